"""The tuned search for one problem's surface and beams together."""

import math
from typing import Any, NamedTuple

import numpy as np

from starnet.base.types import Complexes, Flags, Indices, Reals
from starnet.beamforming.beams import Precoding
from starnet.beamforming.optimal.beam_search import BeamSearch, SearchResult
from starnet.beamforming.optimal.fixed_channel import search_beams
from starnet.beamforming.optimal.merit import Criterion, chain_to_channels, merit
from starnet.beamforming.optimal.starts import RESUMED, Effort, Starts
from starnet.beamforming.optimal.workspace import GRAM, LAST_RATE, PRECISION, SHARPNESS, Workspace, fill_gram
from starnet.kernels.arithmetic import squared
from starnet.kernels.jit import address_of, entry_kernel
from starnet.kernels.lanes import LANES, unpacked
from starnet.optimizers.descent.phasors import Phasors, free_phasors, turning_phasors
from starnet.optimizers.problems import Problems
from starnet.optimizers.state_search import BY_TRIAL, TRIAL, channels_for
from starnet.surface.parameterisation import THETA, parameterisation_of

_ROUNDS, _EVEN_STARTS = 3, 2
_MOST_STARTS_WITHOUT_SIC = 128
# Local optima lie a few tenths of a decibel apart, which above this SINR is about 1% of a rate.
_AMPLE_SINR = 100.0
# For each side, an R and a T that send it four fifths of the power.
_FAVOURING = np.sqrt(0.2) * np.array([[[2], [1j]], [[1j], [2]]])


class TunedPoint(NamedTuple):
    """A surface (2, N), and the search that gave its beams."""

    surface: Complexes
    found: SearchResult

    @property
    def merit(self) -> float:
        """Less is better."""
        return float(self.found.rows.merits[0])

    def start(self, surface_variables: Reals) -> Starts:
        """A start from here."""
        variables = np.concatenate([surface_variables, self.found.beam_variables])
        return Starts(variables[None], self.found.rows.orders, np.array([RESUMED], np.int64))


class TunedSearch:
    """A `JointSearch` for the built-in parts on one subband, with the optimal beams inside."""

    kicked_elements = 600

    def __init__(self, problem: Problems, tolerance: float, max_iterations: int) -> None:
        self.problem, self.tolerance, self.max_iterations = problem, float(tolerance), max_iterations
        self.direct = problem.direct[0]
        self.cascade = problem.cascade[0, 0]
        self.sides = problem.behind[0].astype(np.int64)
        users, elements, antennas = self.cascade.shape
        self.phasors = free_phasors(problem.hardware, elements)
        strengths, self._paths = np.empty((1, users)), np.zeros((users, antennas, self.phasors.packed.shape[2]))
        _pack_paths(self.direct, self.cascade, self.sides, self.phasors.serving, strengths, self._paths)
        self.beam_search = BeamSearch(problem.formulation, antennas, strengths, has_surface=True)
        self._paths *= 1 / self.beam_search.terms.scales.item()
        terms = self.beam_search.terms
        self.has_users = bool(np.count_nonzero(terms.floors) or np.count_nonzero(terms.spans))

    def from_scratch(self, count: int | None, warm: Complexes | None) -> TunedPoint:
        beam_search, tolerance = self.beam_search, self.tolerance
        each_user = 8 if beam_search.has_sic or beam_search.shares_have_traps else 2
        usual = max(8, beam_search.users * each_user)
        total = count or (usual if beam_search.has_sic else min(usual, _MOST_STARTS_WITHOUT_SIC))
        variables, orders, stages = beam_search.beam_starts(total, even=_EVEN_STARTS)
        starts = Starts(self.phasors.with_random(self.problem.seed, variables), orders, stages)
        if beam_search.has_sic and beam_search.has_shares and beam_search.has_floors and self.cascade.shape[2] == 1:
            self._favour(starts.variables[_EVEN_STARTS:])
        may_be_easy = beam_search.sets_rates and beam_search.is_superposed and not beam_search.has_sic and not count
        effort = Effort(tolerance, 0.003 * tolerance, _ROUNDS, _AMPLE_SINR if may_be_easy else np.inf)
        if warm is None:
            return self._search(self.phasors, starts, effort)
        earlier = self.held(warm)
        pairs = zip(earlier.start(self.phasors.variables(warm)), starts, strict=True)
        found = self._search(self.phasors, Starts._make(map(np.concatenate, pairs)), effort)
        # NOMA descends on a smoothed merit, which a short descent may improve while the true one worsens.
        return found if found.merit <= earlier.merit else earlier

    def baselines(self) -> list[Complexes]:
        return []

    def progress(self, point: TunedPoint) -> tuple[int, Reals]:
        return len(point.found.history) - 1, self.beam_search.measures(point.found.history)

    def turned(self, point: TunedPoint) -> TunedPoint:
        if self.problem.hardware.has_phase_steps:
            return point
        phasors = turning_phasors(self.problem.hardware, point.surface)
        return self._search(
            phasors, point.start(phasors.variables(point.surface)), Effort(self.tolerance, self.tolerance, 0)
        )

    def cost_of_channels(self, point: TunedPoint) -> tuple[tuple[int, Any], Complexes, Complexes, Indices]:
        search, scale = self.beam_search, self.beam_search.terms.scales[0]
        search.work.order[:] = point.found.rows.orders[0]
        search.work.numbers[[SHARPNESS, PRECISION, LAST_RATE]] = 4, 1e-4, 0
        context = search.criterion, search.work, np.array([point.found.beam_variables] * 2)
        channels = channels_for(self.direct[0] / scale)
        return (
            (address_of(_merit_of_channels, (context, channels)), context),
            channels,
            self.cascade / scale,
            self.sides,
        )

    def beams(self, point: TunedPoint) -> Precoding | None:
        beams = self.beam_search.beams(point.found.rows)
        return beams if np.count_nonzero(beams.vectors) else None

    def held(self, surface: Complexes, near: TunedPoint | None = None) -> TunedPoint:
        c = self.problem.channels(surface[1:], surface[:1])[0]
        return TunedPoint(surface, search_beams(self.beam_search, c, None if near is None else near.start(np.empty(0))))

    def _favour(self, starts: Reals) -> None:
        """Co-phase start k's surface with user k, who has most of its spare rate.

        One antenna's order follows the gains. From a random surface the floors come first, so whoever has the highest
        would become the strongest, and take the spare rate, in every start.
        """
        for direct, cascade, side, start in zip(self.direct[0], self.cascade, self.sides, starts, strict=False):
            phases = np.exp(1j * (np.angle(direct) - np.angle(cascade[:, 0])))
            variables = self.phasors.variables(_FAVOURING[side] * phases)
            start[: len(variables)] = variables

    def _search(self, phasors: Phasors, starts: Starts, effort: Effort) -> TunedPoint:
        surface_map = parameterisation_of(self._paths, self.sides, phasors.packed, phasors.joint)
        found = self.beam_search.search(self.direct, surface_map, starts, effort, self.max_iterations)
        return TunedPoint(unpacked(surface_map.room[THETA : THETA + 2], self.cascade.shape[1]), found)


@entry_kernel
def _pack_paths(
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


@entry_kernel
def _merit_of_channels(given: tuple[tuple[Criterion, Workspace, Reals], Complexes]) -> float:
    (criterion, work, x), c = given
    fill_gram(c[TRIAL], work.matrices[GRAM])
    value, _ = merit(criterion, work, x[0], x[1])
    chain_to_channels(work, c[TRIAL], c[BY_TRIAL])
    return value
