"""Each user's queue of packets, which are cut into blocks and delivered in their order.

A queue is a ring, in which a packet's place is its number modulo the ring's length.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from starnet.base.outcome import Fate
from starnet.base.types import Flags, Indices, Reals
from starnet.base.units import SLOT_TOLERANCE
from starnet.kernels.jit import inner_kernel
from starnet.mac.arrivals import Arrived
from starnet.mac.traffic import Traffic

# A packet that fits a block to within this share of it does fit.
_ROUNDING = 1e-9
_DELIVERED, _FAILED, _EXPIRED, _OVERFLOWED = (int(fate) for fate in list(Fate)[:4])


class Queues(NamedTuple):
    """For K users, with rings of length C."""

    fills_blocks: Flags  # (K,)
    limit: Indices  # (K,) packets
    deadline_s: Reals  # (K,)
    oldest: Indices  # (K,) the number of the oldest packet that is still here
    unsent: Indices  # (K,) of the first that has not been sent whole
    arrived: Indices  # (K,) of the next to arrive
    time: Reals  # (K, C)
    bits: Reals
    ticket: Indices
    bits_left: Reals  # not yet put into a block
    blocks: Indices  # how many blocks with a part of it are still under way
    has_failed: Flags

    @classmethod
    def empty(cls, traffic: Sequence[Traffic]) -> Self:
        limit = np.array([one.queue_packets for one in traffic])
        fills_blocks = np.array([one.fills_blocks for one in traffic])
        deadlines, shape = np.array([one.deadline_s or np.inf for one in traffic]), (len(traffic), int(limit.max()))
        oldest, unsent, arrived = np.zeros((3, len(traffic)), np.int64)
        (time, bits, bits_left), (ticket, blocks) = np.zeros((3, *shape)), np.zeros((2, *shape), np.int64)
        return cls(
            fills_blocks,
            limit,
            deadlines,
            oldest,
            unsent,
            arrived,
            time,
            bits,
            ticket,
            bits_left,
            blocks,
            np.zeros(shape, bool),
        )


class Finished(NamedTuple):
    """Room for the packets that leave the queues. The first `used[0]` rows are filled."""

    used: Indices
    user: Indices
    time: Reals
    bits: Reals
    ticket: Indices
    slot: Indices  # at whose start it has left
    fate: Indices

    @classmethod
    def with_room(cls, count: int) -> Self:
        (time, bits), (user, ticket, slot, fate) = np.empty((2, count)), np.empty((4, count), np.int64)
        return cls(np.zeros(1, np.int64), user, time, bits, ticket, slot, fate)


@inner_kernel
def admit(queues: Queues, arrived: Arrived, number: int, finished: Finished) -> None:
    """Queue one of the arrivals, if there is room."""
    user, time, bits, ticket = arrived.user[number], arrived.time[number], arrived.bits[number], arrived.ticket[number]
    if queues.arrived[user] - queues.oldest[user] == queues.limit[user]:
        _finish(finished, (user, time, bits, ticket), arrived.slot[number], _OVERFLOWED)
        return
    at = user, queues.arrived[user] % queues.time.shape[1]
    queues.time[at], queues.bits[at], queues.ticket[at] = time, bits, ticket
    queues.bits_left[at], queues.blocks[at], queues.has_failed[at] = bits, 0, False
    queues.arrived[user] += 1


@inner_kernel
def has_data(queues: Queues, user: int) -> bool:
    return queues.fills_blocks[user] or queues.unsent[user] < queues.arrived[user]


@inner_kernel
def fill_block(queues: Queues, user: int, bits: float) -> tuple[int, int, float]:
    """Cut a block from the queue. Returns the range of the packets in it, and the bits of a full buffer after them."""
    first = stop = queues.unsent[user]
    room, slack = bits, _ROUNDING * bits
    while room > slack and stop < queues.arrived[user]:
        at = user, stop % queues.time.shape[1]
        taken = queues.bits_left[at] if queues.bits_left[at] <= room + slack else room
        queues.bits_left[at] -= taken
        queues.blocks[at] += 1
        room, stop = room - taken, stop + 1
        queues.unsent[user] += queues.bits_left[at] == 0
    return first, stop, max(room, 0.0) if queues.fills_blocks[user] else 0.0


@inner_kernel
def end_block(queues: Queues, user: int, first: int, stop: int, has_failed: bool) -> None:
    """A block with these packets was decoded, or has failed for good."""
    for number in range(max(first, queues.oldest[user]), stop):
        at = user, number % queues.time.shape[1]
        queues.blocks[at] -= 1
        queues.has_failed[at] |= has_failed


@inner_kernel
def release(queues: Queues, user: int, slot: int, slot_s: float, finished: Finished) -> float:
    """At the start of `slot`, let go the oldest packets that are done or can no longer be in time.

    Returns the bits of those that are delivered.
    """
    delivered = 0.0
    while queues.oldest[user] < queues.arrived[user]:
        at = user, queues.oldest[user] % queues.time.shape[1]
        slots_left = (queues.time[at] + queues.deadline_s[user]) / slot_s - slot + SLOT_TOLERANCE
        is_done = queues.bits_left[at] == 0 and queues.blocks[at] == 0
        if not is_done and slots_left >= 1:
            break
        fate = _FAILED if queues.has_failed[at] else _DELIVERED if is_done and slots_left >= 0 else _EXPIRED
        _finish(finished, (user, queues.time[at], queues.bits[at], queues.ticket[at]), slot, fate)
        delivered += queues.bits[at] if fate == _DELIVERED else 0.0
        queues.oldest[user] += 1
        queues.unsent[user] = max(queues.unsent[user], queues.oldest[user])
    return delivered


@inner_kernel
def _finish(finished: Finished, packet: tuple[int, float, float, int], slot: int, fate: int) -> None:
    row = finished.used[0]
    finished.user[row], finished.time[row], finished.bits[row], finished.ticket[row] = packet
    finished.slot[row], finished.fate[row], finished.used[0] = slot, fate, row + 1
