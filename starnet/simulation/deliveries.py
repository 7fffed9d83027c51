"""The events of packets that a caller's SimPy model sends."""

from collections.abc import Callable
from typing import NamedTuple

import simpy

from starnet.base.outcome import Fate
from starnet.phy.decoder import DecodedSlots


class Delivery(NamedTuple):
    """What became of a packet. Times are on the caller's clock."""

    user: str
    bits: float
    fate: Fate
    sent_at: float
    finished_at: float

    @property
    def delivered(self) -> bool:
        """Whether it arrived whole and in time."""
        return self.fate == Fate.DELIVERED

    @property
    def latency_s(self) -> float:
        """From `send` to its delivery or loss."""
        return self.finished_at - self.sent_at


class Deliveries:
    """Knows each packet by a ticket. `at(time_s)` is a timeout at that time of the link, which began at `origin`."""

    def __init__(self, env: simpy.Environment, origin: float, at: Callable[[float, object], simpy.Event]) -> None:
        self._env = env
        self._origin = origin
        self._at = at
        self._issued = 0
        self.awaited: dict[int, tuple[simpy.Event, str, float, float]] = {}

    def expect(self, user: str, bits: float) -> tuple[int, simpy.Event]:
        """A new packet's ticket and event."""
        ticket, event, self._issued = self._issued, self._env.event(), self._issued + 1
        self.awaited[ticket] = event, user, bits, self._env.now
        return ticket, event

    def announce(self, slots: DecodedSlots) -> None:
        """Fire the events of the packets that have left the queues, each at its time."""
        if not slots.packets:
            return
        columns = (slots.packets[name].tolist() for name in ("ticket", "fate", "finished_at"))
        for ticket, fate, time_s in zip(*columns, strict=True):
            if ticket in self.awaited and fate != Fate.QUEUED:
                event, user, bits, sent_at = self.awaited.pop(ticket)
                self._at(time_s, Delivery(user, bits, Fate(fate), sent_at, self._origin + time_s)).callbacks.append(
                    event.trigger
                )
