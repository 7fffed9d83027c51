"""The configurations that govern a block's slots."""

from typing import NamedTuple, Self

import numpy as np

from starnet.access.allocation import even_allocation
from starnet.access.interface import Multiplex
from starnet.base.types import Array, Codes, Complexes, Indices, Reals
from starnet.kernels.jit import entry_kernel


class Configurations(NamedTuple):
    """One row for each of E configurations."""

    number: Indices  # (E,) of the reconfiguration
    since: Indices  # (E,) the slot in which it became active
    transmission: Complexes  # (E, N)
    reflection: Complexes  # (E, N)
    beams: Complexes  # (E, S, L, M), before margin and cap
    order: Codes  # (E, K, L)
    rates: Reals  # (E, K) bit/s/Hz
    allocation: Array | None  # (E, L) as a plan has it
    gains: Reals | None  # (E, N)

    @classmethod
    def empty(cls, count: int, multiplex: Multiplex, shape: tuple[int, int, int], is_active: bool) -> Self:
        """`shape` is the subbands, the elements and the antennas."""
        (users, streams), (subbands, elements, antennas) = multiplex.in_band.shape, shape
        allocation = None if multiplex.is_plain else even_allocation(multiplex, count)
        gains = np.empty((count, elements)) if is_active else None
        slots = np.empty((2, count), np.int64)
        surface = np.empty((2, count, elements), complex)
        beams = np.empty((count, subbands, streams, antennas), complex)
        order = np.empty((count, users, streams), np.int8)
        return cls(
            slots[0], slots[1], surface[0], surface[1], beams, order, np.empty((count, users)), allocation, gains
        )


@entry_kernel
def enter(
    numbers: Indices,
    since: Indices,
    transmissions: Complexes,
    reflections: Complexes,
    all_beams: Complexes,
    orders: Codes,
    all_rates: Reals,
    latest: int,
    number: int,
    slot: int,
    transmission: Complexes,
    reflection: Complexes,
    beams: Complexes,
    order: Codes,
    rates: Reals,
    active: Indices,
    first: int,
) -> int:
    """Add a plan's one row to `Configurations`, make it `active` from the block's row `first`, and return it.

    It replaces the `latest` row if that has governed no slot. Compiled, this takes half of NumPy's time.
    """
    row = latest + (slot > since[latest])
    numbers[row], since[row] = number, slot
    for n in range(transmission.shape[1]):
        transmissions[row, n], reflections[row, n] = transmission[0, n], reflection[0, n]
    _, subbands, streams, antennas = beams.shape
    for k in range(rates.shape[1]):
        all_rates[row, k] = rates[0, k]
        for stream in range(streams):
            orders[row, k, stream] = order[0, k, stream]
    for stream in range(streams):
        for s in range(subbands):
            for antenna in range(antennas):
                all_beams[row, s, stream, antenna] = beams[0, s, stream, antenna]
    governed = active[first:]
    for t in range(len(governed)):
        governed[t] = row
    return row
