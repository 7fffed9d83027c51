"""A surface's variables to the channels (S, K, M), and the chain rule back, for the general descent."""

from typing import Any

import numpy as np

from starnet.base.types import Complexes, Indices, Reals
from starnet.beamforming.general.cost import ChannelMap
from starnet.kernels.jit import entry_kernel
from starnet.kernels.lanes import packed, unpacked
from starnet.optimizers.descent.phasors import Phasors
from starnet.surface.angles import Angles
from starnet.surface.parameterisation import (
    BY_CHANNEL,
    DIRECT,
    EFFECTIVE,
    THETA,
    Parameterisation,
    parameterisation_of,
    set_surface,
)


class PhasorMap(ChannelMap):
    """A built-in model. Subbands share the surface, so each user of each counts as one more user."""

    def __init__(self, direct: Complexes, cascade: Complexes, sides: Indices, phasors: Phasors) -> None:
        subbands, _, self._elements, antennas = cascade.shape
        paths = packed(cascade.swapaxes(2, 3).reshape(-1, antennas, self._elements))
        surface_map = parameterisation_of(
            np.ascontiguousarray(paths), np.tile(sides, subbands), phasors.packed, phasors.joint
        )
        self._phasors, self.phasors, self.count = phasors, surface_map, 2 * phasors.packed.shape[2]
        layers = surface_map.channels.reshape(-1, *direct.shape)
        layers[DIRECT], self.c, self.by_c = direct, layers[EFFECTIVE], layers[BY_CHANNEL]

    def random(self, seed: int, count: int) -> Reals:
        """The variables of some random surfaces."""
        return self._phasors.with_random(seed, np.empty((count, 0)))

    def variables(self, surface: Complexes) -> Reals:
        """Those of an allowed surface (2, N)."""
        return self._phasors.variables(surface)

    def rescaled(self, x: Reals) -> Reals:
        return self.variables(self.surface(x))

    def surface(self, x: Reals) -> Complexes:
        """(2, N) R and then T."""
        self.channels(x)
        return unpacked(self.phasors.room[THETA : THETA + 2], self._elements).copy()

    def channels(self, x: Reals) -> Complexes:
        _set_surface(tuple(self.phasors), x)
        return self.c


@entry_kernel
def _set_surface(fields: Any, x: Reals) -> None:
    set_surface(Parameterisation(*fields), x)


class AngleMap(ChannelMap):
    """A plug-in's model. If it `keeps_steps`, angles that have steps stay where they are."""

    def __init__(
        self, direct: Complexes, cascade: Complexes, sides: Indices, angles: Angles, keeps_steps: bool
    ) -> None:
        super().__init__(direct)
        self.count, self.is_asked = cascade.shape[2] * len(angles.is_free), True
        self._direct, self._cascade, self._sides, self._angles = direct, cascade, sides, angles
        self._of_side = np.eye(2, dtype=complex)[sides]
        # An element moves the cost by about 1/N. In this unit the cost curves as much in the angles as in the beams.
        self._shape, self._unit = (cascade.shape[2], len(angles.is_free)), 0.3 / np.sqrt(cascade.shape[2])
        self._factors, self._slopes = 2 / self._unit * (angles.is_free | (not keeps_steps)), np.empty(0, complex)

    def random(self, seed: int, count: int) -> Reals:
        """The variables of some random surfaces, whose splits are near even."""
        rng = np.random.default_rng([seed, 2])
        return self._unit * np.array([self._angles.random(self._shape[0], rng).ravel() for _ in range(count)])

    def variables(self, surface: Complexes) -> Reals:
        """Those of an allowed surface (2, N)."""
        return self._unit * self._angles.nearest(surface.T).ravel()

    def surface(self, x: Reals) -> Complexes:
        """(2, N) R and then T."""
        return self._angles.states(x.reshape(self._shape) / self._unit).T.copy()

    def channels(self, x: Reals) -> Complexes:
        states, self._slopes = self._angles.with_slopes(x.reshape(self._shape) / self._unit)
        self.c[:] = self._direct + (states.T[self._sides, None] @ self._cascade)[:, :, 0]
        return self.c

    def chain(self, slope: Reals) -> None:
        by_states = (self._cascade @ self.by_c.conj()[..., None]).sum(axis=0)[..., 0].T @ self._of_side
        slope[:] = ((self._slopes * by_states).real.sum(axis=2).T * self._factors).ravel()
