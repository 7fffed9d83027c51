"""What can be wrong with a valid scenario, found before any file is written."""

from starnet.base.errors import InputError
from starnet.scenario import Scenario
from starnet.simulation.recorder import layout_of
from starnet.simulation.world import World

_FAINTEST_AMPLITUDE = 1e-100


def checked_world(scenario: Scenario, logged: bool = True) -> World:
    """The scenario's world, once its result fits the limit, its input files serve, and a signal reaches each user."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario: must be a Scenario, not {type(scenario).__name__}; see load_scenario")
    if logged:
        layout_of(scenario).check_size()
    world = World(scenario)
    for user, reach in zip(scenario.users, world.reach(), strict=True):
        if user.rate_bps_hz and reach < _FAINTEST_AMPLITUDE:
            raise InputError(
                f"no signal reaches user {user.name!r} at time 0, directly or through the surface; "
                "check its position, surface.model, and the channel's losses"
            )
    return world
