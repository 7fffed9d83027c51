"""What can be wrong with a valid scenario, found before any file is written."""

import numpy as np

from starnet.base.errors import InputError
from starnet.scenario import Scenario
from starnet.simulation.recorder import layout_of
from starnet.simulation.world import World

_FAINTEST_GAIN = 1e-200


def checked_world(scenario: Scenario, logged: bool = True) -> World:
    """The scenario's world, once its result fits the limit, its input files serve, and a signal reaches each user."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario: must be a Scenario, not {type(scenario).__name__}; see load_scenario")
    if logged:
        layout_of(scenario).check_size()
    world = World(scenario)
    first = world.at(np.arange(1), with_blockage=False)  # A blockage passes, and some seeds start in one.
    for user, behind, d, v in zip(scenario.users, first.behind[0], first.d[0], first.v[0], strict=True):
        paths = np.append(d, (v * first.g[0])[scenario.surface.serving(behind, len(v))])
        if user.rate_bps_hz and (abs(paths) ** 2).max() < _FAINTEST_GAIN:
            raise InputError(
                f"no signal reaches user {user.name!r} at time 0, directly or through the surface; "
                "check its position, surface.model, and the channel's losses"
            )
    return world
