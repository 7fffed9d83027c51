"""The solvers that are several steps in turn."""

from starnet.base.types import Flags
from starnet.beamforming.precoding import asked_of
from starnet.optimizers.ao import algorithm_1
from starnet.optimizers.ao_cvxpy import algorithm_1_in_cvxpy
from starnet.optimizers.descent import descend
from starnet.optimizers.discrete_power import least_power_states
from starnet.optimizers.exact import solve_exactly
from starnet.optimizers.interface import Coefficients, Planned, Problem, Settings
from starnet.surface import Hardware

TIGHT = Settings(tolerance=1e-9, max_iterations=20_000)
_FOR_ROUNDING = Settings(tolerance=1e-5, max_iterations=20_000)
_COUPLED = Hardware()


def descent(problem: Problem, settings: Settings) -> Coefficients:
    """Quasi-Newton steps, which find the beams and the order with the surface."""
    asked = problem._replace(objective=asked_of(problem.demand, problem.objective))
    coefficients, allocation = descend(asked, settings.tolerance, settings.max_iterations, settings.starts)
    planned = Planned(*coefficients)
    planned.allocation = allocation
    return planned


def coupled_ao(problem: Problem, settings: Settings) -> Coefficients:
    """Algorithm 1, compiled."""
    return algorithm_1(_served(problem), settings)


def coupled_cvxpy(problem: Problem, settings: Settings) -> Coefficients:
    """Algorithm 1 in CVXPY."""
    return algorithm_1_in_cvxpy(_served(problem), settings)


def rounded_optimum(problem: Problem, settings: Settings) -> Coefficients:
    """Local search from the continuous optimum, whose bound holds for the discrete surface too."""
    problem = _served(problem)
    return _searched(problem, [solve_exactly(problem, settings)])


def rounded_optimum_and_ao(problem: Problem, settings: Settings) -> Coefficients:
    """Local search from the continuous optimum and, for two users, from Algorithm 1's coupled surface."""
    problem = _served(problem)
    starts = [solve_exactly(problem, _FOR_ROUNDING)]
    return _searched(problem, [*starts, algorithm_1(problem, settings)] if len(problem.direct) > 1 else starts)


def rounded_ao(problem: Problem, settings: Settings) -> Coefficients:
    """Local search from Algorithm 1's coupled surface."""
    problem = _served(problem)
    return _searched(problem, [algorithm_1(problem, settings)])


def side_by_side(problem: Problem, settings: Settings) -> Coefficients:
    """A time-switching surface under OMA: each side's users have the whole surface, so their powers simply add."""
    problem = _served(problem)
    sides = [_alone(problem, behind) for behind in (True, False)]
    t, r = (solve_exactly(side, TIGHT) if len(side.direct) <= 2 else algorithm_1(side, settings) for side in sides)
    bound = None if t.lower_bound is None or r.lower_bound is None else t.lower_bound + r.lower_bound
    both = Coefficients(*problem.hardware.nearest(t.transmission, r.reflection), bound, t.iterations + r.iterations)
    return _searched(problem, [both]) if problem.hardware.is_discrete else both


def _alone(problem: Problem, behind: bool) -> Problem:
    """One side's users, with a coupled surface to themselves."""
    start = problem.start and Coefficients(problem.start.transmission * behind, problem.start.reflection * (not behind))
    return _among(problem, problem.behind == behind)._replace(hardware=_COUPLED, start=start)


def _searched(problem: Problem, starts: list[Coefficients]) -> Coefficients:
    earlier = [] if problem.start is None else [problem.start]
    return least_power_states(problem, starts + earlier)._replace(lower_bound=starts[0].lower_bound)


def _served(problem: Problem) -> Problem:
    """The users who have a target."""
    targets = problem.demand.targets
    return problem if all(targets.tolist()) else _among(problem, targets > 0)


def _among(problem: Problem, kept: Flags) -> Problem:
    demand = problem.demand
    return problem._replace(
        direct=problem.direct[kept],
        cascade=problem.cascade[kept],
        behind=problem.behind[kept],
        demand=demand._replace(targets=demand.targets[kept], scale=demand.scale[kept], growth=demand.growth[kept]),
    )
