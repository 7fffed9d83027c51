"""Physical-layer secrecy."""

from typing import ClassVar

import numpy as np

from starnet.base.types import Reals
from starnet.kernels.jit import entry_kernel
from starnet.objectives.interface import LinkState, Objective, Slopes


@entry_kernel
def _utility(plan: Slopes) -> float:
    """While it descends, a negative secrecy rate counts, since otherwise no slope would lead out of one."""
    total = 0.0
    for k in range(len(plan.rates)):
        if plan.rates[k] > plan.leaked[k] or plan.sharpness < np.inf:
            total += plan.weights[k] * (plan.rates[k] - plan.leaked[k])
            plan.by_rates[k], plan.by_leaked[k] = plan.weights[k], -plan.weights[k]
    return total


class SecrecyRate(Objective):
    """The highest weighted sum of secrecy rates: each user's rate less the highest at any eavesdropper, or 0."""

    kind = "secrecy-rate"
    _needs_eavesdroppers: ClassVar[bool] = True
    _kernel = staticmethod(_utility)

    def utility(self, link: LinkState) -> Reals:
        return np.maximum(link.rates - link.leaked, 0) @ link.weights
