"""A scenario's controller, joined to its estimator and its optimiser."""

import numpy as np

from starnet.base.streams import Streams
from starnet.base.types import Reals
from starnet.base.units import slots_covering
from starnet.channel import Site
from starnet.control import Periodic
from starnet.control.controller import Controller
from starnet.control.estimation.inference import inference_of
from starnet.control.sounder import ChannelSounder
from starnet.scenario import Scenario


def controller_of(scenario: Scenario, site: Site) -> Controller:
    """With no request made yet."""
    surface, policy, slot_s, streams = (
        scenario.surface,
        scenario.reconfiguration,
        scenario.slot_s,
        Streams(scenario.seed),
    )

    def sounder(elements: int, rng: np.random.Generator, split: Reals | None = None) -> ChannelSounder:
        infer = inference_of(scenario.estimation, scenario.channel, site, surface.efficiency, split)
        return ChannelSounder(scenario.estimation, infer, elements, surface.efficiency, scenario.noise_power, rng)

    effective = None
    if scenario.sounds_effective_channel:
        split = np.square(surface.split(scenario.optimizer.key_values()["transmit_share"], surface.count))
        effective = sounder(0, streams("estimation", "effective"), split)
    of_elements, seed = (
        sounder(scenario.sounded_elements, streams("estimation")),
        int(streams("optimizer").integers(2**62)),
    )
    delay, period = (
        slots_covering(policy.delay_s, slot_s),
        policy.earliest(0, 0, slot_s) if type(policy) is Periodic else 0,
    )
    return Controller(
        scenario.optimizer, scenario.formulation(), surface, of_elements, effective, seed, slot_s, delay, period
    )
