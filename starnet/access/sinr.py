"""The SINR of each stage of SIC."""

import numpy as np

from starnet.access.power import Demand
from starnet.base.jit import inline_kernel
from starnet.base.types import Codes, Reals


@inline_kernel
def fill_sinr(
    gains: Reals, powers: Reals, order: Codes, demand: Demand, sinr: Reals, sic: Reals, headroom: Reals
) -> None:
    """For one slot, write each user's own `sinr` (K,), and `sic` (K, K) for the messages that it must remove first.

    `SINR_km = |c_k|² p_m / (|c_k|² (Σ_after p + ε Σ_before p) + σ²)`. A message with no power needs no removing.
    `headroom` (K,) is each user's least ratio of SINR to target over its stages.
    """
    users = len(gains)
    for k in range(users):
        headroom[k] = np.inf
    for m in range(users):
        interference = 0.0
        for j in range(users):
            if order[j] != order[m]:
                interference += powers[j] * (1.0 if order[j] > order[m] else demand.residual)
        for k in range(users):
            sic[k, m] = np.nan
            if k == m or (order[m] < order[k] and powers[m] > 0):
                ratio = gains[k] * powers[m] / (gains[k] * interference + demand.noise)
                if k == m:
                    sinr[k] = ratio
                else:
                    sic[k, m] = ratio
                if demand.targets[m] > 0:
                    headroom[k] = min(headroom[k], ratio / demand.targets[m])
