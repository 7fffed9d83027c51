"""Power control: beams that follow the channels while the surface is held."""

import numpy as np

from starnet.base.types import Codes, Complexes, Indices
from starnet.beamforming.precoding import Precoding, precode
from starnet.phy.configurations import Configurations
from starnet.scenario import Scenario


class PowerController:
    """Plans the least-power beams for each measurement, and keeps them until its delay has passed.

    The rates stay those of the active configuration. A fixed power scales the beams to it.
    """

    def __init__(self, scenario: Scenario, block_slots: int) -> None:
        assert scenario.power_control is not None
        self._period, self._delay = scenario.power_control.in_slots(scenario.slot_s)
        self._formulation, self._rates_vary = scenario.formulation(), scenario.objective.sets_rates
        kept, users = (min(self._delay, scenario.slots) + block_slots) // self._period + 3, len(scenario.users)
        self._beams, self._order = (
            np.empty((kept, 1, users, scenario.ap.count), complex),
            np.empty((kept, users, users), np.int8),
        )

    def update(
        self, start: int, channels: Complexes, table: Configurations, active: Indices, beams: Complexes, order: Codes
    ) -> None:
        """Measure `channels` (T, S, K, M) from slot `start` on, and replace the `beams` and `order` that are due.

        A measurement counts only under the coefficients that it was taken with.
        """
        period, kept = self._period, len(self._beams)
        slots, measured = np.arange(start, start + len(channels)), np.arange(-start % period, len(channels), period)
        for rows in (
            np.split(measured, np.flatnonzero(np.diff(active[measured])) + 1) if self._rates_vary else [measured]
        ):
            if len(rows):
                found, places = self._plan(channels[rows], table, active[rows[0]]), slots[rows] // period % kept
                self._beams[places], self._order[places] = found.beams, found.order
        latest = (slots - self._delay) // period
        due = np.flatnonzero(latest * period >= table.since[active])
        beams[due], order[due] = self._beams[latest[due] % kept], self._order[latest[due] % kept]

    def _plan(self, channels: Complexes, table: Configurations, row: int) -> Precoding:
        formulation = self._formulation
        if self._rates_vary:
            formulation = formulation.least_power(table.targets[row] * table.beams[row].any(axis=(0, 2)))
        return precode(channels, formulation)
