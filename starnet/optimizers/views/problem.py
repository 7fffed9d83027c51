"""What an optimiser plug-in is given, and what it returns. Axes of length 1 are dropped."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from starnet.access import Access
from starnet.base.errors import InputError
from starnet.base.subbands import as_shown, subbands_second
from starnet.base.types import Array, Complexes, Flags, Reals
from starnet.beamforming import OptimalBeamformer
from starnet.beamforming.demand import Demand
from starnet.beamforming.formulating import formulate
from starnet.beamforming.formulation import Formulation
from starnet.beamforming.precoding import precode
from starnet.objectives import LeastPower, Objective, SumRate
from starnet.optimizers.problems import Problems
from starnet.parts.adapter import adapted
from starnet.parts.part import has_own_code
from starnet.surface import Hardware
from starnet.surface.statistics import Statistics


class PosedObjective(NamedTuple):
    """An objective's `kind`, with the numbers that it is given."""

    kind: str = "least-power"
    budget: float | None = None  # watts that the AP always sends
    rates: Reals | None = None  # (K,) bit/s/Hz over the whole band
    weights: Reals | None = None  # (K,)
    shares: Reals | None = None  # (K,) a fixed split of the budget

    @property
    def is_weighted(self) -> bool:
        """Whether some users count for more than others."""
        return self.weights is not None and len(set(self.weights.tolist())) > 1


class _CoefficientFields(NamedTuple):
    transmission: Complexes  # (N,), before insertion loss
    reflection: Complexes
    lower_bound: float | None = None  # watts
    iterations: int = 0
    history: Sequence[float] | Reals = ()  # the objective, at the start and after each iteration


class Coefficients(_CoefficientFields):
    """An optimiser's answer. starnet finds the best beams for it, unless it has `beams` (K, M) in √W of its own.

    `order` (K,) then ranks the users for SIC, from the weakest; by default their gains do. Plug-ins may unpack the
    first five fields, so these two are attributes beside them.
    """

    beams: Array | None = None
    order: Array | None = None

    def __new__(
        cls,
        transmission: Complexes,
        reflection: Complexes,
        lower_bound: float | None = None,
        iterations: int = 0,
        history: Sequence[float] | Reals = (),
        *,
        beams: Array | None = None,
        order: Array | None = None,
    ) -> Self:
        answer = tuple.__new__(cls, (transmission, reflection, lower_bound, iterations, history))
        answer.beams, answer.order = beams, order
        return answer

    def _replace(self, **changes: Any) -> Self:  # type: ignore[override]
        return type(self)(**{**self._asdict(), "beams": self.beams, "order": self.order, **changes})


class _ProblemFields(NamedTuple):
    direct: Complexes  # (K,)
    cascade: Complexes  # (K, N): conj(v) ∘ g, times the insertion loss
    behind: Flags  # (K,)
    demand: Demand
    hardware: Hardware
    seed: int
    start: Coefficients | None


_LEAST_POWER = PosedObjective()


class Problem(_ProblemFields):
    """One still channel: `c_k = direct_k + Σ_n cascade_kn θ_n`, with `θ = T` behind the surface and `R` before it.

    With several antennas, `direct` and `cascade` have a further axis M, and with several `subbands` a last axis S.
    Plug-ins may unpack a problem into its first seven fields, so the rest are attributes beside them.
    """

    objective: PosedObjective
    statistics: Statistics | None = None  # With statistical CSI, which `direct` and `cascade` then only represent.
    subbands: int = 1
    _parts: Formulation | None = None  # It has the parts, which the fields know only by name.

    def __new__(
        cls,
        direct: Complexes,
        cascade: Complexes,
        behind: Flags,
        demand: Demand,
        hardware: Hardware,
        seed: int = 0,
        start: Coefficients | None = None,
        objective: PosedObjective = _LEAST_POWER,
    ) -> Self:
        problem = tuple.__new__(cls, (direct, cascade, behind, demand, hardware, seed, start))
        problem.objective = objective
        return problem

    def _replace(self, **changes: Any) -> Self:  # type: ignore[override]
        problem = type(self)(**{**self._asdict(), "objective": self.objective, **changes})
        problem._parts, problem.statistics, problem.subbands = self._parts, self.statistics, self.subbands
        return problem

    def channels(self, transmission: Complexes, reflection: Complexes) -> Complexes:
        """Each user's `c_k` as (K, M), with one antenna too; or as (K, M, S) with several subbands."""
        coefficients = np.where(self.behind[:, None], transmission, reflection)
        if self.subbands > 1:
            c = self.direct + np.einsum("kn...,kn->k...", self.cascade, coefficients)
            return c.reshape(len(c), -1, self.subbands)
        if self.direct.ndim == 1:
            return (self.direct + (self.cascade * coefficients).sum(axis=1))[:, None]
        return self.direct + np.einsum("knm,kn->km", self.cascade, coefficients)

    def gains(self, transmission: Complexes, reflection: Complexes) -> Reals:
        """Each user's `‖c_k‖²`, as a mean over any subbands."""
        gains = (abs(self.channels(transmission, reflection)) ** 2).sum(axis=1)
        return gains if self.subbands == 1 else gains.mean(axis=1)

    def power(self, transmission: Complexes, reflection: Complexes) -> float:
        """The least total AP power in watts that meets `demand.targets` under these coefficients; inf if none does."""
        formulation, c = self._formulation, self._stacked(transmission, reflection)
        # Users who are given up in passing still count as having rates, so that a blockage ends no run.
        if formulation.objective.sets_rates and not (formulation.rates.any() and formulation.can_be_met(c.shape[3])):
            raise InputError(
                f"problem.power has no meaning here: the objective {self.objective.kind!r} sets no rates that a power "
                "could meet; the optimizer must minimise problem.cost(T, R), which serves every objective"
            )
        found = precode(c, self._least_power)
        return np.inf if found.unserved is not None and found.unserved.any() else found.value.item()

    def cost(self, transmission: Complexes, reflection: Complexes) -> float:
        """What an optimiser minimises, under any objective, with the best beams for these coefficients.

        It is `power` for `least-power`, and otherwise minus the objective's utility. While floors are out of reach, it
        is the fraction by which they fall; under a plug-in, whose utility may have any sign, that times 10¹⁰⁰.
        """
        formulation = self._formulation
        if not formulation.objective.sets_rates:
            return self.power(transmission, reflection)
        found, floored = precode(self._stacked(transmission, reflection), formulation), formulation.wanted > 0
        met = (found.sent.rates[0, floored] / formulation.wanted[floored]).min(initial=np.inf)
        if formulation.objective.has_floors and met < 1 - 1e-9:
            return float(1 - met) * (1e100 if has_own_code(formulation.objective) else 1)
        return -found.value.item()

    def value(self, rates: Reals) -> float:
        """What a rate objective makes of these rates (K,), such as their weighted sum."""

        def unknown() -> Reals:
            raise InputError("problem.value knows only the rates, and the objective reads more; use problem.cost(T, R)")

        formulation = self._formulation
        objective = formulation.objective if formulation.objective.sets_rates else SumRate()
        power = np.array([formulation.budget or 0.0])
        return objective.utility(formulation.link_state(np.array([rates], float), power, unknown)).item()

    def without(self, user: int) -> "Problem":
        """The problem when one user's target or rate is given up."""
        return self._replace(demand=self.demand.without(user))

    @cached_property
    def _formulation(self) -> Formulation:
        return formulation_of(self.demand, self.objective, self._parts, self.subbands)

    @cached_property
    def _least_power(self) -> Formulation:
        return replace(self._formulation.least_power(self.demand.targets), budget=None, power_shares=None)

    def _stacked(self, transmission: Complexes, reflection: Complexes) -> Complexes:
        return np.ascontiguousarray(
            subbands_second(self.channels(transmission, reflection)[None], self.subbands), complex
        )


def formulation_of(
    demand: Demand, objective: PosedObjective, source: Formulation | None = None, subbands: int = 1
) -> Formulation:
    """From the released tuples, with the plug-in parts of the formulation that they were made from."""
    kind, budget, rates, weights, shares = objective
    users = len(demand.targets)
    if (
        source is None
        or len(source.rates) != users
        or (not has_own_code(source.access) and source.demand.access != demand.access)
    ):
        access = Access.of_kind(demand.access)()
        parts = (
            access,
            source.objective if source else LeastPower(),
            source.beamformer if source else OptimalBeamformer(),
        )
        source = formulate(parts, np.ones(users), demand.noise)
    return replace(
        source,
        objective=source.objective if source.objective.kind == kind else adapted(Objective.of_kind(kind)()),
        rates=source.multiplex.shares[:users] * np.log2(1 + demand.targets)
        if rates is None
        else np.asarray(rates, float),
        targets=demand.targets,
        weights=np.ones(users) if weights is None else np.asarray(weights, float),
        noise=demand.noise,
        residual=demand.residual * source.multiplex.has_sic,
        budget=budget,
        power_shares=shares,
        subbands=subbands,
    )


def objective_from(formulation: Formulation) -> PosedObjective:
    """The released tuple."""
    weights = None if (formulation.weights == 1).all() else formulation.weights
    return PosedObjective(
        formulation.objective.kind, formulation.budget, formulation.rates, weights, formulation.power_shares
    )


def problem_from(problems: Problems) -> Problem:
    """A stack of one, as a copy that a plug-in may change."""
    direct, cascade, behind, formulation, hardware, seed, start, statistics, *_ = problems
    channels = as_shown(direct)[0].copy(), as_shown(cascade)[0].copy(), behind[0].copy()
    demand, start, objective = copy.deepcopy((formulation.demand, start, objective_from(formulation)))
    problem = Problem(*channels, demand, hardware, seed, start and Coefficients(*start), objective)
    problem._parts, problem.statistics = formulation, Statistics(statistics) if statistics else None
    problem.subbands = formulation.subbands
    return problem


def problems_from(problem: Problem, rows: int = 1, samples: int = 1) -> Problems:
    """A problem whose channels have a leading axis for these `rows` or `samples`, unless there is one of each.

    Samples count as further subbands.
    """
    (direct, cascade, behind, demand, hardware, seed, start), formulation = problem, problem._formulation
    users, subbands = len(demand.targets), problem.subbands
    direct, cascade = (
        np.ascontiguousarray(np.reshape(values, (rows * samples, -1, subbands)).swapaxes(1, 2), complex)
        for values in (direct, cascade)
    )
    direct = direct.reshape(rows, samples * subbands, users, -1)
    cascade = cascade.reshape(*direct.shape[:3], -1, direct.shape[3])
    earlier = start and (np.ascontiguousarray(start[0], complex), np.ascontiguousarray(start[1], complex))
    sides = np.ascontiguousarray(behind, bool).reshape(rows, -1)
    formulation = formulation if samples == 1 else replace(formulation, subbands=samples * subbands)
    return Problems(direct, cascade, sides, formulation, hardware, seed, earlier)
