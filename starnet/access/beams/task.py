"""A demand and an objective in the form that the search takes, and its result in the form that callers take."""

import math
from functools import cache, lru_cache
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from starnet.access.beams import gains, noma, sdma
from starnet.access.beams.compiling import address_of
from starnet.access.beams.finish import finish
from starnet.access.beams.lbfgs import room_for
from starnet.access.beams.merit import LEAST_POWER, OWN_SPLIT, RATES, UNMET, Goal
from starnet.access.beams.search import AS_IT_IS, FRESH, Rows, Starts, search
from starnet.access.beams.steering import Steering
from starnet.access.beams.work import LEAK, WEIGHTS, Work, work_for
from starnet.access.objective import Allocation, Objective
from starnet.access.power import Demand, band_share
from starnet.base.types import Complexes, Indices, Reals

# A gain below the first, or below the second times the strongest user's, is no channel at all.
_LEAST_GAIN, _LEAST_RATIO = 1e-200, 1e-100
# Floors are aimed at with this much to spare, so that rounding never leaves a rate just under one that can be met.
_SPARE = 1e-9


class Found(NamedTuple):
    """The result of a search. The variables and the history are the last row's."""

    rows: Rows
    variables: Reals
    first: int  # how many of the variables are the phasors'
    history: Reals  # merits


class Task:
    """One scheme and one objective, for T channels whose users have about the gains `strengths` (T, K).

    The search works on channels divided by `scale` (T,), with a noise of 1.
    """

    def __init__(self, demand: Demand, objective: Objective, antennas: int, strengths: Reals) -> None:
        access, users = demand.access, strengths.shape[1]
        self.budget, self.users, self.antennas, self.ordered = (
            objective.budget or 0.0,
            users,
            antennas,
            access == "noma",
        )
        self.bits_per_nat = band_share(access, users) / math.log(2)
        self.spends = objective.kind != "least-power"
        strongest = strengths.max(axis=1, initial=_LEAST_GAIN, keepdims=True)
        reached = strengths > np.maximum(_LEAST_GAIN, _LEAST_RATIO * strongest)
        self.strengths = strengths / strongest
        self.scale, self.watts = np.sqrt(strongest[:, 0]), demand.noise / strongest[:, 0]
        leak = {"oma": 0.0, "sdma": 1.0}.get(access, demand.residual)
        self.work: Work = work_for(users, leak, access != "oma")

        self.spans = np.zeros(strengths.shape)
        self.asked = (demand.targets > 0) * (0.0 if objective.rates is None else objective.rates)
        if self.spends:
            self.floors = reached * (self.asked * ((1 + _SPARE) / self.bits_per_nat))
            self.budgets = np.clip(self.budget / self.watts, 1e-150, 1e150)
        else:
            self.floors, self.budgets = reached * np.log1p(demand.targets), np.zeros(len(strengths))
        self.has_shares = objective.kind == "sum-rate"
        if self.has_shares:
            weights = np.ones(users) if objective.weights is None else objective.weights
            self.top_weight = weights.max() or 1.0
            self.work.vectors[WEIGHTS] = weights / self.top_weight
            self.spans = (reached & (weights > 0)) * np.log1p(self.budgets[:, None] * self.strengths)

        scheme, kind = gains.least_power, RATES if self.spends else LEAST_POWER
        if antennas > 1 and users > 1 and access == "noma":
            scheme = noma.least_power
        elif antennas > 1 and users > 1 and access == "sdma":
            scheme = sdma.least_power
            if self.has_shares and not self.asked.any():
                scheme, kind = sdma.inverse_sum_rate, OWN_SPLIT
        self.goal = Goal(_address(scheme), kind, scheme is noma.least_power, np.zeros(users), np.zeros(users))
        # Otherwise the least power is convex in the rates, and the best shares are the only local optimum.
        self.shares_have_traps = self.has_shares and users > 1 and (leak > 0 or self.goal.aims)

    def rate_the_unmet(self) -> None:
        """Under least power, let the search climb out of where no power is enough, by way of a generous budget."""
        if not self.spends:
            alone = (np.expm1(self.floors) / np.maximum(self.strengths, _LEAST_RATIO)).sum(axis=1)
            self.budgets = 1e4 * alone * np.exp(self.floors.sum(axis=1) - self.floors.max(axis=1))

    def beam_starts(self, count: int) -> tuple[Reals, Indices, Indices]:
        """The shares and aims, orders and stages of `count` starts; one more if the first may be infeasible."""
        fallback = self.goal.aims and not self.spends and self.work.numbers[LEAK] > 0
        return _beam_starts(self.users, self.goal.aims, count, bool(fallback))

    def search(self, direct: Complexes, steering: Steering, starts: Starts, most_iterations: int) -> Found:
        """Search each row of `direct` (T, K, M), which is not yet scaled. The paths of `steering` are."""
        count, users, size = len(direct), self.users, starts.variables.shape[1]
        rows = Rows(
            np.ascontiguousarray(direct / self.scale[:, None, None], complex),
            self.floors,
            self.spans,
            self.budgets,
            np.zeros(count),
            np.zeros((count, users)),
            np.zeros((count, users, users), complex),
            np.zeros((count, users), np.int64),
        )
        points, history = np.empty((2, size)), np.empty((2, 8 * (most_iterations + 1)))
        kept = search(self.goal, self.work, steering, starts, rows, points, room_for(size), history)
        return Found(rows, points[1], 4 * steering.paths.shape[3], history[1, :kept])

    def allocation(self, rows: Rows) -> Allocation:
        """The beams in √W. Under least power, a row whose targets were not met has none."""
        beams, order = np.zeros(rows.channels.shape, complex), np.zeros(rows.targets.shape, np.int8)
        rates, floor_scale = np.zeros(order.shape), np.ones(len(order))
        rows.merits[rows.merits > UNMET - 250] = np.inf
        finish(self.work, rows, self.ordered, self.spends, beams, order, rates)
        beams *= math.sqrt(self.budget) if self.spends else np.sqrt(self.watts)[:, None, None]
        rates *= self.bits_per_nat
        if self.spends and (floored := self.asked > 0).any():
            met = rates[:, floored] / self.asked[floored]
            if self.has_shares:
                floor_scale = np.where(met.min(axis=1) > 1 - _SPARE, 1.0, met.min(axis=1))
            else:  # Where interference caps some users' rates, the rest of the budget lifts the others past their part.
                rates = np.minimum(rates, np.outer(met.min(axis=1, where=met > 0, initial=1e300), self.asked))
        return Allocation(abs(beams).astype(complex) if self.antennas == 1 else beams, order, rates, floor_scale)

    def measures(self, merits: Reals) -> Reals:
        """The last row's merits as watts, as the factor on max-min's rates, or as a weighted sum rate."""
        if not self.spends:
            return np.exp(merits[merits < UNMET - 250]) * self.watts[-1]
        t, floors = np.exp(-merits), self.floors[-1]
        knee = floors.sum()
        factor = t / knee if knee else 0 * t
        if not self.has_shares:
            return factor
        nats = np.minimum(factor, 1) * (self.work.vectors[WEIGHTS] @ floors)
        return (nats + self.spans[-1].any() * np.maximum(t - knee, 0)) * (self.bits_per_nat * self.top_weight)


@cache
def _address(scheme: Any) -> int:
    return address_of(scheme, work_for(1, 0.0, False))


@lru_cache(maxsize=64)
def _beam_starts(users: int, aims: bool, count: int, fallback: bool) -> tuple[Reals, Indices, Indices]:
    """They are the same for every channel, so that beams depend on their channel alone."""
    rng = np.random.default_rng(0)
    total = count + fallback
    shares, orders = np.ones((total, users)), np.tile(np.arange(users), (total, 1))
    every_order = list(permutations(range(users))) if users <= 3 else []
    for start in range(1, count):
        # Each user in turn has nearly everything; then come random splits.
        shares[start] = np.where(np.arange(users) == start - 1, 1.0, 0.1) if start <= users else rng.random(users)
        if every_order:
            orders[start] = every_order[start % len(every_order)]
        elif start > 1:
            orders[start] = np.argsort(np.arange(users) + rng.normal(size=users) * users / 3)
    stages = np.where(np.arange(total) < count, FRESH, AS_IT_IS)
    if not aims:
        return shares, orders, stages

    # Each message aims at those who decode it: first in phase, and in later starts less and less so.
    noise = rng.normal(size=(total, users, 2 * users)).view(complex)
    spread = np.where(np.arange(total) < max(len(every_order), 1), 0.03, 0.7)[:, None, None]
    aim = np.triu(np.ones((users, users))) * (1 + spread * noise) + 0.03 * noise
    if fallback:
        # One direction for all messages is the one-antenna link, which meets any targets that can be met.
        aim[-1] = 1 + 0.1 * noise[-1, 0]
    return np.hstack([shares, aim.view(float).reshape(total, -1)]), orders, stages
