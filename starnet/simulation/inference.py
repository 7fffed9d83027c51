"""A scenario's estimator, joined to what the controller knows besides its pilots."""

import math
from collections.abc import Callable

from starnet.base.adapter import adapted
from starnet.base.types import Reals
from starnet.channel import Rician
from starnet.control.estimation import Estimate, Estimation, Lmmse, Memory, Pilots
from starnet.control.estimation.lmmse import shrunk
from starnet.scenario import Scenario

Inference = Callable[[Pilots, Reals, Memory], Estimate]
"""From pilots, the users' positions (K, 3) and the estimator's memory to the channels to plan for."""


def inference_of(scenario: Scenario) -> Inference | None:
    """None where the pilots are the estimate as they are."""
    chosen, channel = scenario.estimation, scenario.channel
    if type(chosen) is Estimation or (type(chosen) is Lmmse and chosen.pilot_power_dbm is None):
        return None
    if type(chosen) is Lmmse and chosen.mean_power != "pilots" and type(channel) is Rician:
        return _ModelLmmse(scenario, channel)
    estimator = adapted(chosen)
    return lambda pilots, positions, memory: estimator.infer(pilots, memory)


class _ModelLmmse:
    """LMMSE with the mean powers that the Rician model gives for the users' positions: nothing that was drawn."""

    def __init__(self, scenario: Scenario, channel: Rician) -> None:
        self._channel, self._site = channel.model_copy(update={"element_correlation": "none"}), scenario.site()
        self._elements = scenario.sounded_elements
        self._direct, incoming, outgoing = (
            math.exp((link.shadowing_db * math.log(10) / 10) ** 2 / 2)  # The mean of log-normal shadowing.
            for link in (channel.ap_user, channel.ap_surface, channel.surface_user)
        )
        self._cascade = incoming * outgoing * scenario.surface.efficiency**2

    def __call__(self, pilots: Pilots, positions: Reals, memory: Memory) -> Estimate:
        d, g, v = self._channel.mean_gains(self._site, positions)
        direct, cascade = self._direct * d, (self._cascade * g * v)[:, : self._elements]
        if self._site.antenna_axis:
            return shrunk(pilots, direct, cascade[..., None])
        return shrunk(pilots, direct[:, 0], cascade)
