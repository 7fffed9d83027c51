"""Composite solvers for the least power with one antenna: several steps in turn."""

from starnet.optimizers.ao import algorithm_1
from starnet.optimizers.discrete_power import least_power_states
from starnet.optimizers.exact import solve_exactly
from starnet.optimizers.problems import SisoAnswer, SisoProblem, SolverSettings, among
from starnet.surface import Hardware

TIGHT = SolverSettings(tolerance=1e-9, max_iterations=20_000)
_FOR_ROUNDING = SolverSettings(tolerance=1e-5, max_iterations=20_000)
_COUPLED = Hardware()


def rounded_optimum(problem: SisoProblem, settings: SolverSettings) -> SisoAnswer:
    """Local search from the continuous optimum, whose bound holds for the discrete surface too."""
    return _searched(problem, [solve_exactly(problem, settings)])


def rounded_optimum_and_ao(problem: SisoProblem, settings: SolverSettings) -> SisoAnswer:
    """Local search from the continuous optimum and, for two users, from Algorithm 1's coupled surface."""
    starts = [solve_exactly(problem, _FOR_ROUNDING)]
    return _searched(problem, [*starts, algorithm_1(problem, settings)] if len(problem.direct) > 1 else starts)


def rounded_ao(problem: SisoProblem, settings: SolverSettings) -> SisoAnswer:
    """Local search from Algorithm 1's coupled surface."""
    return _searched(problem, [algorithm_1(problem, settings)])


def side_by_side(problem: SisoProblem, settings: SolverSettings) -> SisoAnswer:
    """A time-switching surface under OMA: each side's users have the whole surface, so their powers simply add."""
    sides = [_alone(problem, behind) for behind in (True, False)]
    t, r = (solve_exactly(side, TIGHT) if len(side.direct) <= 2 else algorithm_1(side, settings) for side in sides)
    bound = t.lower_bound + r.lower_bound
    both = SisoAnswer(*problem.hardware.nearest(t.transmission, r.reflection), bound, t.iterations + r.iterations)
    return _searched(problem, [both]) if problem.hardware.is_discrete else both


def _alone(problem: SisoProblem, behind: bool) -> SisoProblem:
    """One side's users, with a coupled surface to themselves."""
    start = problem.start and (problem.start[0] * behind, problem.start[1] * (not behind))
    return among(problem, problem.behind == behind)._replace(hardware=_COUPLED, start=start)


def _searched(problem: SisoProblem, starts: list[SisoAnswer]) -> SisoAnswer:
    surfaces = [(start.transmission, start.reflection) for start in starts] + ([problem.start] if problem.start else [])
    return least_power_states(problem, surfaces)._replace(lower_bound=starts[0].lower_bound)
