"""User selection for a sum rate. At a high SNR every set of served users is a local optimum of its own."""

import math

import numpy as np

from starnet.base.types import Reals
from starnet.beamforming.optimal.merit import OWN_SPLIT, Criterion, merit
from starnet.beamforming.optimal.workspace import BUDGET, GRAM, TARGETS, WEIGHTS, Workspace
from starnet.kernels.jit import heed_signals, inner_kernel

# A surface with one user fewer to serve may raise the others' gains by up to about this factor.
_REGAINED = 2.0
_MOST_USERS_FOR_EVERY_SET = 12


@inner_kernel
def select_users(criterion: Criterion, work: Workspace, shares: Reals, slope: Reals) -> bool:
    """Set `shares` to the best set of SDMA users at equal powers. Returns whether that is another set than before.

    Of many users, it is the better of two local optima: one reached from the present set, and one from nobody.
    """
    if criterion.kind != OWN_SPLIT:
        return False
    users, before, from_nobody = len(criterion.floors), work.tables[0, 0], work.tables[1, 0]
    for k in range(users):
        shares[k] = before[k] = shares[k] != 0
        from_nobody[k] = 0.0
    if users <= _MOST_USERS_FOR_EVERY_SET:
        _try_every_set(criterion, work, shares, slope)
    elif _climb(criterion, work, from_nobody, slope) < _climb(criterion, work, shares, slope):
        for k in range(users):
            shares[k] = from_nobody[k]
    is_served = is_new = False
    for k in range(users):
        is_served |= shares[k] != 0
        is_new |= shares[k] != before[k]
    return is_served and is_new


@inner_kernel
def _try_every_set(criterion: Criterion, work: Workspace, chosen: Reals, slope: Reals) -> None:
    users, best, least = len(criterion.floors), 0, np.inf
    for members in range(1, 1 << users):
        for k in range(users):
            chosen[k] = (members >> k) & 1
        value = merit(criterion, work, chosen, slope)[0]
        if value < least:
            best, least = members, value
    for k in range(users):
        chosen[k] = (best >> k) & 1


@inner_kernel
def _climb(criterion: Criterion, work: Workspace, chosen: Reals, slope: Reals) -> float:
    """Add or drop the user who gains most, or failing that exchange two, until nothing gains. Returns the merit."""
    users, least, exchanges = len(criterion.floors), merit(criterion, work, chosen, slope)[0], False
    while True:
        first = second = -1
        for j in range(users):
            for k in range(users):
                if chosen[j] > chosen[k] if exchanges else j == k:
                    chosen[j], chosen[k] = 1 - chosen[j], 1 - chosen[k]
                    value = merit(criterion, work, chosen, slope)[0]
                    chosen[j], chosen[k] = 1 - chosen[j], 1 - chosen[k]
                    heed_signals()
                    if value < least:
                        first, second, least = j, k, value
        if first >= 0:
            chosen[first], chosen[second] = 1 - chosen[first], 1 - chosen[second]
        elif exchanges:
            return least
        exchanges = first < 0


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
