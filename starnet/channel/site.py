"""Where the AP and the surface are."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from starnet.base.rotation import turned
from starnet.base.types import Flags, Indices, Reals
from starnet.base.units import LIGHT_MPS

# Rounding must not put a user who is in the surface's plane behind it.
PLANE_TOLERANCE_M = 1e-9


class Poses(NamedTuple):
    """The AP and the surface at T times."""

    ap: Reals  # (T, 3)
    centre: Reals  # (T, 3) of the surface
    turn: Reals  # (T,) radians by which the surface has turned since time 0, anticlockwise from above

    def rows(self, rows: slice | Indices) -> "Poses":
        """Some of the times."""
        return Poses(self.ap[rows], self.centre[rows], self.turn[rows])


class Places(NamedTuple):
    """Everyone at T times."""

    users: Reals  # (T, K, 3)
    poses: Poses | None  # None if the AP and the surface are still

    def rows(self, rows: slice | Indices) -> "Places":
        """Some of the times."""
        return Places(self.users[rows], self.poses and self.poses.rows(rows))


class Amplitudes(NamedTuple):
    """The factors on each link from the antennas' and the elements' gains, and from each user's own direct loss."""

    d: Reals  # (K, 1)
    g: float
    v: Reals  # (K, 1)


@dataclass(frozen=True)
class Site:
    """The geometry at time 0, and how it changes. Lengths are in metres."""

    ap: Reals  # (3,)
    centre: Reals  # (3,) of the surface
    normal: Reals  # (3,) of unit length, towards the AP's side
    offsets: Reals  # (N, 3) of the elements from the centre
    wavelength_m: float
    users: tuple[str, ...]
    slot_s: float
    slots: int
    antennas: Reals = field(default_factory=lambda: np.zeros((1, 3)))  # (M, 3) of the AP's antennas from `ap`
    is_drops: bool = False  # Whether each slot is an independent drop.
    motion: Callable[[Reals], Poses] | None = None  # From rising times (T,). None if the AP and the surface are still.
    aboard: tuple[str, ...] = ()  # The users who travel with the surface.
    k_factors_db: tuple[float | None, ...] = ()  # Each user's own, if it has one, on its link to the surface.
    amplitudes: Amplitudes | None = None  # starnet applies these on top of what a model gives.
    subband_offsets_hz: Reals = field(default_factory=lambda: np.zeros(1))  # (S,) of their centres from the carrier
    paths: Callable[[Reals], Reals] | None = None  # From rising times (T,) to what each mobility gives (T, K, 3).

    @property
    def antenna_axis(self) -> tuple[int, ...]:
        """The axis that `d` and `g` have for antennas: (M,), or () for one antenna."""
        return (len(self.antennas),) if len(self.antennas) > 1 else ()

    @property
    def subband_axis(self) -> tuple[int, ...]:
        """The last axis of `d`, `g` and `v`, after any for antennas: (S,), or () for one subband."""
        return self.subband_offsets_hz.shape if len(self.subband_offsets_hz) > 1 else ()

    @property
    def carrier_hz(self) -> float:
        """The centre of the band."""
        return LIGHT_MPS / self.wavelength_m

    @property
    def frequencies_hz(self) -> Reals:
        """(S,) the centre of each subband."""
        return self.carrier_hz + self.subband_offsets_hz

    def still(self, count: int) -> Poses:
        """The poses of time 0, so many times."""
        return Poses(np.tile(self.ap, (count, 1)), np.tile(self.centre, (count, 1)), np.zeros(count))

    def places(self, times: Reals, positions: Reals | None = None) -> Places:
        """Where everyone is on a timeline or, as in drops, for the `positions` that the users' mobility has given."""
        if positions is None:
            assert self.paths is not None
            positions = self.paths(times)
        poses = self.poses(times)
        if self.aboard:
            positions, aboard = positions.astype(float), np.isin(self.users, self.aboard)
            seats = positions[:, aboard]
            positions[:, aboard] = poses.centre[:, None] + turned(seats, poses.turn) if poses else self.centre + seats
        return Places(positions, poses)

    def poses(self, times: Reals) -> Poses | None:
        """None if the AP and the surface are still."""
        return self.motion(times) if self.motion else None

    def from_surface(self, points: Reals, poses: Poses | None) -> Reals:
        """Where `points` (T, P, 3) would be if they and the surface were carried back to its pose at time 0."""
        return points if poses is None else self.centre + turned(points - poses.centre[:, None], -poses.turn)

    def from_ap(self, points: Reals, poses: Poses | None) -> Reals:
        """As `from_surface`, for the AP. Its array does not turn."""
        return points if poses is None else points - (poses.ap - self.ap)[:, None]

    def normals(self, poses: Poses) -> Reals:
        """(T, 3) the surface's unit normal, towards the side that the AP is on."""
        normals = turned(np.broadcast_to(self.normal, (len(poses.turn), 1, 3)), poses.turn)[:, 0]
        return normals * np.where(_along(poses.ap - poses.centre, normals) < 0, -1.0, 1.0)[:, None]

    def behind(self, positions: Reals, poses: Poses | None = None) -> Flags:
        """Whether each of `positions` is on the transmission side: (..., 3) at time 0, or (T, K, 3) with `poses`."""
        centre, normal = (
            (self.centre, self.normal) if poses is None else (poses.centre[:, None], self.normals(poses)[:, None])
        )
        return _along(positions - centre, normal) < -PLANE_TOLERANCE_M


def _along(vectors: Reals, direction: Reals) -> Reals:
    x, y, z = (vectors[..., axis] * direction[..., axis] for axis in range(3))
    return x + y + z
