"""Beams, decoding order and rates for given channels, under any objective."""

import math

import numpy as np

from starnet.base.jit import entry_kernel, inner_kernel
from starnet.base.phasors import scaled, squared
from starnet.base.types import Codes, Complexes, Reals
from starnet.beamforming.demand import Demand
from starnet.beamforming.objective import Allocation, Objective
from starnet.beamforming.one_antenna import highest_rate_beams, least_power_beams, rate_search
from starnet.beamforming.optimal import best_beams


def allocate_beams(c: Complexes, demand: Demand, objective: Objective) -> Allocation:
    """The best allocation for each of the channels `c` (T, K, M). Row t depends on `c[t]` alone.

    A user who cannot be served gets a zero beam, unless the split is fixed. With a budget, the beams spend all of it.
    """
    c = np.ascontiguousarray(c, complex)
    if objective.shares is not None:
        return _fixed_split(c, demand, objective)
    return scaled_to_budget(c, _best(c, demand, asked_of(demand, objective)), demand, objective)


def asked_of(demand: Demand, objective: Objective) -> Objective:
    """What a search has to solve: least power knows no budget, and a user whom `demand` has dropped has no rate."""
    if objective.kind == "least-power":
        return objective if objective.budget is None else Objective(rates=objective.rates)
    if objective.rates is not None and (all(demand.targets.tolist()) or not any(objective.rates.tolist())):
        return objective
    rates = np.zeros(len(demand.targets)) if objective.rates is None else objective.rates
    return objective._replace(rates=np.where(demand.targets > 0, rates, 0.0))


def scaled_to_budget(c: Complexes, found: Allocation, demand: Demand, objective: Objective) -> Allocation:
    """A search's answer to `asked_of` as it is sent: at the budget, and with the rates that its beams carry."""
    if objective.shares is not None:
        return _fixed_split(c, demand, objective)
    sent = _sent(c, found.beams, found.order, found.floor_scale, demand, objective.budget)
    if objective.kind == "sum-rate" and objective.rates is not None and not sent.rates.all():
        return sent._replace(
            floor_scale=np.where(((sent.rates == 0) & (objective.rates > 0)).any(axis=1), 0.0, sent.floor_scale)
        )
    return sent


def _best(c: Complexes, demand: Demand, objective: Objective) -> Allocation:
    """Its rates are left to `scaled_to_budget`."""
    rows, users, antennas = c.shape
    unset = np.empty((rows, 0))
    if antennas == 1 and objective.kind == "least-power":
        return Allocation(*least_power_beams(c, demand), unset, np.ones(rows))
    one_takes_the_rest = users == 1 or (
        demand.superposed and not objective.is_weighted and (users == 2 or demand.residual == 0)
    )
    if antennas == 1 and (objective.kind == "max-min" or one_takes_the_rest):
        assert objective.budget is not None and objective.rates is not None
        is_sum = objective.kind == "sum-rate"
        beams, order, floor_scale = highest_rate_beams(
            c, demand, rate_search(demand, objective.budget), objective.rates, is_sum
        )
        return Allocation(beams, order, unset, floor_scale)
    return best_beams(c, demand, objective)


def _fixed_split(c: Complexes, demand: Demand, objective: Objective) -> Allocation:
    """Matched beams. The largest share is decoded first, after any user with no share, who has nothing to remove."""
    assert objective.budget is not None and objective.shares is not None
    shares, (rows, users, antennas) = objective.shares, c.shape
    amplitudes = np.sqrt(objective.budget * shares / shares.sum())[:, None]
    directions = np.full(c.shape, antennas**-0.5, complex)
    if antennas > 1:
        norms = np.linalg.norm(c, axis=2, keepdims=True)
        np.divide(c.conj(), norms, out=directions, where=norms > 1e-150)
    order = np.zeros((rows, users), np.int8)
    if demand.access == "noma":
        order[:] = np.argsort(np.argsort(np.where(shares > 0, -shares, -np.inf), kind="stable"))
    return _sent(c, amplitudes * directions, order, np.ones(rows), demand, None)


def _sent(
    c: Complexes, beams: Complexes, order: Codes, floor_scale: Reals, demand: Demand, budget: float | None
) -> Allocation:
    beams, rates, heard = beams.copy(), np.empty(order.shape), np.empty(order.shape[1:] * 2)
    link = (demand.noise, demand.superposed, demand.residual)
    _scale_and_rate(c, beams, order, *link, float(budget or 0), heard, rates)
    return Allocation(beams, order, rates, floor_scale)


@entry_kernel
def _scale_and_rate(
    c: Complexes,
    beams: Complexes,
    order: Codes,
    noise: float,
    superposed: bool,
    residual: float,
    budget: float,
    heard: Reals,
    rates: Reals,
) -> None:
    """Scale the beams to any budget, and write what each message can carry to its user and to all who remove it."""
    rows, users, antennas = c.shape
    per_nat = (1 if superposed else 1 / users) / math.log(2)
    for t in range(rows):
        if budget > 0:
            _scale(beams[t], budget)
        for k in range(users):
            for m in range(users):
                amplitude = 0j
                for antenna in range(antennas if superposed or k == m else 0):
                    amplitude += c[t, k, antenna] * beams[t, m, antenna]
                heard[k, m] = squared(amplitude)
        for m in range(users):
            least = np.inf
            for k in range(users):
                if k == m or order[t, k] > order[t, m]:
                    disturbance = noise
                    for j in range(users):
                        if j != m:
                            disturbance += heard[k, j] * (residual if order[t, j] < order[t, m] else 1.0)
                    least = min(least, heard[k, m] / disturbance)
            rates[t, m] = per_nat * math.log1p(least)


@inner_kernel
def _scale(beams: Complexes, budget: float) -> None:
    total = 0.0
    for k in range(len(beams)):
        for antenna in range(beams.shape[1]):
            total += squared(beams[k, antenna])
    factor = math.sqrt(budget) / math.sqrt(total) if total > 0 else 0.0
    for k in range(len(beams)):
        for antenna in range(beams.shape[1]):
            beams[k, antenna] = scaled(beams[k, antenna], factor)
