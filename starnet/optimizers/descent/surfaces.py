"""The descent for each kind of surface: continuous, discrete, or absent."""

import numpy as np

from starnet.beamforming.objective import Allocation
from starnet.beamforming.optimal import best_beams
from starnet.optimizers.descent.discrete import best_states
from starnet.optimizers.descent.joint import JointSearch
from starnet.optimizers.interface import Coefficients, Problem


def descend(
    problem: Problem, tolerance: float = 1e-4, max_iterations: int = 200, starts: int | None = None
) -> tuple[Coefficients, Allocation]:
    """A locally best surface, and its beams as an allocation of one row. A user who cannot be served gets no beam.

    Args:
        problem: with one antenna or several. Under least power, its budget and shares are ignored.
        tolerance: the best start ends when two iterations running improve the objective by well under this fraction.
        max_iterations: the most iterations of one descent.
        starts: how many random surfaces to start from, beside `problem.start`.
    """
    hardware, elements = problem.hardware, problem.cascade.shape[1]
    joint = JointSearch(problem, tolerance, max_iterations)
    terms = joint.beam_search.terms
    if hardware.model == "none" or not (np.count_nonzero(terms.floors) or np.count_nonzero(terms.spans)):
        t, r = hardware.nearest(*np.ones((2, elements), complex))
        return Coefficients(t, r), best_beams(problem.channels(t, r)[None], problem.demand, problem.objective)

    warm = None if problem.start is None else np.array(hardware.nearest(*problem.start[:2])[::-1])
    point = joint.from_scratch(starts, warm)
    iterations, history = len(point.found.history) - 1, joint.beam_search.measures(point.found.history)
    if hardware.is_discrete:
        point, history = best_states(joint, point, warm), history[:0]
    r, t = point.surface
    allocation = joint.beam_search.allocation(point.found.rows)
    if not np.count_nonzero(allocation.rates):
        allocation = best_beams(problem.channels(t, r)[None], problem.demand, problem.objective)
    return Coefficients(t, r, None, iterations, history), allocation
