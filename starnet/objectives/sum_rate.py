"""Sum-rate maximisation."""

from starnet.base.jit import entry_kernel
from starnet.base.types import Reals
from starnet.objectives.interface import LinkState, Objective


@entry_kernel
def _gradient(
    rates: Reals, power: float, asked: Reals, weights: Reals, sharpness: float, by_rates: Reals
) -> tuple[float, float]:
    total = 0.0
    for k in range(len(rates)):
        total, by_rates[k] = total + weights[k] * rates[k], weights[k]
    return total, 0.0


class SumRate(Objective):
    """The highest weighted sum of the rates, with each user's own as its floor."""

    kind = "sum-rate"
    gradient_kernel = staticmethod(_gradient)

    def utility(self, link: LinkState) -> Reals:
        return link.rates @ link.weights
