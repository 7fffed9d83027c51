"""Each link as the straight line between its ends, and the delays along it, which make a wide band squint."""

from typing import NamedTuple

import numpy as np

from starnet.base.rotation import turned
from starnet.base.types import Array, Complexes, Reals
from starnet.base.units import LIGHT_MPS
from starnet.channel.sinusoid import cos_turns
from starnet.channel.site import Places, Site
from starnet.kernels.jit import kernel

_ONE_POINT = np.zeros((1, 3))


class Segment(NamedTuple):
    """One link at T times. Each pair is the transmitter's and then the receiver's."""

    ends: Reals  # (T, 2, 3) metres
    turns: Reals  # (T, 2) radians about the vertical since time 0
    offsets: tuple[Reals, Reals]  # (P, 3) of the antennas or elements from their end, at time 0

    @property
    def span(self) -> Reals:
        """(T, 3) from the transmitter to the receiver."""
        return self.ends[:, 1] - self.ends[:, 0]

    def distances(self) -> tuple[Reals, Reals]:
        """(T,) over the ground, and in space."""
        x, y, z = self.span.T
        return np.sqrt(x * x + y * y), np.sqrt(x * x + y * y + z * z)

    def bearings(self, in_own_axes: bool = True) -> Complexes:
        """(T, 2, 2) from each end towards the other: `exp(j azimuth)` and `exp(j zenith)`."""
        (x, y, z), (ground, distance) = self.span.T, self.distances()
        azimuth = np.where(ground > 0, (x + 1j * y) / np.maximum(ground, 1e-300), 1)
        zenith = np.where(distance > 0, (z + 1j * ground) / np.maximum(distance, 1e-300), 1j)
        bearings = np.array([azimuth, zenith, -azimuth, -zenith.conj()]).T.copy().reshape(-1, 2, 2)
        if in_own_axes and self.turns.any():
            bearings[..., 0] *= np.exp(-1j * self.turns)
        return bearings

    def obliquity(self, normal: Reals) -> Reals:
        """(T,) `|cos θ|`, for a link to or from the surface. Only that end turns, from its `normal` at time 0."""
        normals = turned(np.broadcast_to(normal, (len(self.ends), 1, 3)), self.turns.sum(axis=1))[:, 0]
        return abs((self.span * normals).sum(axis=1)) / np.maximum(self.distances()[1], 1e-300)

    def lengths(self, is_spherical: bool) -> Reals:
        """(T, receiving points, transmitting points) of the line of sight."""
        if not is_spherical:
            return self.planar_lengths(self.bearings())
        near, far = (
            turned(np.broadcast_to(offsets, (len(turns), *offsets.shape)), turns)
            for offsets, turns in zip(self.offsets, self.turns.T, strict=True)
        )
        x, y, z = np.moveaxis(self.span[:, None, None] + far[:, :, None] - near[:, None], -1, 0)
        return np.sqrt(x * x + y * y + z * z)

    def planar_lengths(self, bearings: Complexes) -> Reals:
        """As `lengths`, for a plane wave that leaves and arrives along these `bearings`."""
        level, height = bearings[..., 0] * bearings[..., 1].imag, bearings[..., 1].real
        near, far = (
            level[:, [end]].real * x + level[:, [end]].imag * y + height[:, [end]] * z
            for end, (x, y, z) in enumerate(offsets.T for offsets in self.offsets)
        )
        return self.distances()[1][:, None, None] - far[:, :, None] - near[:, None]


class Segments(NamedTuple):
    """A site's links. That to the surface has one row if the AP and the surface are still."""

    ap_user: list[Segment]
    ap_surface: list[Segment]
    surface_user: list[Segment]


def segments_of(site: Site, places: Places) -> Segments:
    """A passenger's link to the surface is given in the vehicle's axes."""
    (users, poses), seats = places, site.from_surface(*places) if site.aboard else places.users
    ap, centre, turn = poses or (site.ap[None], site.centre[None], np.zeros(1))

    def segment(start: Reals, end: Reals, turns: tuple[Reals | float, Reals | float], *offsets: Reals) -> Segment:
        ends, both = np.empty((len(end), 2, 3)), np.empty((len(end), 2))
        ends[:, 0], ends[:, 1], (both[:, 0], both[:, 1]) = start, end, turns
        return Segment(ends, both, (offsets[0], offsets[1]))

    return Segments(
        [segment(ap, users[:, k], (0, 0), site.antennas, _ONE_POINT) for k in range(len(site.users))],
        [segment(ap, centre, (0, turn), site.antennas, site.offsets)],
        [
            segment(site.centre, seats[:, k], (0, 0), site.offsets, _ONE_POINT)
            if name in site.aboard
            else segment(centre, users[:, k], (turn, 0), site.offsets, _ONE_POINT)
            for k, name in enumerate(site.users)
        ],
    )


def delayed(gains: Array, lengths: Reals, frequencies_hz: Reals, out: Complexes) -> None:
    """Write `gains · exp(−j2π f · lengths / c)` to `out` (T, S, P), from (T, ...) and S evenly spaced frequencies."""
    shape = len(out), out.shape[2]
    gains, lengths = (np.array(np.broadcast_to(x.reshape(len(x), -1), shape), order="C") for x in (gains + 0j, lengths))
    _delay(gains, lengths, *per_metre(frequencies_hz), out)


def per_metre(frequencies_hz: Reals) -> tuple[float, float]:
    """The turns of phase in a metre at the first frequency, and their step to each next one."""
    first, last = frequencies_hz[[0, -1]].tolist()
    return first / LIGHT_MPS, (last - first) / max(len(frequencies_hz) - 1, 1) / LIGHT_MPS


@kernel
def _delay(gains: Complexes, lengths: Reals, first: float, step: float, out: Complexes) -> None:
    slots, subbands, points = out.shape
    steps = np.empty(points, np.complex128)
    for t in range(slots):
        present = gains[t]
        for p in range(points):
            present[p] *= complex(cos_turns(first * lengths[t, p]), cos_turns(first * lengths[t, p] + 0.25))
            steps[p] = complex(cos_turns(step * lengths[t, p]), cos_turns(step * lengths[t, p] + 0.25))
        for s in range(subbands):
            for p in range(points):
                out[t, s, p] = present[p]
                present[p] *= steps[p]
