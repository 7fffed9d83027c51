"""Powers for one antenna, where the least power has a closed form and the rate objectives need one root."""

import math

import numpy as np

from starnet.base.jit import inline_kernel, inner_kernel, kernel
from starnet.base.phasors import squared
from starnet.base.types import Codes, Complexes, Reals
from starnet.beamforming.demand import Demand, allocate, demand_for, is_reached, summed
from starnet.beamforming.optimal.beam_search import scheme_address
from starnet.beamforming.optimal.gains import least_power
from starnet.beamforming.optimal.merit import RATES, Criterion, at_budget
from starnet.beamforming.optimal.workspace import (
    BUDGET,
    GRAM,
    LAST_RATE,
    LEAST_GAIN,
    LOADS,
    PRECISION,
    SHARES,
    SUPERPOSED,
    WEIGHTS,
    Workspace,
    workspace_for,
)

RateSearch = tuple[Criterion, Workspace, float]
"""Room for `highest_step`, and the SNR at the budget for a gain of 1."""


def rate_search(demand: Demand, budget: float) -> RateSearch:
    """For the highest rates at this budget."""
    users = len(demand.targets)
    criterion = Criterion(0, scheme_address(least_power), RATES, False, np.zeros(users), np.zeros(users))
    return criterion, workspace_for(users, demand.residual, demand.superposed), budget / demand.noise


@kernel
def least_power_beams(c: Complexes, demand: Demand) -> tuple[Complexes, Codes]:
    """The beams `√p` (T, K, 1) and the order (T, K) that meet the targets of every user whom `c` (T, K, 1) reaches."""
    rows, users, _ = c.shape
    beams, order = np.empty((rows, users, 1), np.complex128), np.empty((rows, users), np.int8)
    gains, powers = np.empty(users), np.empty(users)
    for t in range(rows):
        met = demand
        for k in range(users):
            gains[k] = squared(c[t, k, 0])
            if demand.targets[k] > 0 and not is_reached(gains[k], demand.scale[k]):
                targets = met.targets.copy()
                targets[k] = 0.0
                met = demand_for(targets, demand.noise, demand.superposed, demand.residual)
        allocate(gains, met, powers, order[t])
        for k in range(users):
            beams[t, k, 0] = math.sqrt(powers[k])
    return beams, order


@kernel
def highest_rate_beams(
    c: Complexes, demand: Demand, search: RateSearch, rates: Reals, is_sum: bool
) -> tuple[Complexes, Codes, Reals]:
    """Beams (T, K, 1), order (T, K) and floor scale (T,) for `max-min`, or for the sum rate of `highest_rates`."""
    rows, users, _ = c.shape
    beams, order = np.empty((rows, users, 1), np.complex128), np.empty((rows, users), np.int8)
    gains, powers, floor_scale = np.empty(users), np.empty(users), np.empty(rows)
    for t in range(rows):
        for k in range(users):
            gains[k] = squared(c[t, k, 0])
        best, floor_scale[t] = highest_rates(gains, demand, search, rates, is_sum)
        allocate(gains, demand_at(best, demand), powers, order[t])
        for k in range(users):
            beams[t, k, 0] = math.sqrt(powers[k])
    return beams, order, floor_scale


@kernel
def highest_rates(gains: Reals, demand: Demand, search: RateSearch, rates: Reals, is_sum: bool) -> tuple[Reals, float]:
    """The best rates (K,) in the proportions of `rates`; or the best sum above those floors, and the floors' scale.

    The sum gives all the spare power to one user. That is the optimum for two superposed users, whose sum rate is
    quasi-convex in their split, and for any number under perfect SIC.
    """
    users = len(gains)
    asked, zeros = np.zeros(users), np.zeros(users)
    for k in range(users):
        asked[k] = rates[k] if is_reached(gains[k], demand.noise) else 0.0
    factor = highest_step(gains, search, zeros, asked)
    if not is_sum or factor < 1:
        return along(zeros, asked, factor if factor < np.inf else 0.0), factor if is_sum else 1.0
    best: Reals = asked
    most = 0.0
    for k in range(users):
        if is_reached(gains[k], demand.noise):
            one = np.zeros(users)
            one[k] = 1.0
            spare = highest_step(gains, search, asked, one)
            if spare > most:
                best, most = along(asked, one, spare), spare
    return best, 1.0


@inner_kernel
def highest_step(gains: Reals, search: RateSearch, floors: Reals, shares: Reals) -> float:
    """The largest `t ≥ 0` at which the budget affords the rates `floors + t · shares`; inf if no share is set."""
    criterion, work, snr = search
    users, vectors = len(gains), work.vectors
    nats = math.log(2) * (1 if work.numbers[SUPERPOSED] else users)
    for k in range(users):
        work.matrices[GRAM, k, k], vectors[SHARES, k], vectors[WEIGHTS, k] = (
            snr * gains[k] + LEAST_GAIN,
            shares[k] > 0,
            1.0,
        )
        criterion.floors[k], criterion.spans[k] = nats * floors[k], shares[k]
    work.numbers[BUDGET], work.numbers[LAST_RATE], work.numbers[PRECISION] = 1.0, 0.0, 1e-13
    if summed(shares) == 0:
        return np.inf
    total = math.exp(-at_budget(criterion, work, vectors[LOADS])[0])
    return max(total / nats - summed(floors), 0.0) / summed(shares)


@inline_kernel
def along(floors: Reals, shares: Reals, t: float) -> Reals:
    """`floors + t · shares`."""
    rates = np.empty(len(floors))
    for k in range(len(floors)):
        rates[k] = floors[k] + t * shares[k]
    return rates


@kernel
def demand_at(rates: Reals, demand: Demand) -> Demand:
    """The same link asked for these rates (K,), with Shannon's targets."""
    targets = np.empty(len(rates))
    for k in range(len(rates)):
        targets[k] = math.expm1(rates[k] * math.log(2) / _band_of(demand))
    return demand_for(targets, demand.noise, demand.superposed, demand.residual)


@inline_kernel
def _band_of(demand: Demand) -> float:
    """Each user's share of the band."""
    return 1.0 if demand.superposed else 1 / len(demand.targets)
