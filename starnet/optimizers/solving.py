"""Running an optimiser on one channel, or on a stack of them."""

from typing import NamedTuple

import numpy as np

from starnet.base.types import Codes, Complexes, Indices, Reals
from starnet.beamforming.precoding import allocate_beams
from starnet.optimizers.interface import Coefficients, Optimizer, Problem, Settings
from starnet.optimizers.solution import Solution, Unreachable, solution_of
from starnet.optimizers.table import method_of, solver_of
from starnet.surface.link import effective_channels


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


def solve(optimizer: Optimizer, problem: Problem) -> Solution:
    """Run an `adapted` optimiser. The powers come from the coefficients that it returns, never from its own account.

    Raises `Unreachable`, or its subclass `Infeasible`, where no power meets the targets on this channel.
    """
    return solution_of(problem, optimizer.solve(problem))


def solve_for_the_reached(optimizer: Optimizer, problem: Problem, coefficients: Coefficients | None = None) -> Solution:
    """The optimiser's solution, or the best beams for the given lossless coefficients.

    A user whose target no power can meet on this channel gets none.
    """
    while True:
        try:
            return solve(optimizer, problem) if coefficients is None else solution_of(problem, coefficients)
        except Unreachable as error:
            problem = problem.without(error.user)


def solve_stack(optimizer: Optimizer, problem: Problem) -> Solutions:
    """Solve a problem whose `direct`, `cascade` and `behind` have a leading axis T: row t afresh, with `seed + t`.

    A user whose target cannot be met in a row gets no power there.
    """
    direct, cascade = np.ascontiguousarray(problem.direct), np.ascontiguousarray(problem.cascade)
    behind = np.ascontiguousarray(problem.behind)
    problem = problem._replace(direct=direct, cascade=cascade, behind=behind, start=None)
    stacked = solver_of(method_of(optimizer), _row(problem, 0)).stacked
    if stacked is None:
        rows = [solve_for_the_reached(optimizer, _row(problem, t)) for t in range(len(direct))]
        fields = {name: [getattr(row, name) for row in rows] for name in Solutions._fields}
        return Solutions(**{name: np.array(fields[name], float if name == "lower_bound" else None) for name in fields})
    transmission, reflection, bound, iterations = stacked(problem, Settings(**optimizer.key_values()))
    c = effective_channels(direct, cascade, behind, transmission, reflection)
    sent, hardware = allocate_beams(c, problem.demand, problem.objective), problem.hardware
    if hardware.insertion_loss_db:
        transmission, reflection = transmission * hardware.efficiency, reflection * hardware.efficiency
    if problem.objective.budget is not None:
        bound = np.full(len(c), np.nan)
    powers = sent.powers
    total = powers.sum(axis=1)
    return Solutions(
        transmission, reflection, powers, total, sent.order, iterations, bound, sent.beams, sent.rates, sent.floor_scale
    )


def _row(problem: Problem, t: int) -> Problem:
    (direct, cascade, behind, demand, hardware, seed, start), objective = problem, problem.objective
    return Problem(direct[t], cascade[t], behind[t], demand, hardware, seed + t, start, objective)
