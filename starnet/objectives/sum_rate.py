"""Sum-rate maximisation."""

from typing import ClassVar

from starnet.base.types import Reals
from starnet.kernels.jit import entry_kernel
from starnet.objectives.interface import LinkState, Objective, Slopes


@entry_kernel
def _utility(plan: Slopes) -> float:
    total = 0.0
    for k in range(len(plan.rates)):
        total, plan.by_rates[k] = total + plan.weights[k] * plan.rates[k], plan.weights[k]
    return total


class SumRate(Objective):
    """The highest weighted sum of the rates, with each user's own as its floor."""

    kind = "sum-rate"
    sees_eavesdroppers: ClassVar[bool] = False
    _is_tuned: ClassVar[bool] = True
    _kernel = staticmethod(_utility)

    def utility(self, link: LinkState) -> Reals:
        return link.rates @ link.weights
