"""A scenario's estimator, joined to what the controller knows besides its pilots."""

import math
from collections.abc import Callable

import numpy as np

from starnet.base.adapter import adapted
from starnet.base.types import Reals
from starnet.channel import Rician
from starnet.control.estimation import Estimate, Estimation, Lmmse, Memory, Pilots
from starnet.control.estimation.lmmse import shrunk
from starnet.scenario import Scenario

Inference = Callable[[Pilots, Reals, Memory], Estimate]
"""From pilots, the users' positions (K, 3) and the estimator's memory to the channels to plan for."""


def inference_of(scenario: Scenario, is_effective: bool) -> Inference | None:
    """None where the pilots are the estimate as they are."""
    chosen, channel = scenario.estimation, scenario.channel
    if type(chosen) is Estimation or (type(chosen) is Lmmse and chosen.pilot_power_dbm is None):
        return None
    if type(chosen) is Lmmse and chosen.mean_power != "pilots" and type(channel) is Rician:
        return _ModelLmmse(scenario, channel, is_effective)
    estimator = adapted(chosen)
    return lambda pilots, positions, memory: estimator.infer(pilots, memory)


class _ModelLmmse:
    """LMMSE with the mean powers that the Rician model gives for the users' positions: nothing that was drawn."""

    def __init__(self, scenario: Scenario, channel: Rician, is_effective: bool) -> None:
        self._channel, self._site = channel.model_copy(update={"element_correlation": "none"}), scenario.site()
        self._elements, self._shares = scenario.sounded_elements, None
        if is_effective:  # Through random phases, the paths add in power.
            self._shares = np.square(scenario.surface.split(scenario.optimizer.transmit_share, self._elements))  # type: ignore[attr-defined]
        self._direct, incoming, outgoing = (
            math.exp((link.shadowing_db * math.log(10) / 10) ** 2 / 2)  # The mean of log-normal shadowing.
            for link in (channel.ap_user, channel.ap_surface, channel.surface_user)
        )
        self._cascade = incoming * outgoing * scenario.surface.efficiency**2

    def __call__(self, pilots: Pilots, positions: Reals, memory: Memory) -> Estimate:
        d, g, v = self._channel.mean_gains(self._site, positions)
        direct, cascade = self._direct * d, (self._cascade * g * v)[:, : self._elements]
        if self._shares is not None:
            shares = np.where(self._site.behind(positions)[:, None], *self._shares)
            direct, cascade = direct + (cascade * shares).sum(axis=1, keepdims=True), cascade[:, :0]
        if self._site.antenna_axis:
            return shrunk(pilots, direct, cascade[..., None])
        return shrunk(pilots, direct[:, 0], cascade)
