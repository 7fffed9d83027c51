"""The warning that subbands change a result although the channel is the same in all of them."""

from collections.abc import Iterator

import numpy as np

from starnet.base.warnings import ModelWarning
from starnet.scenario import Scenario
from starnet.scenario.world import World
from starnet.surface.cascade import cascades

_FLAT = 0.01  # of a user's channel energy, by which its subbands may differ apart from a common phase


def flat_band(scenario: Scenario, world: World) -> Iterator[ModelWarning]:
    radio, multiplex, tables = scenario.radio, scenario.multiplex(), (scenario.estimation, scenario.power_control)
    if radio.subbands == 1:
        return
    gains = []
    if any(table and table.pilot_power_dbm is not None for table in tables):
        gains.append("each subband has pilot noise of its own, which averages out")
    if scenario.formulation().claimants.sum() > 1 and not multiplex.is_orthogonal and radio.subband_powers == "optimal":
        gains.append("the AP may give users subbands of their own, as in OFDMA")
    if gains and _is_flat(scenario, world):
        yield ModelWarning(
            "subbands",
            f"the channel is flat over the band, yet {radio.subbands} subbands may do better than one, since "
            f"{' and '.join(gains)}; compare schemes only at the same radio.subbands",
        )


def _is_flat(scenario: Scenario, world: World) -> bool:
    first = world.first
    through = cascades(first.g, first.v, scenario.surface.efficiency * scenario.surface.is_present)[0]
    paths = np.concatenate([first.d[0], through.reshape(*through.shape[:2], -1)], axis=2)
    energy = (abs(paths) ** 2).sum(axis=2)
    difference = energy + energy[0] - 2 * abs((paths * paths[0].conj()).sum(axis=2))
    return bool((difference <= _FLAT * energy[0]).all())
