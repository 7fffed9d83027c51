"""One problem's surface and beams, searched together."""

from typing import NamedTuple

import numpy as np

from starnet.access.beams.search import RESUMED, Starts
from starnet.access.beams.steering import steering_of
from starnet.access.beams.still import search_still
from starnet.access.beams.task import Found, Task
from starnet.base.types import Complexes, Reals
from starnet.optimizers.descent.phasors import Phasors, free_phasors
from starnet.optimizers.interface import Problem

# The best start goes on until its steps are this much smaller than the tolerance.
_POLISH = 0.01


class Point(NamedTuple):
    """A surface (2, N), and the search that gave its beams."""

    surface: Complexes
    found: Found

    @property
    def merit(self) -> float:
        """Less is better."""
        return float(self.found.rows.merits[0])

    @property
    def beam_variables(self) -> Reals:
        """The shares and any aims."""
        return self.found.variables[self.found.first :]


class JointSearch:
    """Descents on one problem. `paths` (K, N, M) are scaled as the task wants them."""

    def __init__(self, problem: Problem, tolerance: float, max_iterations: int) -> None:
        users, elements = problem.cascade.shape[:2]
        self.problem, self.tolerance, self.max_iterations = problem, tolerance, max_iterations
        self.direct = np.ascontiguousarray(problem.direct, complex).reshape(1, users, -1)
        cascade = np.ascontiguousarray(problem.cascade, complex).reshape(users, elements, -1)
        self.sides, self.phasors = problem.behind.astype(np.int64), free_phasors(problem.hardware, elements)
        serving = self.phasors.blend.any(axis=1)[self.sides]
        reach = _norms(self.direct) + (_norms(cascade) * serving).sum(axis=1)
        self.task = Task(problem.demand, problem.objective, cascade.shape[2], reach**2)
        self.task.rate_the_unmet()
        self.paths = cascade / self.task.scale[0]

    def from_scratch(self, count: int, warm: Complexes | None) -> Point:
        """The best of `count` random surfaces and a warm one, each after its descent."""
        beams, orders, stages = self.task.beam_starts(count)
        variables = np.hstack([self.phasors.random(np.random.default_rng(self.problem.seed), len(beams)), beams])
        if warm is not None:
            resumed = self._resumed(self.phasors, self.held(warm))
            variables, orders, stages = map(np.concatenate, zip(resumed, (variables, orders, stages), strict=True))
        rounds = 2 if self.task.has_shares or self.task.goal.aims else 0
        return self._search(self.phasors, Starts(variables, orders, stages, rounds, *self._tolerances()))

    def resume(self, phasors: Phasors, point: Point) -> Point:
        """Descend from a point, among these surfaces."""
        return self._search(phasors, Starts(*self._resumed(phasors, point), 1, *self._tolerances()))

    def held(self, surface: Complexes, near: Point | None = None) -> Point:
        """A surface with its best beams, searched afresh or from those of a point near it."""
        c = self.problem.channels(surface[1], surface[0])[None]
        starts = None
        if near is not None:
            starts = Starts(near.beam_variables[None], near.found.rows.orders, np.array([RESUMED]), 2, 1e-6, 1e-9)
        return Point(surface, search_still(self.task, c, starts))

    def _tolerances(self) -> tuple[float, float]:
        return self.tolerance, self.tolerance * _POLISH

    def _resumed(self, phasors: Phasors, point: Point) -> tuple[Reals, ...]:
        variables = np.concatenate([phasors.variables(point.surface), point.beam_variables])
        return variables[None], point.found.rows.orders, np.array([RESUMED])

    def _search(self, phasors: Phasors, starts: Starts) -> Point:
        found = self.task.search(
            self.direct, steering_of(self.paths, self.sides, *phasors), starts, self.max_iterations
        )
        return Point(phasors.surface(found.variables), found)


def _norms(values: Complexes) -> Reals:
    return np.sqrt(np.square(values.view(float)).sum(axis=-1))
