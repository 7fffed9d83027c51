"""The configurations that govern a block's slots."""

from typing import Self

import numpy as np

from starnet.base.types import Codes, Complexes, Indices, Reals
from starnet.beamforming.beams import Precoding
from starnet.beamforming.formulation import Formulation
from starnet.kernels.jit import entry_kernel
from starnet.optimizers.plan import Plan

_Arrays = tuple[Complexes, Complexes, Complexes, Codes, Reals]


class Configurations:
    """One row for each of E plans, as the surface realises them."""

    def __init__(
        self, number: Indices, surface: tuple[Complexes, Complexes], gains: Reals | None, planned: Precoding
    ) -> None:
        self.number = number  # (E,) of the reconfiguration
        self.since = number.copy()  # (E,) the slot in which it became active
        self.transmission, self.reflection = surface  # (E, N)
        self.gains = gains  # (E, N) of an active surface
        self.planned = planned  # before margin and cap
        self.formulations: dict[int, Formulation] = {}  # by row, where a plan had users or weights of its own
        self._latest = 0
        self._arrays = _arrays_of(*surface, planned)

    @classmethod
    def of_drops(cls, drops: Indices, plan: Plan) -> Self:
        """Each drop has a row of the plan."""
        return cls(drops, (plan.transmission, plan.reflection), plan.gains, plan.beams.sent)

    @classmethod
    def with_room(cls, planned: Precoding, elements: int, has_gains: bool) -> Self:
        """For a timeline to `add` to, with as many rows as an empty precoding has."""
        count = len(planned.rates)
        transmission, reflection = np.empty((2, count, elements), complex)
        gains = np.empty((count, elements)) if has_gains else None
        return cls(np.zeros(count, np.int64), (transmission, reflection), gains, planned)

    def add(self, number: int, slot: int, plan: Plan, formulation: Formulation | None, governed: Indices) -> None:
        """Enter a plan of one row, and write that row into `governed`. It replaces any that began in the same slot."""
        sent, new = plan.beams.sent, _arrays_of(plan.transmission, plan.reflection, plan.beams.sent)
        row = self._latest = _enter(self._arrays, self.number, self.since, self._latest, new, number, slot, governed)
        if self.planned.allocation is not None and sent.allocation is not None:
            self.planned.allocation[row] = sent.allocation[0]
        if self.gains is not None and plan.gains is not None:
            self.gains[row] = plan.gains[0]
        if formulation:
            self.formulations[row] = formulation
        elif self.formulations:
            self.formulations.pop(row, None)

    def keep_latest(self) -> None:
        """For the next block, whose row 0 it becomes."""
        for column in (self.number, self.since, self.transmission, self.reflection, self.gains, *self.planned):
            if column is not None:
                column[0] = column[self._latest]
        self.formulations = {0: own} if (own := self.formulations.get(self._latest)) else {}
        self._latest = 0


def _arrays_of(transmission: Complexes, reflection: Complexes, precoding: Precoding) -> _Arrays:
    """A plain tuple, whose type Numba finds quickly."""
    return transmission, reflection, precoding.vectors, precoding.order, precoding.rates


@entry_kernel
def _enter(
    table: _Arrays,
    numbers: Indices,
    since: Indices,
    latest: int,
    new: _Arrays,
    number: int,
    slot: int,
    governed: Indices,
) -> int:
    """Returns the row. Compiled, this takes half of NumPy's time."""
    transmissions, reflections, all_beams, orders, all_rates = table
    transmission, reflection, beams, order, rates = new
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
    for t in range(len(governed)):
        governed[t] = row
    return row
