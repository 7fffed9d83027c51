"""Positions and channels as starnet holds them inside: always with the axes slot, subband, user or element, antenna."""

from typing import NamedTuple

import numpy as np

from starnet.base.subbands import as_shown, subbands_last
from starnet.base.types import Complexes, Flags, Indices, Reals
from starnet.channel.interface import Channels
from starnet.channel.site import Places, Poses


class Snapshots(NamedTuple):
    """The world in T slots."""

    time: Reals  # (T,) seconds
    position: Reals  # (T, K, 3) metres
    behind: Flags  # (T, K)
    d: Complexes  # (T, S, K, M)
    g: Complexes  # (T, S, N, M), or with one slot where it is still
    v: Complexes  # (T, S, K, N)
    poses: Poses | None = None  # where the AP or the surface moves

    @property
    def places(self) -> Places:
        return Places(self.position, self.poses)

    def channels(self) -> Channels:
        """As files and users have them: a `g` for every slot, and axes of antennas and subbands only for several."""
        d, g = as_shown(self.d), as_shown(self.g)
        return Channels(d, np.broadcast_to(g, (len(d), *g.shape[1:])), subbands_last(self.v))

    def rows(self, rows: slice | Indices) -> "Snapshots":
        """Some of the slots."""
        time, position, behind, d, g, v, poses = self
        g = g if len(g) == 1 else g[rows]
        return Snapshots(time[rows], position[rows], behind[rows], d[rows], g, v[rows], poses and poses.rows(rows))

    def through(self, transmission: Complexes, reflection: Complexes) -> "Snapshots":
        """With each slot's surface (T, N) counted as part of the direct channels."""
        coefficients = np.where(self.behind[..., None], transmission[:, None], reflection[:, None])
        return self._replace(d=self.d + np.einsum("...kn,...nm->...km", self.v.conj() * coefficients[:, None], self.g))
