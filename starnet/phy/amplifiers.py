"""An active surface in some slots: its noise, its output, and gains that fall to keep that within the budget."""

from collections.abc import Callable

import numpy as np

from starnet.base.types import Complexes, Indices, Reals
from starnet.base.units import watts
from starnet.beamforming.precoding import BeamPlan
from starnet.phy.block import AmplifierRows, Block
from starnet.scenario import Scenario
from starnet.surface.amplifier import outputs, passed_by_elements, passed_noise, weakened

_MOST_CUTS = 8
_BACK_OFF = 0.995  # A cut goes a little further than it must, so that the next plan fits.


class ActiveSurface:
    """Two steps of the slot, `measure` and `limit_gains`. Power control may ask for plans between them.

    `some` are always rows of the slots that were last measured.
    """

    def __init__(self, scenario: Scenario) -> None:
        amplifier = scenario.surface.active
        assert amplifier is not None
        self._noise = amplifier.noise
        self._relative_noise = amplifier.noise / scenario.noise_power
        self._budget = watts(amplifier.power_dbm)
        self._margin = scenario.margin
        self._cap = scenario.cap

    def prepare(self, block: Block) -> None:
        slots, streams = block.power.shape
        block.amplifiers = AmplifierRows(np.empty(block.sinr.shape), np.empty(slots), np.empty((slots, streams + 1)))

    def measure(self, block: Block, rows: slice) -> None:
        """Find the paths and the noise under the full gains."""
        world, table, active = block.world.rows(rows), block.configurations, block.active[rows]
        assert table.gains is not None
        surface = world.behind, table.transmission[active], table.reflection[active], self._relative_noise
        self._planned_beams = block.planned.vectors[rows]
        self._direct = world.d
        self._through = block.channels[rows] - world.d
        self._g = np.broadcast_to(world.g, (len(active), *world.g.shape[1:]))
        self._power_gains = table.gains[active] ** 2
        self._noise_at_users = passed_noise(abs(world.v) ** 2, *surface)
        self._noise_at_ap = np.einsum("tkn,tsnm->tskm", passed_by_elements(*surface), abs(self._g) ** 2)
        self.ceilings = np.ones(len(active))  # Power control may hold the gains below the plan's.

    def plan_within_budget(
        self, some: Indices, errors: Complexes, plan: Callable[[Complexes], BeamPlan]
    ) -> tuple[BeamPlan, Reals]:
        """Power control's plans, each at a factor on the gains that its own beams leave within the budget.

        `errors` are those of pilots that meet the receiver's noise alone.
        """
        scales = self._allowed(some, self._as_sent(self._planned_beams[some]))
        for cut in range(_MOST_CUTS):
            noisier = np.sqrt(1 + scales[:, None, None, None] ** 2 * self._noise_at_ap[some])
            found = plan(self._channels(some, scales, errors * noisier))
            allowed = self._allowed(some, self._as_sent(found.sent.vectors))
            if (allowed >= scales).all() or cut == _MOST_CUTS - 1:
                break
            scales = np.where(allowed < scales, _BACK_OFF * allowed, scales)
        return found, scales

    def limit_gains(self, block: Block, rows: slice) -> None:
        """For the beams that are sent, write the gains that fit the budget, and their channels and output."""
        assert block.amplifiers is not None
        every, beams = np.arange(len(self.ceilings)), block.sent.vectors[rows]
        scales = np.minimum(self._allowed(every, beams), self.ceilings)
        block.channels[rows] = self._channels(every, scales, 0)
        block.amplifiers.noise_rise[rows] = self._noise_rise(every, scales).mean(axis=1)
        block.amplifiers.gain_scale[rows] = scales
        block.amplifiers.outputs[rows] = outputs(self._g, self._power_gains * scales[:, None] ** 2, beams, self._noise)

    def _as_sent(self, beams: Complexes) -> Complexes:
        planned = np.maximum((abs(beams) ** 2).sum(axis=(2, 3)).mean(axis=1), 1e-200)
        return beams * np.sqrt(np.minimum(self._margin, self._cap / planned))[:, None, None, None]

    def _allowed(self, some: Indices, beams: Complexes) -> Reals:
        output = outputs(self._g[some], self._power_gains[some], beams, self._noise).sum(axis=1)
        return np.sqrt(self._budget / np.maximum(output, self._budget))

    def _noise_rise(self, some: Indices, scales: Reals) -> Reals:
        return 1 + scales[:, None, None] ** 2 * self._noise_at_users[some]

    def _channels(self, some: Indices, scales: Reals, errors: Complexes | float) -> Complexes:
        channels = self._direct[some] + scales[:, None, None, None] * self._through[some] + errors
        return weakened(channels, self._noise_rise(some, scales))
