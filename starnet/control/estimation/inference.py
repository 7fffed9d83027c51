"""An estimator, joined to what the controller knows besides its pilots."""

import math
from collections.abc import Callable

import numpy as np

from starnet.base.adapter import adapted
from starnet.base.types import Reals
from starnet.channel import Channel, Rician, Site
from starnet.control.estimation.interface import Estimate, Estimation, Estimator, Memory, Pilots
from starnet.control.estimation.lmmse import Lmmse, shrunk

Inference = Callable[[Pilots, Reals, Memory], Estimate]
"""From pilots, the users' positions (K, 3) and the estimator's memory to the channels to plan for."""


def inference_of(
    estimator: Estimator, channel: Channel, site: Site, efficiency: float, split: Reals | None = None
) -> Inference | None:
    """None where the pilots are the estimate as they are.

    `split` (2, N) is given where pilots go through random phases: each element's transmitted and reflected power.
    """
    if type(estimator) is Estimation or (type(estimator) is Lmmse and estimator.pilot_power_dbm is None):
        return None
    if type(estimator) is Lmmse and estimator.mean_power != "pilots" and type(channel) is Rician:
        return _ModelLmmse(channel, site, efficiency, split)
    checked = adapted(estimator)
    return lambda pilots, positions, memory: checked.infer(pilots, memory)


class _ModelLmmse:
    """LMMSE with the mean powers that the Rician model gives for the users' positions: nothing that was drawn."""

    def __init__(self, channel: Rician, site: Site, efficiency: float, split: Reals | None) -> None:
        self._channel, self._site, self._split = channel.model_copy(update={"element_correlation": "none"}), site, split
        self._direct, incoming, outgoing = (
            math.exp((link.shadowing_db * math.log(10) / 10) ** 2 / 2)  # The mean of log-normal shadowing.
            for link in (channel.ap_user, channel.ap_surface, channel.surface_user)
        )
        self._cascade = incoming * outgoing * efficiency**2

    def __call__(self, pilots: Pilots, positions: Reals, memory: Memory) -> Estimate:
        d, g, v = self._channel.mean_gains(self._site, positions)
        direct, cascade = self._direct * d, self._cascade * g * v
        if self._split is not None:  # Through random phases, the paths add in power.
            direct = direct + (cascade * np.where(self._site.behind(positions)[:, None], *self._split)).sum(
                axis=1, keepdims=True
            )
        cascade = cascade[:, : pilots.cascade.shape[1]]
        if self._site.antenna_axis:
            return shrunk(pilots, direct, cascade[..., None])
        return shrunk(pilots, direct[:, 0], cascade)
