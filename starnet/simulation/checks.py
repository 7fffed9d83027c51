"""What can be wrong with a valid scenario, found before any file is written."""

import numpy as np

from starnet.base.adapter import adapted
from starnet.base.errors import InputError
from starnet.optimizers import Infeasible, Problem, Unreachable, cascade_of, solve
from starnet.scenario import Scenario
from starnet.simulation.layout import layout_of
from starnet.simulation.world import World

_FAINTEST_AMPLITUDE = 1e-100
_TRIED_SLOTS = 8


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


def check_rates_can_be_met(scenario: Scenario, world: World) -> None:
    """Refuse SDMA rates that no power meets at any of a few slots across the run. In passing, that is only outage."""
    if scenario.radio.access != "sdma" or scenario.ap.count == 1 or scenario.objective.sets_rates:
        return
    slots = np.unique(np.linspace(0, scenario.slots - 1, _TRIED_SLOTS).astype(np.int64))
    sample, surface = world.spare().at(slots, with_blockage=False), scenario.surface
    for row in range(len(slots)):
        cascade = cascade_of(sample.g[row % len(sample.g)], sample.v[row], surface.efficiency)
        try:
            solve(
                adapted(scenario.optimizer),
                Problem(sample.d[row], cascade, sample.behind[row], scenario.demand(), surface),
            )
        except Infeasible as error:
            user = scenario.names[error.user]
        except Unreachable:
            return
        else:
            return
    raise InputError(
        f"radio.access: no power can meet these rates with SDMA, since beams cannot tell user {user!r} from the "
        "others, as when users stand together or a line of sight is the only path; lower the rates, or use NOMA or OMA"
    )
