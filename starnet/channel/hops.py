"""One hop's gains, with its fading either a field that a user moves through or drawn afresh."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from starnet.base.streams import Streams
from starnet.base.types import Complexes, Reals
from starnet.channel import field
from starnet.channel.correlation import mixed
from starnet.channel.ends import Ends
from starnet.channel.nakagami import nakagami
from starnet.channel.propagation import Aperture, Law, link_gains


def mean_shadow(shadowing_db: float) -> float:
    """The mean power gain of log-normal shadowing."""
    return math.exp((shadowing_db * math.log(10) / 10) ** 2 / 2)


class Hop(NamedTuple):
    """From an aperture, the surface or the AP's array, to any point."""

    aperture: Aperture
    law: Law
    root: Reals | None  # (N, N) of the correlation between elements
    shadowing_db: float
    shadowing_distance_m: float
    nakagami_m: float | None
    coherence_s: float | None

    @property
    def elements(self) -> int:
        return self.aperture.offsets.shape[1]

    def gains(self, points: Reals, scatter: Complexes, shadow: Reals) -> Complexes:
        """`scatter` (T, N) is independent and of unit power, and `shadow` (T,) has unit variance."""
        scatter = scatter if self.root is None else mixed(scatter, self.root)
        scatter = scatter if self.nakagami_m is None else nakagami(scatter, self.nakagami_m)
        return link_gains(self.aperture, self.law, points, self.shadowing_db * shadow, scatter)

    def line_of_sight(self, points: Reals) -> Complexes:
        """The gains (..., N) at `points` (..., 3) if the line of sight had all the power, before shadowing."""
        flat, law = points.reshape(-1, 3), self.law._replace(direct=1.0, scattered=0.0)
        gains = link_gains(self.aperture, law, flat, np.zeros(len(flat)), np.zeros((len(flat), self.elements), complex))
        return gains.reshape(*points.shape[:-1], -1)

    def moments(self, line_of_sight: Complexes) -> tuple[Complexes, Reals]:
        """The mean and the variance of the gains, with shadowing at its mean power."""
        shadow = mean_shadow(self.shadowing_db)
        power = line_of_sight.real**2 + line_of_sight.imag**2
        return line_of_sight * (self.law.direct * math.sqrt(shadow)), power * (self.law.scattered**2 * shadow)


class Fields:
    """Random fields over a link's ends."""

    def __init__(self, fields: Reals, streams: Streams, *name: str, coherence_s: float | None = None) -> None:
        self._fields, self._streams, self._name, self._coherence_s = fields, streams, name, coherence_s

    def __call__(self, ends: Ends) -> Complexes:
        if ends.aperture_moved is None and self._coherence_s is None:
            return field.sample(self._fields, ends.among_scatterers, None)
        far = np.zeros_like(ends.among_scatterers) if ends.aperture_moved is None else ends.aperture_moved.copy()
        far[:, 2] = 0 if ends.times is None else ends.times
        return field.sample(self._fields, ends.among_scatterers, (self._far_end, far))

    @cached_property
    def _far_end(self) -> Reals:
        vectors = field.far_end(self._streams("far end", *self._name), self._fields)
        hz = field.drift(self._streams("drift", *self._name), self._fields, self._coherence_s or math.inf)
        return np.concatenate([vectors, hz[..., None]], axis=-1)


class Scattered:
    """Fading and shadowing as random fields over position, so that Doppler follows from the motion.

    Links with one name, and another `antenna`, share their shadowing.
    """

    def __init__(self, hop: Hop, waves: int, streams: Streams, *name: str, antenna: int = 0) -> None:
        self._hop, own = hop, ("scattering", *name, *[str(antenna)] * (antenna > 0))
        self._scattering = Fields(
            field.scattering(streams(*own), hop.elements, waves, hop.aperture.wavelength_m),
            streams,
            *own,
            coherence_s=hop.coherence_s,
        )
        if hop.shadowing_db:
            shared = ("shadowing", *name)
            self._shadowing = Fields(field.shadowing(streams(*shared), hop.shadowing_distance_m), streams, *shared)

    def __call__(self, ends: Ends) -> Complexes:
        """The gains (T, N), or (1, N) if all are alike."""
        ends = ends if self._hop.coherence_s else ends._replace(times=None)
        if all(points is None or (points == points[0]).all() for points in ends):
            ends = Ends._make(None if points is None else points[:1] for points in ends)
        shadow = self._shadowing(ends)[:, 0].real if self._hop.shadowing_db else np.zeros(len(ends.seen))
        return self._hop.gains(ends.seen, self._scattering(ends), shadow)


class Drawn:
    """Gaussian fading and shadowing, new at each point that is asked for."""

    def __init__(self, hop: Hop, streams: Streams, *name: str) -> None:
        self._hop, self._scattering, self._shadowing = hop, streams("scattering", *name), streams("shadowing", *name)

    def __call__(self, ends: Ends, sharing_shadow: int = 1) -> Complexes:
        """The gains (T, N). Each `sharing_shadow` points in turn, such as an array's antennas, have one shadowing."""
        points = ends.seen
        scatter = self._scattering.standard_normal((len(points), 2 * self._hop.elements))
        scatter *= math.sqrt(0.5)
        shadow = np.zeros(len(points))
        if self._hop.shadowing_db:
            shadow = self._shadowing.standard_normal(len(points) // sharing_shadow).repeat(sharing_shadow)
        return self._hop.gains(points, scatter.view(complex), shadow)
