"""One problem's surface and beams, searched together."""

import math
from typing import NamedTuple

import numpy as np

from starnet.access.beams.compiling import entry_kernel
from starnet.access.beams.starts import RESUMED, Effort, Starts
from starnet.access.beams.steering import steering_of
from starnet.access.beams.still import search_still
from starnet.access.beams.task import Found, Task
from starnet.base.phasors import squared
from starnet.base.types import Complexes, Indices, Reals
from starnet.optimizers.descent.phasors import Phasors, free_phasors
from starnet.optimizers.interface import Problem

_STARTS = 8
_ROUNDS = 3
# Local optima lie a few tenths of a decibel apart, which above this SINR is under 1% of a rate.
_AMPLE_SINR = 10**2.5
# The best start goes on until its steps are this much smaller than the tolerance.
_POLISH = 0.1


class Point(NamedTuple):
    """A surface (2, N), and the search that gave its beams."""

    surface: Complexes
    found: Found

    @property
    def merit(self) -> float:
        """Less is better."""
        return float(self.found.rows.merits[0])

    def start(self, surface_variables: Reals) -> Starts:
        """A start from here."""
        variables = np.concatenate([surface_variables, self.found.beam_variables])
        return Starts(variables[None], self.found.rows.orders, np.array([RESUMED], np.int64))


class JointSearch:
    """Descents on one problem. `paths` (K, N, M) are scaled as the task wants them."""

    def __init__(self, problem: Problem, tolerance: float, max_iterations: int) -> None:
        users, elements = problem.cascade.shape[:2]
        self.problem, self.tolerance, self.max_iterations = problem, float(tolerance), max_iterations
        self.direct = np.array(problem.direct, complex, order="C").reshape(1, users, -1)
        self.paths = np.array(problem.cascade, complex, order="C").reshape(users, elements, -1)
        self.sides, self.phasors = problem.behind.astype(np.int64), free_phasors(problem.hardware.model, elements)
        strengths = np.empty((1, users))
        _fill_strengths(self.direct, self.paths, self.sides, self.phasors.blend, strengths)
        self.task = Task(problem.demand, problem.objective, self.paths.shape[2], strengths, steered=True)
        self.paths *= 1 / self.task.terms.scales[0]

    def from_scratch(self, count: int | None, warm: Complexes | None) -> Point:
        """The best of `count` random surfaces and a warm one, each after its descent."""
        task = self.task
        variables, orders, stages = task.beam_starts(count or max(_STARTS, task.users + 2), even=2)
        starts = Starts(self.phasors.with_random(self.problem.seed, variables), orders, stages)
        ample_sinr = _AMPLE_SINR if count is None and task.spends and task.access != "noma" else np.inf
        if warm is None:
            return self._search(self.phasors, starts, _ROUNDS, ample_sinr)
        earlier = self.held(warm)
        pairs = zip(earlier.start(self.phasors.variables(warm)), starts, strict=True)
        found = self._search(self.phasors, Starts._make(map(np.concatenate, pairs)), _ROUNDS, ample_sinr)
        # NOMA descends on a smoothed merit, which a short descent may improve while the true one worsens.
        return found if found.merit <= earlier.merit else earlier

    def resume(self, phasors: Phasors, point: Point) -> Point:
        """Descend from a point, among these surfaces."""
        return self._search(phasors, point.start(phasors.variables(point.surface)), 0, np.inf)

    def held(self, surface: Complexes, near: Point | None = None) -> Point:
        """A surface with its best beams, searched afresh or from those of a point near it."""
        c = self.problem.channels(surface[1], surface[0])[None]
        return Point(surface, search_still(self.task, c, None if near is None else near.start(np.empty(0))))

    def _search(self, phasors: Phasors, starts: Starts, rounds: int, ample_sinr: float) -> Point:
        steering = steering_of(self.paths, self.sides, *phasors)
        effort = Effort(self.tolerance, self.tolerance * _POLISH, rounds, ample_sinr)
        found = self.task.search(self.direct, steering, starts, effort, self.max_iterations)
        return Point(steering.coefficients[:2].transpose(0, 2, 1).copy().view(complex)[:, :, 0], found)


@entry_kernel
def _fill_strengths(direct: Complexes, paths: Complexes, sides: Indices, blend: Complexes, strengths: Reals) -> None:
    """`(‖d_k‖ + Σ_n ‖a_kn‖)²` over the elements that can serve user k: the most that its gain can be."""
    users, elements, antennas = paths.shape
    for k in range(users):
        reach = 0.0
        for n in range(-1, elements):
            gain = 0.0
            for m in range(antennas):
                gain += squared(paths[k, n, m] if n >= 0 else direct[0, k, m])
            if n < 0 or squared(blend[sides[k], 0, n]) + squared(blend[sides[k], 1, n]) > 0:
                reach += math.sqrt(gain)
        strengths[0, k] = reach * reach
