"""One hop's gains, with its fading either a field that a user moves through or drawn afresh."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from starnet.base.streams import Streams
from starnet.base.types import Complexes, Reals
from starnet.channel import field
from starnet.channel.correlation import mixed
from starnet.channel.propagation import Aperture, Law, link_gains

Link = Callable[[Reals], Complexes]
"""Points (T, 3) to the gains (T, N), or (1, N) if all are alike, between them and an aperture's N elements."""


class Hop(NamedTuple):
    """From a fixed aperture, the surface or the AP's array, to any point."""

    aperture: Aperture
    law: Law
    root: Reals | None  # (N, N) of the correlation between elements
    shadowing_db: float
    shadowing_distance_m: float

    @property
    def elements(self) -> int:
        return self.aperture.offsets.shape[1]

    def gains(self, points: Reals, scatter: Complexes, shadow: Reals) -> Complexes:
        """`scatter` (T, N) is independent and of unit power, and `shadow` (T,) has unit variance."""
        scatter = scatter if self.root is None else mixed(scatter, self.root)
        return link_gains(self.aperture, self.law, points, self.shadowing_db * shadow, scatter)

    def mean_gains(self, points: Reals) -> Reals:
        """The power gains (..., N) at `points` (..., 3), before fading and shadowing."""
        flat, law = points.reshape(-1, 3), self.law._replace(direct=1.0, scattered=0.0)
        gains = link_gains(self.aperture, law, flat, np.zeros(len(flat)), np.zeros((len(flat), self.elements), complex))
        return abs(gains.reshape(*points.shape[:-1], -1)) ** 2


class Scattered:
    """Fading and shadowing as random fields over position, so that Doppler follows from the motion."""

    def __init__(self, hop: Hop, waves: int, streams: Streams, *name: str) -> None:
        self._hop = hop
        self._scattering = field.scattering(
            streams("scattering", *name), hop.elements, waves, hop.aperture.wavelength_m
        )
        if hop.shadowing_db:
            self._shadowing = field.shadowing(streams("shadowing", *name), hop.shadowing_distance_m)

    def __call__(self, points: Reals) -> Complexes:
        points = points[:1] if (points == points[0]).all() else points
        shadow = field.sample(self._shadowing, points)[:, 0].real if self._hop.shadowing_db else np.zeros(len(points))
        return self._hop.gains(points, field.sample(self._scattering, points), shadow)


class Drawn:
    """Gaussian fading and shadowing, new at each point that is asked for."""

    def __init__(self, hop: Hop, streams: Streams, *name: str) -> None:
        self._hop, self._scattering, self._shadowing = hop, streams("scattering", *name), streams("shadowing", *name)

    def __call__(self, points: Reals, sharing_shadow: int = 1) -> Complexes:
        """Each `sharing_shadow` points in turn, such as an array's antennas, have one shadowing."""
        scatter = self._scattering.standard_normal((len(points), 2 * self._hop.elements))
        scatter *= math.sqrt(0.5)
        shadow = np.zeros(len(points))
        if self._hop.shadowing_db:
            shadow = self._shadowing.standard_normal(len(points) // sharing_shadow).repeat(sharing_shadow)
        return self._hop.gains(points, scatter.view(complex), shadow)
