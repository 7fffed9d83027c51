"""Hybrid ARQ: parallel stop-and-wait processes, each with one block."""

from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field

from starnet.base.errors import InputError
from starnet.base.types import Flags, Indices, Reals
from starnet.base.units import slots_covering
from starnet.kernels.jit import inner_kernel
from starnet.mac.queues import Queues
from starnet.parts.fields import Positive
from starnet.parts.model import Model
from starnet.receivers.formats import CHASE, INCREMENTAL, NO_COMBINING, SoftState

MOST_SLOTS = 4096
NONE = -1
_COMBINING = {"none": NO_COMBINING, "chase": CHASE, "incremental": INCREMENTAL}


class Harq(Model):
    """A block that fails is sent again `round_trip_s` later, up to `transmissions` times in all.

    A process waits for its acknowledgement. By default there are enough `processes` to send in every slot meanwhile.
    """

    transmissions: Annotated[int, Field(ge=1, le=100)] = 4
    round_trip_s: Positive = 0.004
    combining: Literal["incremental", "chase", "none"] = "incremental"
    processes: Annotated[int, Field(ge=1, le=MOST_SLOTS)] | None = None

    def round_trip(self, slot_s: float) -> int:
        """In slots, from the start of one attempt to the start of the next."""
        if (slots := max(slots_covering(self.round_trip_s, slot_s), 1)) > MOST_SLOTS:
            raise InputError(f"harq.round_trip_s: is over {MOST_SLOTS:,} slots; shorten it, or raise slot_s")
        return slots


class Processes(NamedTuple):
    """P processes for each of L streams, and what each of K users has heard of their blocks."""

    transmissions: int
    round_trip: int
    combining: int
    due: Indices  # (L, P) the slot in which its acknowledgement is known
    attempts: Indices  # so far; 0 once its block is decoded or given up
    mcs: Indices
    rate: Reals
    is_open: Flags  # (L, P, K) whether it has data for a user that is neither delivered nor given up
    parts: Reals  # the fraction of it that is each user's
    first_packet: Indices
    packets_stop: Indices
    filler_bits: Reals  # from a full buffer
    is_decoded: Flags
    soft: SoftState

    @classmethod
    def empty(cls, harq: Harq | None, slot_s: float, users: int, streams: int) -> Self:
        harq = harq or Harq(transmissions=1, round_trip_s=slot_s, combining="none")
        round_trip = harq.round_trip(slot_s)
        shape = streams, min(harq.processes or round_trip, round_trip)
        (due, attempts, mcs), (first, stop) = np.zeros((3, *shape), np.int64), np.zeros((2, *shape, users), np.int64)
        (is_open, is_decoded), (parts, filler, *soft) = np.zeros((2, *shape, users), bool), np.zeros((5, *shape, users))
        timing = harq.transmissions, round_trip, _COMBINING[harq.combining]
        return cls(
            *timing,
            due,
            attempts,
            mcs,
            np.zeros(shape),
            is_open,
            parts,
            first,
            stop,
            filler,
            is_decoded,
            SoftState(*soft),
        )


@inner_kernel
def next_process(harq: Processes, queues: Queues, stream: int, slot: int) -> int:
    """The process that has waited longest to send again, or else a free one, or `NONE`."""
    waiting = free = NONE
    for process in range(harq.due.shape[1]):
        at = stream, process
        if harq.due[at] > slot:
            continue
        is_wanted = False
        for user in range(len(queues.oldest)):
            data = stream, process, user
            is_wanted |= harq.is_open[data] and (
                harq.filler_bits[data] > 0 or harq.packets_stop[data] > queues.oldest[user]
            )
        if not is_wanted:
            harq.attempts[at] = 0  # All its packets have expired.
        if harq.attempts[at] == 0:
            free = process if free == NONE else free
        elif waiting == NONE or harq.due[at] < harq.due[stream, waiting]:
            waiting = process
    return free if waiting == NONE else waiting


@inner_kernel
def clear_buffers(harq: Processes, stream: int, process: int) -> None:
    for user in range(harq.is_decoded.shape[2]):
        at = stream, process, user
        harq.is_decoded[at] = False
        harq.soft.total[at], harq.soft.dispersion[at], harq.soft.error_rate[at] = 0.0, 0.0, 1.0
