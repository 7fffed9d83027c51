"""A scenario's controller, joined to its estimator and its optimiser."""

from functools import partial

from starnet.base.streams import Streams
from starnet.base.units import slots_covering, watts
from starnet.control.controller import Controller
from starnet.control.estimation.priors import Prior
from starnet.control.sounder import ChannelSounder
from starnet.control.surface_errors import ErrorDraws
from starnet.parts.adapter import adapted
from starnet.scenario import Scenario
from starnet.scenario.world import World


def controller_of(scenario: Scenario, world: World) -> Controller:
    """With no request made yet."""
    surface, policy, slot_s = scenario.surface, scenario.reconfiguration, scenario.slot_s
    pilot_gain, pilot_noise = _amplified_pilots(scenario, world)
    streams, prior = Streams(scenario.seed), Prior(scenario.channel, world.site, surface, pilot_gain)
    sounder = partial(ChannelSounder, scenario.estimation, prior, world.first.g, pilot_noise, streams)
    effective = sounder(scenario.optimizer._blind_surface(surface)) if scenario.sounds_effective_channel else None
    seed, delay = int(streams("optimizer").integers(2**62)), slots_covering(policy.delay_s, slot_s)
    period = (policy.earliest(0, 0, slot_s) or 0) if adapted(policy)._period_s else 0
    error_draws = None
    if surface.errors and surface.is_present:
        error_draws = ErrorDraws(
            adapted(surface.errors), surface.count, int(streams("errors").integers(2**62)), bool(scenario.drops)
        )
    return Controller(
        optimizer=scenario.optimizer,
        formulation=scenario.formulation(),
        surface=surface,
        sounder=sounder(),
        effective_sounder=effective,
        seed=seed,
        slot_s=slot_s,
        delay=delay,
        period=period,
        error_draws=error_draws,
        margin=scenario.margin,
    )


def _amplified_pilots(scenario: Scenario, world: World) -> tuple[float, float]:
    """The gain at which an active surface is sounded, and the noise that the AP then hears.

    It is the one gain that the strongest user's pilot allows at the start of the run.
    """
    amplifier, surface, pilot_dbm = scenario.surface.active, scenario.surface, scenario.estimation.pilot_power_dbm
    if amplifier is None or pilot_dbm is None:
        return 1.0, scenario.pilot_noise
    incident = watts(pilot_dbm) * (abs(world.first.v) ** 2).sum(axis=3).mean(axis=1).max()
    gain = float(amplifier.common_gain(incident, surface.count))
    passed = (gain * surface.efficiency) ** 2 * (abs(world.first.g) ** 2).sum(axis=2).mean()
    return gain, scenario.pilot_noise + amplifier.noise * passed
