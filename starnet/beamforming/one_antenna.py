"""Powers for one antenna, where the least power has a closed form and the rate objectives need one root."""

import math
from typing import Any

import numpy as np

from starnet.base.types import Codes, Complexes, Reals
from starnet.beamforming.beams import Precoding
from starnet.beamforming.demand import Demand, allocate, demand_for, is_reached, summed
from starnet.beamforming.formulation import Formulation
from starnet.beamforming.optimal.beam_search import scheme_address
from starnet.beamforming.optimal.gains import least_power
from starnet.beamforming.optimal.merit import RATES, Criterion, at_budget
from starnet.beamforming.optimal.workspace import (
    BUDGET,
    GAIN_FLOOR,
    GRAM,
    LAST_RATE,
    LOADS,
    PRECISION,
    SHARES,
    SUPERPOSED,
    WEIGHTS,
    Workspace,
    workspace_for,
)
from starnet.kernels.arithmetic import squared
from starnet.kernels.jit import any_int, entry_kernel, inline_kernel, inner_kernel, kernel

RateSearch = tuple[Criterion, Workspace, float]
"""Room for `highest_step`, and the SNR at the budget for a gain of 1."""


def closed_form_address() -> int:
    """For `rate_search`."""
    return scheme_address(least_power)


@kernel
def rate_search(scheme: int, demand: Demand, budget: float) -> RateSearch:
    """For the highest rates within a budget."""
    users = len(demand.targets)
    criterion = Criterion(any_int(0), scheme, any_int(RATES), users < 0, np.zeros(users), np.zeros(users))
    return criterion, workspace_for(users, demand.residual, demand.superposed), budget / demand.noise


@entry_kernel
def fill_least_power(
    c: Complexes,
    targets: Reals,
    noise: float,
    superposed: bool,
    residual: float,
    scale: Reals,
    growth: Reals,
    beams: Complexes,
    order: Codes,
    powers: Reals,
    rates: Reals,
    floor_scale: Reals,
    totals: Reals,
) -> bool:
    """Write a `BeamPlan` for `c` (T, 1, K, 1). Returns whether it reaches every user; a total is NaN where not.

    It takes a `Demand` field by field, since Numba takes microseconds to find the type of a named tuple.
    """
    users, is_served, demand = len(targets), True, Demand(targets, noise, superposed, residual, scale, growth)
    per_nat = (1 if superposed else 1 / users) / math.log(2)
    for t in range(len(c)):
        gains = rates[t]
        for k in range(users):
            gains[k] = squared(c[t, 0, k, 0])
        totals[t], floor_scale[t] = allocate(gains, demand, powers[t], order[t, 0]), 1.0
        for k in range(users):
            if targets[k] > 0 and not is_reached(gains[k], scale[k]):
                totals[t], powers[t, k], is_served = np.nan, 0.0, False
            beams[t, 0, k, 0], rates[t, k] = math.sqrt(powers[t, k]), per_nat * math.log1p(targets[k])
            for stream in range(users):
                order[t, k, stream] = order[t, 0, stream]
    return is_served


def has_closed_rates(formulation: Formulation) -> bool:
    """Whether `highest_rates` is optimal: rates in proportion, or a sum in which one user takes all that is spare."""
    demand, users = formulation.demand, len(formulation.rates)
    takes_the_rest = demand.superposed and not formulation.is_weighted and (users == 2 or demand.residual == 0)
    return not formulation.objective.has_floors or users == 1 or takes_the_rest


def highest_rate_beams(c: Complexes, formulation: Formulation) -> Precoding:
    """The beams of `highest_rates` for the channels `c` (T, K, 1)."""
    demand = formulation.demand
    goal = closed_form_address(), float(formulation.budget or 0), formulation.wanted, formulation.objective.has_floors
    return Precoding.in_one_order(*_highest_rate_beams(c, tuple(demand), *goal))


@kernel
def _highest_rate_beams(
    c: Complexes, demand_fields: Any, scheme: int, budget: float, rates: Reals, is_sum: bool
) -> tuple[Complexes, Codes]:
    (rows, users, _), demand = c.shape, Demand(*demand_fields)
    beams, order = np.empty((rows, users, 1), np.complex128), np.empty((rows, users), np.int8)
    gains, powers, search = np.empty(users), np.empty(users), rate_search(scheme, demand, budget)
    for t in range(rows):
        for k in range(users):
            gains[k] = squared(c[t, k, 0])
        allocate(gains, demand_at(highest_rates(gains, demand, search, rates, is_sum), demand), powers, order[t])
        for k in range(users):
            beams[t, k, 0] = math.sqrt(powers[k])
    return beams, order


@kernel
def highest_rates(gains: Reals, demand: Demand, search: RateSearch, rates: Reals, is_sum: bool) -> Reals:
    """The best rates (K,) in the proportions of `rates`; or the best sum above those floors.

    The sum gives all the spare power to one user. That is the optimum for two superposed users, whose sum rate is
    quasi-convex in their split, and for any number under perfect SIC.
    """
    users = len(gains)
    asked, zeros = np.zeros(users), np.zeros(users)
    for k in range(users):
        asked[k] = rates[k] if is_reached(gains[k], demand.noise) else 0.0
    factor = highest_step(gains, search, zeros, asked)
    if not is_sum or factor < 1:
        return along(zeros, asked, factor if factor < np.inf else 0.0)
    best: Reals = asked
    most = 0.0
    for k in range(users):
        if is_reached(gains[k], demand.noise):
            one = np.zeros(users)
            one[k] = 1.0
            spare = highest_step(gains, search, asked, one)
            if spare > most:
                best, most = along(asked, one, spare), spare
    return best


@inner_kernel
def highest_step(gains: Reals, search: RateSearch, floors: Reals, shares: Reals) -> float:
    """The largest `t ≥ 0` at which the budget affords the rates `floors + t · shares`; inf if no share is set."""
    criterion, work, snr = search
    users, vectors = len(gains), work.vectors
    nats = math.log(2) * (1 if work.numbers[SUPERPOSED] else users)
    for k in range(users):
        work.matrices[GRAM, k, k] = snr * gains[k] + GAIN_FLOOR
        vectors[SHARES, k] = shares[k] > 0
        vectors[WEIGHTS, k] = 1.0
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
