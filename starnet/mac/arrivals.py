"""All users' packets, as they become ready for the queues."""

import math
from collections import deque
from collections.abc import Mapping
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from starnet.base.errors import InputError
from starnet.base.streams import Streams
from starnet.base.types import Indices, Reals
from starnet.base.units import SLOT_TOLERANCE
from starnet.mac.traffic import Traffic
from starnet.parts.adapter import adapted

NO_TICKET = -1
MOST_IN_A_SLOT = 100
_MOST_IN_A_BURST = 10**6
_Waiting = tuple[int, float, int, float, int]  # The fields of `Arrived`.


class Arrived(NamedTuple):
    """P packets in their order."""

    slot: Indices  # the first that can carry it: the next to start
    time: Reals
    user: Indices
    bits: Reals
    ticket: Indices  # the number that `Link.send` gave it


class Arrivals:
    """Draws each user's traffic no further than it is asked for."""

    def __init__(self, traffic: Mapping[str, Traffic], streams: Streams, slot_s: float) -> None:
        self._sources = [iter(adapted(kind).arrivals(streams("traffic", name))) for name, kind in traffic.items()]
        self._names = list(traffic)
        self._slot_s = slot_s
        self._waiting: list[deque[_Waiting]] = [deque() for _ in range(len(traffic) + 1)]  # The last is `add`'s.

    def add(self, slot: int, time_s: float, user: int, bits: float, ticket: int) -> None:
        """A packet from outside, no earlier than the last."""
        self._waiting[-1].append((slot, time_s, user, bits, ticket))

    def between(self, start: int, stop: int) -> Arrived:
        """Those that are first ready in the slots from `start` up to `stop`. Earlier ones are forgotten."""
        ready: list[_Waiting] = []
        for user, waiting in enumerate(self._waiting):
            while waiting and waiting[0][0] < start:
                waiting.popleft()
            if user < len(self._sources):
                self._draw(user, stop, _MOST_IN_A_BURST + MOST_IN_A_SLOT * (stop - start))
            ready += takewhile(lambda packet: packet[0] < stop, waiting)
        slot, time, user_, bits, ticket = (
            np.array(sorted(ready, key=lambda packet: packet[:2]), float).reshape(-1, 5).T.copy()
        )
        return Arrived(slot.astype(np.int64), time, user_.astype(np.int64), bits, ticket.astype(np.int64))

    def _draw(self, user: int, stop: int, most: int) -> None:
        waiting = self._waiting[user]
        while not (waiting and waiting[-1][0] >= stop) and (packet := next(self._sources[user], None)):
            slot = math.ceil(min(packet[0] / self._slot_s - SLOT_TOLERANCE, 2**52))
            waiting.append((slot, packet[0], user, packet[1], NO_TICKET))
            if len(waiting) > most:
                raise InputError(
                    f"users.{self._names[user]}.traffic: gives over {most:,} packets by {packet[0]:g} s; "
                    "send fewer, larger ones"
                )
