"""A few numbers that tell whether two seeds of a scenario give the same channels."""

import numpy as np

from starnet.base.types import Reals
from starnet.scenario import Scenario
from starnet.scenario.world import World

_SAMPLED_SLOTS = 32


def channel_fingerprint(scenario: Scenario, world: World) -> Reals:
    """(K,) each user's `|d + v^H g|`, summed over the antennas and a sample of slots.

    It depends on nothing that the AP does or measures. The sample is the first drops, or is spread over a timeline and
    holds the start of each blockage. Later slots weigh more, so that it matters when a blockage comes.
    """
    count = min(scenario.slots, _SAMPLED_SLOTS)
    spread = np.arange(count) if scenario.drops else np.linspace(0, scenario.slots - 1, count).astype(np.int64)
    slots = np.unique(np.concatenate([spread, *(spells.starts[:1] for spells in world.spells)]))
    clone, total = world.clone(), np.zeros(len(scenario.users))
    for start in range(0, len(slots), world.block_slots):
        piece = slots[start : start + world.block_slots]
        sample = clone.at(piece)
        if scenario.sounded_elements:
            sample = sample.through(*np.ones((2, 1, scenario.surface.count), complex))
        total += np.einsum("t,tskm->k", 1 + piece / scenario.slots, abs(sample.d))
    return total
