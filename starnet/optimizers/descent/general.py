"""The general descent on one problem's surface and beams together."""

from typing import Any, NamedTuple

import numpy as np

from starnet.base.types import Complexes, Indices, Reals
from starnet.beamforming.beams import Precoding
from starnet.beamforming.general.cost import LocalOptimum
from starnet.beamforming.general.descent import MANY_USERS, NO_VARIABLES, GeneralDescent
from starnet.beamforming.general.tracking import followed
from starnet.kernels.callbacks import calling_back
from starnet.optimizers.baselines import co_phased
from starnet.optimizers.descent.channel_maps import AngleMap, PhasorMap
from starnet.optimizers.descent.phasors import free_phasors, turning_phasors
from starnet.optimizers.problems import Problems
from starnet.optimizers.state_search import BY_TRIAL, TRIAL, channels_for
from starnet.optimizers.taps import strongest, taps_of

# While elements move one at a time the powers are held, so floors and minima must give a little.
_STEP_PENALTY, _STEP_SHARPNESS = 2.0, 16.0
# A wide band has a local optimum for each set of taps or subbands that the surface could favour.
_WIDEBAND_STARTS, _TAPS, _SUBBANDS = 32, 3, 2


class GeneralPoint(NamedTuple):
    """A surface (2, N), and the descent that gave its beams."""

    surface: Complexes
    found: LocalOptimum

    @property
    def merit(self) -> float:
        """Less is better."""
        return self.found.merit


class GeneralSearch:
    """A `JointSearch` for any parts, on any number of subbands. `to_beat` is a utility that is already reached."""

    kicked_elements = 160

    def __init__(self, problem: Problems, tolerance: float, max_iterations: int, to_beat: float = -np.inf) -> None:
        self._problem, self._hardware, self._to_beat = problem, problem.hardware, to_beat
        self._direct = problem.direct[0]
        self._cascade = problem.cascade[0]
        self._sides = problem.behind[0].astype(np.int64)
        reach, paths = np.linalg.norm(self._direct, axis=2), np.linalg.norm(self._cascade, axis=3)
        for user, behind in enumerate(problem.behind[0]):
            reach[:, user] += paths[:, user, self._hardware.serving(behind, paths.shape[2])].sum(axis=1)
        strengths = (reach**2).mean(axis=0)
        self._descent = GeneralDescent(
            problem.formulation, self._direct.shape, strengths, True, tolerance, max_iterations
        )
        self.has_users = bool(self._descent.servable.any())

    def from_scratch(self, count: int | None, warm: Complexes | None) -> GeneralPoint:
        problem, descent, surfaces = self._problem, self._descent, self._map()
        cost = descent.cost_on(surfaces)

        tracks = {} if problem.tracks is None else problem.tracks.of_surface(problem.behind[0])
        case = problem.formulation.access.kind, problem.formulation.multiplex.has_free_shares
        track, strengths = tracks.get(case), descent.strengths.tolist()
        # Each search has other random starts, so those that compete with a continued answer need fewer.
        is_continued = track and track.holds_for(problem.formulation, strengths)
        users, least = len(self._sides), _WIDEBAND_STARTS * (len(self._direct) > 1 and not is_continued)

        def search() -> LocalOptimum:
            starts = list(surfaces.random(problem.seed, count or max(2 + 2 * min(users, MANY_USERS), least // users)))
            starts += map(surfaces.variables, self.baselines())
            starts = starts if warm is None else [surfaces.variables(warm), *starts]
            return descent.best(cost, starts, np.random.default_rng([problem.seed, 3]))

        to_beat = descent.merit_of(self._to_beat)
        tracks[case] = followed(descent, cost, track, search, strengths, to_beat)
        found = tracks[case].found
        return GeneralPoint(surfaces.surface(found.x), found)

    def baselines(self) -> list[Complexes]:
        """With several subbands: surfaces that co-phase the centre, the strongest subbands, and the strongest taps."""
        (direct, cascade, behind, *_), subbands = self._problem, len(self._direct)
        if subbands == 1:
            return []
        middle, served = slice((subbands - 1) // 2, subbands // 2 + 1), self._descent.servable
        views = (
            (direct[:, middle], cascade[:, middle]),
            strongest(*taps_of(direct, cascade), 1),
            strongest(*taps_of(direct, cascade, oversampling=2), _TAPS),
            strongest(direct, cascade, _SUBBANDS),
        )
        d, a = (np.concatenate(parts, axis=1)[0].compress(served, axis=1) for parts in zip(*views, strict=True))
        sides = behind[:, served].repeat(len(d), axis=0)
        t, r, *_ = co_phased(d, a, sides, self._hardware, float(np.unique(sides).mean()))
        return list(np.stack([r, t], axis=1))

    def progress(self, point: GeneralPoint) -> tuple[int, Reals]:
        return point.found.iterations, np.empty(0)

    def held(self, surface: Complexes, near: GeneralPoint | None = None) -> GeneralPoint:
        c, descent = self._channels(surface), self._descent
        return GeneralPoint(
            surface, descent.refined(descent.fixed(c), NO_VARIABLES, near.found.trial) if near else descent.held(c)
        )

    def turned(self, point: GeneralPoint) -> GeneralPoint:
        angles = self._hardware.angles
        if not angles.is_free.any() if angles else self._hardware.has_phase_steps:
            return point
        surfaces = self._map(point.surface)
        found = self._descent.refined(
            self._descent.cost_on(surfaces), surfaces.variables(point.surface), point.found.trial
        )
        return GeneralPoint(surfaces.surface(found.x), found)

    def cost_of_channels(self, point: GeneralPoint) -> tuple[tuple[int, Any], Complexes, Complexes, Indices]:
        cost = self._descent.fixed(self._channels(point.surface))
        subbands, _, elements, antennas = self._cascade.shape
        cost.smooth(NO_VARIABLES, point.found.trial._replace(penalty=_STEP_PENALTY), _STEP_SHARPNESS)
        channels = channels_for(self._direct.reshape(-1, antennas))
        layers = channels.reshape(-1, *self._direct.shape)

        def evaluate() -> float:
            cost.surface.c[:] = layers[TRIAL]
            value = cost.again()
            layers[BY_TRIAL] = cost.surface.by_c
            return value

        self._callback = evaluate  # The search knows it only by its address.
        cascade = self._cascade.reshape(-1, elements, antennas)
        return calling_back(evaluate, channels), channels, cascade, np.tile(self._sides, subbands)

    def beams(self, point: GeneralPoint) -> Precoding:
        return self._descent.beams(self._channels(point.surface), point.found.trial)

    def _channels(self, surface: Complexes) -> Complexes:
        return self._problem.channels(surface[1:], surface[:1])[0]

    def _map(self, steps_of: Complexes | None = None) -> PhasorMap | AngleMap:
        """The continuous surfaces, or those that have the same steps as this one."""
        hardware, channels = self._hardware, (self._direct, self._cascade, self._sides)
        if hardware.angles:
            return AngleMap(*channels, hardware.angles, keeps_steps=steps_of is not None)
        elements = self._cascade.shape[2]
        return PhasorMap(
            *channels, free_phasors(hardware, elements) if steps_of is None else turning_phasors(hardware, steps_of)
        )
