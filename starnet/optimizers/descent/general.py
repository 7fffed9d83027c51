"""The general descent on one problem's surface and beams together."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from starnet.base.callbacks import calling_back
from starnet.base.types import Complexes, Indices, Reals
from starnet.beamforming.beams import Beams
from starnet.beamforming.general.cost import Found
from starnet.beamforming.general.descent import MANY_USERS, NO_VARIABLES, GeneralDescent
from starnet.optimizers.descent.channel_maps import AngleMap, PhasorMap
from starnet.optimizers.descent.phasors import free_phasors, turning_phasors
from starnet.optimizers.problems import Problems
from starnet.optimizers.state_search import BY_TRIAL, TRIAL, channels_for

# While elements move one at a time the powers are held, so floors and minima must give a little.
_STEP_PENALTY, _STEP_SHARPNESS = 2.0, 16.0


class GeneralPoint(NamedTuple):
    """A surface (2, N), and the descent that gave its beams."""

    surface: Complexes
    found: Found

    @property
    def merit(self) -> float:
        """Less is better."""
        return self.found.merit


class GeneralSearch:
    """A `JointSearch` for any parts, on any number of subbands."""

    kicked_elements = 160

    def __init__(self, problem: Problems, tolerance: float, max_iterations: int) -> None:
        self._problem, self._hardware = problem, problem.hardware
        self._direct, self._cascade, self._sides = (
            problem.direct[0],
            problem.cascade[0],
            problem.behind[0].astype(np.int64),
        )
        reach, paths = np.linalg.norm(self._direct, axis=2), np.linalg.norm(self._cascade, axis=3)
        for user, behind in enumerate(problem.behind[0]):
            reach[:, user] += paths[:, user, self._hardware.serving(behind, paths.shape[2])].sum(axis=1)
        strengths = (reach**2).mean(axis=0)
        self._descent = GeneralDescent(
            problem.formulation, self._direct.shape, strengths, True, tolerance, max_iterations
        )
        self.has_users = bool(self._descent.servable.any())

    def from_scratch(self, count: int | None, warm: Complexes | None) -> GeneralPoint:
        surfaces, seed = self._map(), self._problem.seed
        starts = list(surfaces.random(seed, count or 2 + 2 * min(len(self._sides), MANY_USERS)))
        starts = starts if warm is None else [surfaces.variables(warm), *starts]
        found = self._descent.best(self._descent.cost_on(surfaces), starts, np.random.default_rng([seed, 3]))
        return GeneralPoint(surfaces.surface(found.x), found)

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
        cost, (subbands, _, elements, antennas) = (
            self._descent.fixed(self._channels(point.surface)),
            self._cascade.shape,
        )
        cost.smooth(NO_VARIABLES, replace(point.found.trial, penalty=_STEP_PENALTY), _STEP_SHARPNESS)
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

    def beams(self, point: GeneralPoint) -> Beams:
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
