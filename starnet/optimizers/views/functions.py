"""Solving a `Problem`, for plug-ins and released programs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from starnet.access import Access
from starnet.base.errors import InputError
from starnet.base.subbands import subbands_last
from starnet.base.types import Codes, Complexes, Indices, Reals
from starnet.beamforming import OptimalBeamformer
from starnet.beamforming.formulating import formulate
from starnet.beamforming.formulation import Formulation
from starnet.objectives import Objective
from starnet.optimizers.adapter import surfaces_from
from starnet.optimizers.built_in import AlternatingOptimizer, coefficients_of
from starnet.optimizers.interface import Optimizer, planner_of
from starnet.optimizers.plan import plan_of
from starnet.optimizers.solution import Solution, solution_from
from starnet.optimizers.solving import solve_all, solve_one
from starnet.optimizers.validation import checked_solver
from starnet.optimizers.views.problem import Coefficients, PosedObjective, Problem, problems_from
from starnet.parts.adapter import adapted
from starnet.surface import Hardware
from starnet.surface.cascade import cascades


class Case(NamedTuple):
    """What is known of a problem before any channel is."""

    users: int
    antennas: int
    access: str
    hardware: Hardware
    objective: PosedObjective


class Solutions(NamedTuple):
    """The fields of T `Solution`s, each with a leading axis T. A `lower_bound` of None is NaN."""

    transmission: Complexes
    reflection: Complexes
    powers: Reals
    total_power: Reals
    order: Codes
    iterations: Indices
    lower_bound: Reals
    beams: Complexes
    rates: Reals
    floor_scale: Reals


def solver_for(optimizer: Optimizer, case: Case) -> str:
    """What this optimiser runs in this case, in one line. Raises `InputError`, with the reason, for a refused case."""
    return checked_solver(optimizer, formulation_in(case), case.hardware, case.antennas)


def formulation_in(case: Case) -> Formulation:
    """With a noise of 1 W."""
    kind, budget, rates, weights, shares = case.objective
    parts = adapted(Access.of_kind(case.access)()), adapted(Objective.of_kind(kind)()), OptimalBeamformer()
    return formulate(parts, np.ones(case.users) if rates is None else rates, 1.0, 0.0, budget, weights, shares)


def solve(optimizer: Optimizer, problem: Problem) -> Solution:
    """Run an optimiser. Raises `Unreachable`, or its subclass `Infeasible`, where no power meets the targets."""
    return solution_from(solve_one(planner_of(optimizer), problems_from(problem)))


def solution_of(problem: Problem, coefficients: Coefficients) -> Solution:
    """The best beams for a given lossless surface. Raises `Unreachable` for a user whom they cannot serve."""
    problems = problems_from(problem)
    plan, failures = plan_of(problems, surfaces_from(coefficients, problems.searched(), InputError))
    if failures:
        raise failures[0]
    return solution_from(plan)


def solve_stack(optimizer: Optimizer, problem: Problem) -> Solutions:
    """Solve a problem whose `direct`, `cascade` and `behind` have a leading axis T: row t afresh, with `seed + t`.

    A user whose target cannot be met in a row gets no power there.
    """
    plan = solve_all(planner_of(optimizer), problems_from(problem._replace(start=None), rows=len(problem.direct)))
    sent, powers, users = plan.beams.sent, plan.beams.powers, plan.beams.sent.rates.shape[1]
    return Solutions(
        transmission=plan.transmission,
        reflection=plan.reflection,
        powers=powers[:, :users],
        total_power=powers.sum(axis=1),
        order=sent.order.diagonal(axis1=1, axis2=2).copy(),
        iterations=np.array(plan.iterations),
        lower_bound=np.array(plan.lower_bound),
        beams=subbands_last(sent.vectors[:, :, :users]),
        rates=sent.rates,
        floor_scale=plan.beams.floor_scale,
    )


def solve_for_samples(
    problem: Problem, direct: ArrayLike, cascade: ArrayLike, optimizer: AlternatingOptimizer | None = None
) -> Coefficients:
    """One surface for S samples of an uncertain channel, each with beams and powers of its own.

    A user's rate is its mean over them. `direct` and `cascade` have the problem's shapes after a leading axis S.
    """
    direct, cascade = np.asarray(direct), np.asarray(cascade)
    if not (direct.shape[1:], cascade.shape[1:], direct.shape[:1]) == (
        problem.direct.shape,
        problem.cascade.shape,
        cascade.shape[:1],
    ):
        raise InputError(
            f"direct and cascade have the shapes {direct.shape} and {cascade.shape}; give the same number of samples "
            f"of {problem.direct.shape} and {problem.cascade.shape}"
        )
    samples = problems_from(problem._replace(direct=direct, cascade=cascade), samples=len(direct))
    return coefficients_of(optimizer or AlternatingOptimizer(), samples)


def cascade_of(g: Complexes, v: Complexes, efficiency: float) -> Complexes:
    """`a_kn = conj(v_kn) g_n`, times the amplitude that insertion loss leaves: (K, N), or (K, N, M) for g (N, M)."""
    g, v = np.ascontiguousarray(g, complex), np.ascontiguousarray(v, complex)
    return cascades(g.reshape(1, 1, len(g), -1), v[None, None], float(efficiency)).reshape(len(v), *g.shape)
