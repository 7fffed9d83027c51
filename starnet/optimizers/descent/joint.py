"""One problem's surface and beams, searched together."""

import math
from typing import NamedTuple

import numpy as np

from starnet.base.jit import entry_kernel
from starnet.base.lanes import LANES, unpacked
from starnet.base.phasors import squared
from starnet.base.types import Complexes, Flags, Indices, Reals
from starnet.beamforming.optimal.beam_search import BeamSearch, Found
from starnet.beamforming.optimal.fixed_channel import search_beams
from starnet.beamforming.optimal.starts import RESUMED, Effort, Starts
from starnet.optimizers.descent.phasors import Phasors, free_phasors
from starnet.optimizers.interface import Problem
from starnet.surface.parameterisation import THETA, parameterisation_of

_ROUNDS, _EVEN_STARTS = 3, 2
# Local optima lie a few tenths of a decibel apart, which above this SINR is about 1% of a rate.
_AMPLE_SINR = 100.0
# For each side, an R and a T that send it four fifths of the power.
_FAVOURING = np.sqrt(0.2) * np.array([[[2], [1j]], [[1j], [2]]])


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
    """Descents on one problem."""

    def __init__(self, problem: Problem, tolerance: float, max_iterations: int) -> None:
        users, elements = problem.cascade.shape[:2]
        self.problem, self.tolerance, self.max_iterations = problem, float(tolerance), max_iterations
        self.direct = np.array(problem.direct, complex, order="C").reshape(1, users, -1)
        self.cascade = np.array(problem.cascade, complex, order="C").reshape(users, elements, -1)
        self.sides, self.phasors = problem.behind.astype(np.int64), free_phasors(problem.hardware.model, elements)
        antennas = self.cascade.shape[2]
        strengths, self._paths = np.empty((1, users)), np.zeros((users, antennas, self.phasors.packed.shape[2]))
        _survey(self.direct, self.cascade, self.sides, self.phasors.serving, strengths, self._paths)
        self.beam_search = BeamSearch(problem.demand, problem.objective, antennas, strengths, has_surface=True)
        self._paths *= 1 / self.beam_search.terms.scales.item()

    def from_scratch(self, count: int | None, warm: Complexes | None) -> Point:
        """The best of `count` random surfaces and a warm one, each after its descent."""
        beam_search, tolerance = self.beam_search, self.tolerance
        total = count or max(
            8, beam_search.users * (8 if beam_search.access == "noma" or beam_search.shares_have_traps else 2)
        )
        variables, orders, stages = beam_search.beam_starts(total, even=_EVEN_STARTS)
        starts = Starts(self.phasors.with_random(self.problem.seed, variables), orders, stages)
        if (
            beam_search.access == "noma"
            and beam_search.has_shares
            and beam_search.has_floors
            and self.cascade.shape[2] == 1
        ):
            self._favour(starts.variables[_EVEN_STARTS:])
        may_be_easy = beam_search.sets_rates and beam_search.access == "sdma" and not count
        effort = Effort(tolerance, 0.003 * tolerance, _ROUNDS, _AMPLE_SINR if may_be_easy else np.inf)
        if warm is None:
            return self._search(self.phasors, starts, effort)
        earlier = self.held(warm)
        pairs = zip(earlier.start(self.phasors.variables(warm)), starts, strict=True)
        found = self._search(self.phasors, Starts._make(map(np.concatenate, pairs)), effort)
        # NOMA descends on a smoothed merit, which a short descent may improve while the true one worsens.
        return found if found.merit <= earlier.merit else earlier

    def resume(self, phasors: Phasors, point: Point) -> Point:
        """Descend from a point, among these surfaces."""
        return self._search(
            phasors, point.start(phasors.variables(point.surface)), Effort(self.tolerance, self.tolerance, 0)
        )

    def held(self, surface: Complexes, near: Point | None = None) -> Point:
        """A surface with its best beams, searched afresh or from those of a point near it."""
        c = self.problem.channels(surface[1], surface[0])[None]
        return Point(surface, search_beams(self.beam_search, c, None if near is None else near.start(np.empty(0))))

    def _favour(self, starts: Reals) -> None:
        """Co-phase start k's surface with user k, who has most of its spare rate.

        One antenna's order follows the gains. From a random surface the floors come first, so whoever has the highest
        would become the strongest, and take the spare rate, in every start.
        """
        for direct, cascade, side, start in zip(self.direct[0], self.cascade, self.sides, starts, strict=False):
            phases = np.exp(1j * (np.angle(direct) - np.angle(cascade[:, 0])))
            variables = self.phasors.variables(_FAVOURING[side] * phases)
            start[: len(variables)] = variables

    def _search(self, phasors: Phasors, starts: Starts, effort: Effort) -> Point:
        surface_map = parameterisation_of(self._paths, self.sides, phasors.packed, phasors.joint)
        found = self.beam_search.search(self.direct, surface_map, starts, effort, self.max_iterations)
        return Point(unpacked(surface_map.room[THETA : THETA + 2], self.cascade.shape[1]), found)


@entry_kernel
def _survey(
    direct: Complexes, cascade: Complexes, sides: Indices, serving: Flags, strengths: Reals, paths: Reals
) -> None:
    """Pack the paths that can serve each user, and write `(‖d_k‖ + Σ_n ‖a_kn‖)²`, the most that its gain can be."""
    users, elements, antennas = cascade.shape
    for k in range(users):
        gain = 0.0
        for m in range(antennas):
            gain += squared(direct[0, k, m])
        reach = math.sqrt(gain)
        for n in range(elements):
            gain, at = 0.0, n + n // LANES * LANES
            for m in range(antennas if serving[sides[k], n] else 0):
                gain += squared(cascade[k, n, m])
                paths[k, m, at], paths[k, m, at + LANES] = cascade[k, n, m].real, cascade[k, n, m].imag
            reach += math.sqrt(gain)
        strengths[0, k] = reach * reach
