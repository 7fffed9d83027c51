"""Power minimisation."""

import math
from typing import ClassVar

import numpy as np

from starnet.base.types import Reals
from starnet.kernels.jit import entry_kernel
from starnet.objectives.interface import LinkState, Objective, Slopes


@entry_kernel
def _utility(plan: Slopes) -> float:
    plan.by_watts[0] = -1 / plan.power
    return -math.log(plan.power)


class LeastPower(Objective):
    """The least total power that meets each user's rate."""

    kind = "least-power"
    sets_rates: ClassVar[bool] = False
    has_floors: ClassVar[bool] = False
    sees_eavesdroppers: ClassVar[bool] = False
    _is_tuned: ClassVar[bool] = True
    _kernel = staticmethod(_utility)

    def utility(self, link: LinkState) -> Reals:
        return -np.log(link.power)
