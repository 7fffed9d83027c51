"""An active surface in some slots: its noise, its output, and gains that fall to keep that within the budget."""

from collections.abc import Callable

import numpy as np

from starnet.base.types import Complexes, Indices, Reals
from starnet.base.units import watts
from starnet.beamforming.precoding import Precoding
from starnet.phy.block import Block
from starnet.phy.configurations import Configurations
from starnet.scenario import Scenario
from starnet.surface.amplifier import outputs

_MOST_CUTS, _SPARE = 8, 0.995


class Amplified:
    """For rows of a block whose channels are those under the full gains.

    The noise enters as a weaker channel: each user's is divided by the root of the rise in its noise. SINRs, symbols
    and codewords then need nothing more.
    """

    def __init__(self, scenario: Scenario, block: Block, rows: slice, table: Configurations) -> None:
        amplifier, world, active = scenario.surface.active, block.world.rows(rows), block.active[rows]
        assert amplifier is not None and table.gains is not None and block.amplifiers is not None
        self._noise, self._budget = amplifier.noise, watts(amplifier.power_dbm)
        self._margin, self._cap, self._block, self._rows = scenario.margin, scenario.cap, block, rows
        self._direct, self._through = world.d, block.channels[rows] - world.d
        self._g = np.broadcast_to(world.g, (len(active), *world.g.shape[1:]))
        self._power_gains = table.gains[active] ** 2
        sides = np.where(world.behind[..., None], table.transmission[active, None], table.reflection[active, None])
        passed = abs(sides) ** 2 * (amplifier.noise / scenario.noise_power)
        self._at_users = (passed[:, None] * abs(world.v) ** 2).sum(axis=3)
        self._at_ap = np.einsum("tkn,tsnm->tskm", passed, abs(self._g) ** 2)
        self.ceilings = np.ones(len(active))  # Power control may hold the gains below the plan's.

    def settled(
        self, some: Indices, errors: Complexes, plan: Callable[[Complexes], Precoding]
    ) -> tuple[Precoding, Reals]:
        """Power control's plans for some rows, each at a factor on the gains that its own beams leave within budget.

        `errors` are those of pilots that meet the receiver's noise alone.
        """
        scales = self._allowed(some, self._as_sent(self._block.beams[self._rows][some]))
        for cut in range(_MOST_CUTS):
            noisier = np.sqrt(1 + scales[:, None, None, None] ** 2 * self._at_ap[some])
            found = plan(self._channels(some, scales, errors * noisier))
            allowed = self._allowed(some, self._as_sent(found.beams))
            if (allowed >= scales).all() or cut == _MOST_CUTS - 1:
                break
            scales = np.where(allowed < scales, _SPARE * allowed, scales)
        return found, scales

    def apply(self) -> None:
        """Once the block has the beams that are sent: write its channels, and the amplifiers' part."""
        block, rows, every = self._block, self._rows, np.arange(len(self.ceilings))
        assert block.amplifiers is not None
        scales = np.minimum(self._allowed(every, block.beams[rows]), self.ceilings)
        block.channels[rows] = self._channels(every, scales, 0)
        output = outputs(self._g, self._power_gains * scales[:, None] ** 2, block.beams[rows], self._noise)
        for values, found in zip(
            block.amplifiers, (self._rise(every, scales).mean(axis=1), scales, output), strict=True
        ):
            values[rows] = found

    def _as_sent(self, beams: Complexes) -> Complexes:
        planned = np.maximum((abs(beams) ** 2).sum(axis=(2, 3)).mean(axis=1), 1e-200)
        return beams * np.sqrt(np.minimum(self._margin, self._cap / planned))[:, None, None, None]

    def _allowed(self, some: Indices, beams: Complexes) -> Reals:
        output = outputs(self._g[some], self._power_gains[some], beams, self._noise).sum(axis=1)
        return np.sqrt(self._budget / np.maximum(output, self._budget))

    def _rise(self, some: Indices, scales: Reals) -> Reals:
        return 1 + scales[:, None, None] ** 2 * self._at_users[some]

    def _channels(self, some: Indices, scales: Reals, errors: Complexes | float) -> Complexes:
        channels = self._direct[some] + scales[:, None, None, None] * self._through[some] + errors
        return channels / np.sqrt(self._rise(some, scales))[..., None]
