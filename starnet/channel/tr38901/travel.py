"""How far each end of a link has travelled along rays that turn with the link.

A ray's Doppler phase is the integral of `direction · velocity`. Its direction turns as the ends pass each other, so
that integral depends on the path, and not on the position alone. It is linear in three complex integrals that serve all
rays: of `cos θ · w`, `sin θ · w` and `exp(jθ) dz`, for the link's bearings φ and θ, and `w = exp(jφ) (dx − j dy)`.
"""

from functools import lru_cache
from itertools import chain

import numpy as np

from starnet.base.types import Complexes, Reals
from starnet.channel.segments import Segment, segments_of
from starnet.channel.site import Site

_CHUNK = 1024


class Travel:
    """Sums slot by slot from a mark at each chunk's start, so any slot can be asked for in any order."""

    def __init__(self, site: Site) -> None:
        self._site, self._marks = site, [np.zeros((2 * len(site.users) + 1, 2, 3), complex)]
        self._chunk = lru_cache(maxsize=2)(self._integrals)

    def __call__(self, times: Reals) -> Complexes:
        """(links, T, 2 ends, 3) in metres, with the links in the order of `Segments`."""
        slots = np.clip(np.rint(times / self._site.slot_s), 0, self._site.slots - 1).astype(np.int64)
        travelled, (chunks, rows) = np.zeros((len(self._marks[0]), len(times), 2, 3), complex), np.divmod(slots, _CHUNK)
        for chunk in np.unique(chunks[slots > 0]).tolist():
            while len(self._marks) <= chunk:
                self._marks.append(self._chunk(len(self._marks) - 1)[:, -1].copy())
            travelled[:, chunks == chunk] = self._chunk(chunk)[:, rows[chunks == chunk]]
        return travelled

    def _integrals(self, chunk: int) -> Complexes:
        site = self._site
        times = np.arange(chunk * _CHUNK, min((chunk + 1) * _CHUNK + 1, site.slots)) * site.slot_s
        steps = np.zeros((len(self._marks[0]), len(times), 2, 3), complex)
        steps[:, 0] = self._marks[chunk]
        for own, segment in zip(steps, chain(*segments_of(site, site.places(times))), strict=True):
            own[1 : len(segment.ends)] = _steps(segment)
        return steps.cumsum(axis=1)


def _steps(segment: Segment) -> Complexes:
    midway = segment._replace(ends=(segment.ends[1:] + segment.ends[:-1]) / 2)
    azimuth, zenith = np.moveaxis(midway.bearings(in_own_axes=False), -1, 0)
    dx, dy, dz = np.moveaxis(np.diff(segment.ends, axis=0), -1, 0)
    level = azimuth * (dx - 1j * dy)
    return np.stack([zenith.real * level, zenith.imag * level, zenith * dz], axis=-1)
