"""What a channel model is given, and what it provides."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, ClassVar, NamedTuple

import numpy as np

from starnet.base.adapter import Adapter
from starnet.base.part import ByKind, Part
from starnet.base.streams import Streams
from starnet.base.types import Complexes, Flags, Reals
from starnet.channel.blockage import Blockage

# Rounding must not put a user who is in the surface's plane behind it.
PLANE_TOLERANCE_M = 1e-9


@dataclass(frozen=True)
class Site:
    """What stays fixed through a run. Lengths are in metres."""

    ap: Reals  # (3,)
    centre: Reals  # (3,) of the surface
    normal: Reals  # (3,) of unit length, towards the AP's side
    offsets: Reals  # (N, 3) of the elements from the centre
    wavelength_m: float
    users: tuple[str, ...]
    slot_s: float
    slots: int

    def behind(self, positions: Reals) -> Flags:
        """Whether each of `positions` (..., 3) is on the transmission side."""
        x, y, z = ((positions[..., axis] - self.centre[axis]) * self.normal[axis] for axis in range(3))
        return x + y + z < -PLANE_TOLERANCE_M


class Channels(NamedTuple):
    """Complex amplitudes, with `c_k = d_k + v_k^H Θ_k g`."""

    d: Complexes  # (T, K)
    g: Complexes  # (T, N), or (N,) where it is still
    v: Complexes  # (T, K, N): the conjugate of the gain from element to user


Sampler = Callable[[Reals, Reals], Channels]
"""Times (T,) and users' positions (T, K, 3) to channels. Each row depends on its own time and positions alone."""


class Channel(Part):
    """How signals travel. starnet applies `blockages` on top of what the model gives."""

    family: ClassVar[str] = "channel"
    default_kind: ClassVar[str | None] = "rician"

    blockages: tuple[Annotated[Blockage, ByKind], ...] = ()

    @abstractmethod
    def sampler(self, site: Site, streams: Streams) -> Sampler:
        """Draw whatever is random, from `streams("any", "name")`, and return the function that gives the channels."""


class _CheckedChannel(Adapter[Channel], family=Channel):
    def sampler(self, site: Site, streams: Streams) -> Sampler:
        return self._checking(self.call(self.part.sampler, site, streams), site)

    def _checking(self, sampler: Sampler, site: Site) -> Sampler:
        users, elements = len(site.users), len(site.offsets)

        def sample(times: Reals, positions: Reals) -> Channels:
            with self.part.blamed():
                d, g, v = sampler(times.copy(), positions.copy())
            slots = len(times)
            return Channels(
                self.part.checked("d", d, (slots, users), complex).copy(),
                self.part.checked("g", g, (elements,) if np.ndim(g) == 1 else (slots, elements), complex).copy(),
                self.part.checked("v", v, (slots, users, elements), complex).copy(),
            )

        return sample
