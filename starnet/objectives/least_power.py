"""Power minimisation."""

import math
from typing import ClassVar

import numpy as np

from starnet.base.jit import entry_kernel
from starnet.base.types import Reals
from starnet.objectives.interface import LinkState, Objective


@entry_kernel
def _gradient(
    rates: Reals, power: float, asked: Reals, weights: Reals, sharpness: float, by_rates: Reals
) -> tuple[float, float]:
    for k in range(len(rates)):
        by_rates[k] = 0.0
    return -math.log(power), -1 / power


class LeastPower(Objective):
    """The least total power that meets each user's rate."""

    kind = "least-power"
    sets_rates: ClassVar[bool] = False
    has_floors: ClassVar[bool] = False
    gradient_kernel = staticmethod(_gradient)

    def utility(self, link: LinkState) -> Reals:
        return -np.log(link.power)
