"""Energy efficiency."""

from typing import ClassVar

import numpy as np

from starnet.base.types import Reals
from starnet.kernels.jit import entry_kernel
from starnet.objectives.interface import LinkState, Objective, Slopes


@entry_kernel
def _utility(plan: Slopes) -> float:
    total = 0.0
    for k in range(len(plan.rates)):
        total, plan.by_rates[k] = total + plan.weights[k] * plan.rates[k], plan.weights[k] / plan.consumed
    plan.by_watts[1] = -total / plan.consumed**2
    return total / plan.consumed


class EnergyEfficiency(Objective):
    """The highest weighted sum of the rates for each watt consumed, with each user's own rate as its floor."""

    kind = "energy-efficiency"
    chooses_power: ClassVar[bool] = True
    sees_eavesdroppers: ClassVar[bool] = False
    _kernel = staticmethod(_utility)

    def utility(self, link: LinkState) -> Reals:
        return link.rates @ link.weights / np.maximum(link.consumed, 1e-300)
