"""Power control: beams that follow the channels while the surface is held."""

import numpy as np

from starnet.access.power import allocate
from starnet.base.types import Codes, Complexes, Indices
from starnet.scenario import Scenario


class BeamRenewal:
    """Keeps the beams planned for each measurement until its delay has passed."""

    def __init__(self, scenario: Scenario, block_slots: int) -> None:
        assert scenario.power_control is not None
        self._period, self._delay = scenario.power_control.in_slots(scenario.slot_s)
        self._demand = scenario.demand()
        kept, users = (min(self._delay, scenario.slots) + block_slots) // self._period + 3, len(scenario.users)
        self._beams, self._order = np.empty((kept, users, 1), complex), np.empty((kept, users), np.int8)

    def renew(self, start: int, channels: Complexes, since: Indices, beams: Complexes, order: Codes) -> None:
        """Measure `channels` (T, K, M) from slot `start` on, and replace the `beams` and `order` that are due.

        A measurement counts only under the coefficients that it was taken with, which became active in slot `since`.
        """
        period, kept = self._period, len(self._beams)
        slots = np.arange(start, start + len(channels))
        measuring = slice(-start % period, None, period)
        for place, c in zip(slots[measuring] // period % kept, channels[measuring], strict=True):
            powers = np.empty(len(c))
            allocate(abs(c[:, 0]) ** 2, self._demand, powers, self._order[place])
            self._beams[place, :, 0] = np.sqrt(powers)
        latest = (slots - self._delay) // period
        due = np.flatnonzero(latest * period >= since)
        beams[due], order[due] = self._beams[latest[due] % kept], self._order[latest[due] % kept]
