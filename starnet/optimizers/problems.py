"""What a built-in solver is given, and what it returns."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from starnet.base.types import Complexes, Flags, Indices, Reals
from starnet.base.units import watts
from starnet.beamforming.beams import Precoding
from starnet.beamforming.demand import Demand
from starnet.beamforming.formulation import Formulation
from starnet.beamforming.general.tracking import Continuation
from starnet.surface import Hardware
from starnet.surface.amplifier import AmplifierPaths, weakened
from starnet.surface.cascade import effective_channels
from starnet.surface.statistics import StackedStatistics

Start = tuple[Complexes, Complexes] | None
"""An earlier surface's T and R (N,), before insertion loss."""


class Tracks:
    """What the general descent keeps from one of a timeline's problems to the next."""

    def __init__(self) -> None:
        self.beams: list[Continuation | None] = []  # where they are planned apart from the surface
        self._surface: dict[tuple[str, bool], Continuation] = {}
        self._behind: list[bool] = []

    def of_surface(self, behind: Flags) -> dict[tuple[str, bool], Continuation]:
        """By access scheme and whether its shares are free, as special cases differ in those.

        They are forgotten when a user changes sides.
        """
        if behind.tolist() != self._behind:
            self._surface, self._behind = {}, behind.tolist()
        return self._surface


class Problems(NamedTuple):
    """A stack of T problems that differ in their channels. Row t has the random starts of `seed + t`."""

    direct: Complexes  # (T, S, K, M)
    cascade: Complexes  # (T, S, K, N, M): conj(v) ∘ g, times the insertion loss
    behind: Flags  # (T, K)
    formulation: Formulation
    hardware: Hardware
    seed: int = 0
    start: Start = None
    statistics: StackedStatistics | None = None  # The channels then only represent these, for which beams are planned.
    amplifier_paths: AmplifierPaths | None = None  # of an active surface
    tracks: Tracks | None = None  # On a timeline. The general descent continues from these, and updates them.

    def row(self, t: int) -> "Problems":
        """A stack of one."""
        rows = slice(t, t + 1)
        channels, statistics = (self.direct[rows], self.cascade[rows], self.behind[rows]), self.statistics
        return Problems(
            *channels,
            self.formulation,
            self.hardware,
            self.seed + t,
            self.start,
            statistics and statistics.row(t),
            self.amplifier_paths and self.amplifier_paths.row(t),
        )

    def searched(self) -> "Problems":
        """As an optimiser is given them. An active surface is shown as passive, with one gain in its channels."""
        seen = self.seen()
        if seen.amplifier_paths is None:
            return seen
        gains = seen.common_gains()
        rise = 1 + seen.amplifier_paths.noise_paths.sum(axis=3) * gains[:, None, None] ** 2 / (
            2 * seen.formulation.band_noise
        )
        direct, factors = weakened(seen.direct, rise), gains[:, None, None] / np.sqrt(rise)
        return seen._replace(direct=direct, cascade=seen.cascade * factors[..., None, None], amplifier_paths=None)

    def common_gains(self) -> Reals:
        """(T,) about the one amplitude gain that fills an active surface's budget, at about the power that is sent."""
        amplifier_paths, formulation = self.amplifier_paths, self.formulation
        assert amplifier_paths is not None
        amplifier, elements, incident = (
            amplifier_paths.amplifier,
            amplifier_paths.g.shape[2],
            (abs(amplifier_paths.g) ** 2).sum(axis=(2, 3)),
        )
        margin, power = (
            watts(amplifier.power_dbm) / amplifier_paths.budget,
            np.full(len(incident), formulation.budget or 1.0),
        )
        direct, paths = np.linalg.norm(self.direct, axis=3), np.linalg.norm(self.cascade, axis=4).sum(axis=3)
        for _ in range(1 if formulation.budget else 4):
            gains = amplifier.common_gain(power * incident.mean(axis=1), elements, margin)
            reach = np.maximum(((direct + gains[:, None, None] * paths) ** 2).mean(axis=1), 1e-100)
            noise = (
                formulation.band_noise + gains[:, None] ** 2 * amplifier_paths.noise_paths.sum(axis=3).mean(axis=1) / 2
            )
            wanted = np.maximum(formulation.targets, 10 * formulation.objective.sets_rates) * noise / reach
            power = np.minimum(np.where(reach > 1e-100, wanted, 0).sum(axis=1), formulation.cap)
        return gains

    def seen(self) -> "Problems":
        """With only the formulation's `searched_users`."""
        formulation, kept = self.formulation, self.formulation.searched_users
        if formulation.searched is formulation:
            return self
        direct, cascade, statistics = self.direct.compress(kept, 2), self.cascade.compress(kept, 2), self.statistics
        given = formulation.searched, self.hardware, self.seed, self.start, statistics and statistics.of_users(kept)
        amplifier_paths = self.amplifier_paths and self.amplifier_paths._replace(
            noise_paths=self.amplifier_paths.noise_paths.compress(kept, 2)
        )
        return Problems(direct, cascade, self.behind.compress(kept, 1), *given, amplifier_paths, self.tracks)

    def channels(self, transmission: Complexes, reflection: Complexes) -> Complexes:
        """The effective channels (T, S, K, M) under each row's surface (T, N)."""
        return effective_channels(self.direct, self.cascade, self.behind, transmission, reflection)


class SolverSettings(NamedTuple):
    """A built-in optimiser's keys, as its solvers take them."""

    tolerance: float = 1e-4
    max_iterations: int = 200
    starts: int | None = None
    transmit_share: float = 0.5
    co_phases: str = "centre-subband"


class Surfaces(NamedTuple):
    """A solver's answer to a stack."""

    transmission: Complexes  # (T, N), before insertion loss
    reflection: Complexes
    lower_bound: Sequence[float] | Reals  # (T,) watts, or NaN
    iterations: Sequence[int] | Indices  # (T,)
    history: Sequence[float] | Reals = ()  # for a stack of one: the objective at the start and after each iteration
    beams: Precoding | None = None  # Those that were searched with the surface. Planning afresh could lose them.
    are_own_beams: bool = False  # A plug-in's are sent as they are, or under least power scaled to any budget.


def unproven(transmission: Complexes, reflection: Complexes) -> Surfaces:
    """Surfaces that no search has found."""
    return Surfaces(transmission, reflection, np.full(len(transmission), np.nan), np.zeros(len(transmission), np.int64))


class SisoProblem(NamedTuple):
    """Least power for one row, with one antenna and one subband: the paper's own problem."""

    direct: Complexes  # (K,)
    cascade: Complexes  # (K, N)
    behind: Flags  # (K,)
    demand: Demand
    hardware: Hardware
    seed: int
    start: Start


class SisoAnswer(NamedTuple):
    """One row of `Surfaces`."""

    transmission: Complexes  # (N,)
    reflection: Complexes
    lower_bound: float = np.nan
    iterations: int = 0
    history: Sequence[float] | Reals = ()


def siso(solve: Callable[[SisoProblem, SolverSettings], SisoAnswer]) -> Callable[[Problems, SolverSettings], Surfaces]:
    """A solver for a stack of one, from one that sees only the users who have a target."""

    def solve_stack(problems: Problems, settings: SolverSettings) -> Surfaces:
        direct, cascade, behind, formulation, hardware, seed, start, *_ = problems
        problem = SisoProblem(
            direct[0, 0, :, 0], cascade[0, 0, :, :, 0], behind[0], formulation.demand, hardware, seed, start
        )
        if not all(formulation.targets.tolist()):
            problem = among(problem, formulation.targets > 0)
        t, r, bound, iterations, history = solve(problem, settings)
        return Surfaces(t[None], r[None], (bound,), (iterations,), history)

    return solve_stack


def among(problem: SisoProblem, kept: Flags) -> SisoProblem:
    """The problem for some of its users."""
    direct, cascade, behind, demand, _, _, _ = problem
    demand = demand._replace(targets=demand.targets[kept], scale=demand.scale[kept], growth=demand.growth[kept])
    return SisoProblem(direct[kept], cascade[kept], behind[kept], demand, problem.hardware, problem.seed, problem.start)
