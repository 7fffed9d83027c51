"""Channel prediction from past soundings."""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from starnet.control.estimation.fitting import predict
from starnet.control.estimation.history import LONGEST_HORIZON, Soundings
from starnet.control.estimation.interface import Estimate, Estimator, Memory, Pilots

# Soundings are kept until their weight has fallen to e to the minus this.
_TIME_CONSTANTS = 2.5


class Predictive(Estimator):
    """`ĥ(target) = Σ_i w_i y(t_i)` over the last `order` soundings, with `w` fitted by least squares to earlier ones.

    Each user has one `w` for its direct channels and one for its cascaded ones. A sounding's weight in the fit falls
    by the factor `forgetting` with each later one.

    - The first soundings give the least-squares estimate, and the order rises as the history grows.
    - Soundings at uneven times, as from a triggered policy, get weights that are fitted for their actual gaps.
    - The history starts afresh when the channels' power jumps by more than fading explains, as at a blockage.
    - A channel that cannot be predicted would tend to 0, and the AP's power to infinity. So a prediction is scaled to
      keep half of the channels' power, which costs about 3 dB.
    - Prediction continues when a user crosses the surface's plane. As for every estimator, the user's side is that at
      the request, so the crossing costs outage until a later configuration is active.
    """

    kind = "predictive"
    serves_drops: ClassVar[bool] = False
    order: Annotated[int, Field(ge=1, le=16)] = 4
    forgetting: Annotated[float, Field(ge=0.5, le=0.99)] = 0.9

    def infer(self, pilots: Pilots, memory: Memory) -> Estimate:
        direct, cascade, variance, time_s, target_s = pilots
        users = len(direct)
        if "soundings" not in memory:
            kept = self.order + LONGEST_HORIZON + math.ceil(_TIME_CONSTANTS / (1 - self.forgetting))
            memory["soundings"] = tuple(Soundings.empty(kept, users, direct[0].size + cascade[0].size))
        direct, cascade = np.array(direct, complex, order="C"), np.array(cascade, complex, order="C")
        channels = direct.reshape(users, -1), cascade.reshape(users, -1)
        predict(*channels, variance, time_s, target_s - time_s, self.order, self.forgetting, *memory["soundings"])
        return direct, cascade
