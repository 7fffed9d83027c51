"""The configurations that govern a block's slots."""

from typing import NamedTuple, Self

import numpy as np

from starnet.base.jit import entry_kernel
from starnet.base.rates import shannon_sinr
from starnet.base.types import Codes, Complexes, Indices, Reals
from starnet.scenario import Scenario


class Configurations(NamedTuple):
    """One row for each of E configurations."""

    number: Indices  # (E,) of the reconfiguration
    since: Indices  # (E,) the slot in which it became active
    transmission: Complexes  # (E, N)
    reflection: Complexes  # (E, N)
    beams: Complexes  # (E, K, M), before margin and cap
    order: Codes  # (E, K)
    targets: Reals  # (E, K) the SINR that each message needs

    @classmethod
    def empty(cls, count: int, users: int, elements: int, antennas: int) -> Self:
        slots = np.empty((2, count), np.int64)
        surface = np.empty((2, count, elements), complex)
        beams, order = np.empty((count, users, antennas), complex), np.empty((count, users), np.int8)
        return cls(slots[0], slots[1], surface[0], surface[1], beams, order, np.empty((count, users)))


@entry_kernel
def enter(
    numbers: Indices,
    since: Indices,
    transmissions: Complexes,
    reflections: Complexes,
    all_beams: Complexes,
    orders: Codes,
    all_targets: Reals,
    latest: int,
    number: int,
    slot: int,
    transmission: Complexes,
    reflection: Complexes,
    beams: Complexes,
    order: Codes,
    targets: Reals,
    active: Indices,
    first: int,
) -> int:
    """Add a row to the fields of `Configurations`, make it `active` from the block's row `first`, and return it.

    It replaces the `latest` row if that has governed no slot. Compiled, this takes half of NumPy's time.
    """
    row = latest + (slot > since[latest])
    numbers[row], since[row] = number, slot
    for n in range(len(transmission)):
        transmissions[row, n], reflections[row, n] = transmission[n], reflection[n]
    for k in range(len(order)):
        orders[row, k], all_targets[row, k] = order[k], targets[k]
        for antenna in range(beams.shape[1]):
            all_beams[row, k, antenna] = beams[k, antenna]
    governed = active[first:]
    for t in range(len(governed)):
        governed[t] = row
    return row


class Targets:
    """The SINR that each message of a configuration needs."""

    def __init__(self, scenario: Scenario) -> None:
        self._service = scenario.service()
        self._fixed = None if scenario.objective.sets_rates else scenario.targets()

    def __call__(self, planned_rates: Reals) -> Reals:
        """A user who was promised a rate and is planned none keeps the promise as its target, and so is in outage."""
        if self._fixed is not None:
            return self._fixed
        return shannon_sinr(np.where(planned_rates > 0, planned_rates, self._service.rates) / self._service.share)
