"""What can be wrong with a valid scenario, found before any file is written."""

from collections.abc import Iterator

import numpy as np

from starnet.base.errors import InputError
from starnet.channel.snapshots import Snapshots
from starnet.optimizers import Infeasible, Unreachable
from starnet.optimizers.interface import planner_of
from starnet.optimizers.problems import Problems
from starnet.optimizers.solving import solve_one
from starnet.parts.part import has_own_code
from starnet.recording.datasets import layout_of
from starnet.scenario import Scenario
from starnet.scenario.world import World
from starnet.surface.cascade import cascades

_FAINTEST_AMPLITUDE = 1e-100
_TRIED_SLOTS, _TRIED_DROPS = 8, 32


def checked_world(scenario: Scenario, logged: bool = True) -> World:
    """The scenario's world, once its result fits the limit, its input files serve, and a signal reaches each user."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario: must be a Scenario, not {type(scenario).__name__}; see load_scenario")
    if logged:
        layout_of(scenario).check_size()
    world = World(scenario)
    _check_signals(scenario, world)
    return world


def _check_signals(scenario: Scenario, world: World) -> None:
    """Each user with a rate needs a signal, and a fixed power needs someone to hear it. One drop alone may lack it."""
    unreached = world.reach() < _FAINTEST_AMPLITUDE
    if scenario.drops and unreached.any():
        for sample in _samples(scenario, world, _TRIED_DROPS):
            unreached &= world.reach(sample) < _FAINTEST_AMPLITUDE
    is_unheard = scenario.ap.power_dbm is not None and all(
        unreached[[user.weight > 0 and user.role.is_served for user in scenario.users]]
    )
    for user, is_unreached in zip(scenario.users, unreached, strict=True):
        if is_unreached and (user.rate_bps_hz or is_unheard) and user.role.is_served:
            when = "in any drop that was tried" if scenario.drops else "at time 0"
            raise InputError(
                f"no signal reaches user {user.name!r} {when}, directly or through the surface; "
                "check its position, surface.model, and the channel's losses"
            )


def _samples(scenario: Scenario, world: World, count: int) -> Iterator[Snapshots]:
    """Single slots from across the run, without blockage."""
    clone = world.clone()
    for slot in np.unique(np.linspace(0, scenario.slots - 1, count).astype(np.int64)):
        yield clone.at(np.array([slot]), with_blockage=False)


def check_rates_can_be_met(scenario: Scenario, world: World) -> None:
    """Refuse rates that no power meets at any of a few slots across the run. In passing, that is only outage."""
    formulation, surface = scenario.formulation(), scenario.surface
    if formulation.objective.sets_rates or formulation.is_met_on_any_channel(scenario.ap.count):
        return
    if has_own_code(scenario.optimizer) and scenario.estimation._uses_statistics:
        return  # It may need statistics, and these trials have channels.
    for sample in _samples(scenario, world, _TRIED_SLOTS):
        cascade = surface.groups.summed(cascades(sample.g, sample.v, surface.efficiency))
        try:
            solve_one(planner_of(scenario.optimizer), Problems(sample.d, cascade, sample.behind, formulation, surface))
        except Infeasible as error:
            user = scenario.names[error.user]
        except Unreachable:
            return
        else:
            return
    raise InputError(
        f"radio.access: no power can meet these rates with {formulation.access.kind.upper()}, since beams cannot "
        f"tell user {user!r} from the others, as when users stand together or a line of sight is the only "
        "path; lower the rates, or use NOMA or OMA"
    )
