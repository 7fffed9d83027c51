"""User selection for a sum rate. At a high SNR every set of served users is a local optimum of its own."""

import math

import numpy as np

from starnet.base.jit import inner_kernel
from starnet.base.types import Reals
from starnet.beamforming.optimal.merit import OWN_SPLIT, Criterion, merit
from starnet.beamforming.optimal.workspace import BUDGET, GRAM, TARGETS, WEIGHTS, Workspace

# A surface with one user fewer to serve may raise the others' gains by up to about this factor.
_REGAINED = 2.0


@inner_kernel
def select_users(criterion: Criterion, work: Workspace, shares: Reals, slope: Reals) -> bool:
    """Set `shares` to the best set of SDMA users at equal powers. Returns whether that is another set than before."""
    users, before, best, least = len(criterion.floors), 0, 0, np.inf
    if criterion.kind != OWN_SPLIT:
        return False
    for k in range(users):
        before |= (shares[k] != 0) << k
    for chosen in range(1, 1 << users):
        for k in range(users):
            shares[k] = (chosen >> k) & 1
        value = merit(criterion, work, shares, slope)[0]
        if value < least:
            best, least = chosen, value
    for k in range(users):
        shares[k] = (best >> k) & 1
    return best not in (0, before)


@inner_kernel
def may_drop(criterion: Criterion, work: Workspace, user: int) -> bool:
    """Whether the others could make up for a user's rate above its floor, if none of them met any interference.

    Their bound is the Lagrangian dual of water-filling, at the water level of a high SNR.
    """
    weights, total, gain = work.vectors[WEIGHTS], 0.0, 0.0
    for k in range(len(weights)):
        total += weights[k] if k != user and criterion.spans[k] > 0 else 0.0
    for k in range(len(weights)):
        gain -= weights[k] * math.log1p(work.vectors[TARGETS, k])
        snr = min(_REGAINED * work.numbers[BUDGET] * work.matrices[GRAM, k, k].real, math.expm1(criterion.spans[k]))
        depth = weights[k] * snr / total
        if k == user:
            gain += weights[k] * criterion.floors[k]
        elif depth > 1:
            gain += weights[k] * (math.log(depth) - 1 + 1 / depth)
    return gain + total > 0
