"""Max-min fairness."""

from typing import ClassVar

import numpy as np

from starnet.base.types import Reals
from starnet.kernels.arithmetic import soft_minimum
from starnet.kernels.jit import entry_kernel
from starnet.objectives.interface import LinkState, Objective, Slopes


@entry_kernel
def _utility(plan: Slopes) -> float:
    rates, asked, by_rates = plan.rates, plan.asked, plan.by_rates
    for k in range(len(rates)):
        by_rates[k] = rates[k] / asked[k] if asked[k] > 0 else np.inf
    least = soft_minimum(by_rates, plan.sharpness)
    for k in range(len(rates)):
        by_rates[k] = by_rates[k] / asked[k] if asked[k] > 0 else 0.0
    return least


class MaxMin(Objective):
    """The highest common factor of the users' rates."""

    kind = "max-min"
    has_floors: ClassVar[bool] = False
    sees_eavesdroppers: ClassVar[bool] = False
    _is_tuned: ClassVar[bool] = True
    _kernel = staticmethod(_utility)

    def utility(self, link: LinkState) -> Reals:
        counted = link.asked > 0
        return (link.rates[..., counted] / link.asked[counted]).min(axis=-1) if counted.any() else 0 * link.power
