"""A scenario's controller, joined to its estimator and its optimiser."""

from functools import partial

import numpy as np

from starnet.base.streams import Streams
from starnet.base.units import slots_covering
from starnet.control import Periodic
from starnet.control.controller import Controller
from starnet.control.estimation.priors import Prior
from starnet.control.sounder import ChannelSounder
from starnet.optimizers import FixedOptimizer
from starnet.scenario import Scenario
from starnet.scenario.world import World


def controller_of(scenario: Scenario, world: World) -> Controller:
    """With no request made yet."""
    surface, policy, slot_s = scenario.surface, scenario.reconfiguration, scenario.slot_s
    streams, prior = Streams(scenario.seed), Prior(scenario.channel, world.site, surface)
    sounder = partial(ChannelSounder, scenario.estimation, prior, world.first.g, scenario.noise_power, streams)
    effective = None
    if scenario.sounds_effective_channel and isinstance(scenario.optimizer, FixedOptimizer):
        effective = sounder(np.array(scenario.optimizer.coefficients(surface, surface.groups.count)))
    elif scenario.sounds_effective_channel:
        effective = sounder(
            np.square(surface.split(scenario.optimizer.key_values()["transmit_share"], surface.groups.count))
        )
    seed, delay = int(streams("optimizer").integers(2**62)), slots_covering(policy.delay_s, slot_s)
    period = policy.earliest(0, 0, slot_s) if type(policy) is Periodic else 0
    return Controller(
        scenario.optimizer, scenario.formulation(), surface, sounder(), effective, seed, slot_s, delay, period
    )
