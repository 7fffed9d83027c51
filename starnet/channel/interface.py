"""What a channel model is given, and what it provides."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, ClassVar, NamedTuple

import numpy as np

from starnet.base.adapter import Adapter
from starnet.base.hooks import defines_both, hook, later_hook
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
    antennas: Reals = field(default_factory=lambda: np.zeros((1, 3)))  # (M, 3) of the AP's antennas from `ap`
    is_drops: bool = False  # Whether each slot is an independent drop.

    @property
    def antenna_axis(self) -> tuple[int, ...]:
        """The last axis of `d` and `g`: (M,), or () for one antenna."""
        return (len(self.antennas),) if len(self.antennas) > 1 else ()

    def behind(self, positions: Reals) -> Flags:
        """Whether each of `positions` (..., 3) is on the transmission side."""
        x, y, z = ((positions[..., axis] - self.centre[axis]) * self.normal[axis] for axis in range(3))
        return x + y + z < -PLANE_TOLERANCE_M


class Channels(NamedTuple):
    """Complex amplitudes, with `c_k = d_k + v_k^H Θ_k g`. With several antennas, `d` and `g` have a last axis M."""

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

    @later_hook
    def drop_sampler(self, site: Site, streams: Streams) -> Sampler:
        """As `sampler`, but each row is a new Monte Carlo drop. The function is called for the drops in their order.

        By default each drop is the first slot of a `sampler` with a seed of its own. Override this to be faster.
        """
        one_slot, seeds = replace(site, slots=1), streams("drops")

        def sample(times: Reals, positions: Reals) -> Channels:
            samplers = (self.sampler(one_slot, Streams(int(seeds.integers(2**63)))) for _ in times)
            drops = [map(np.array, one(np.zeros(1), at[None])) for one, at in zip(samplers, positions, strict=True)]
            d, g, v = zip(*drops, strict=True)
            still = 1 + len(site.antenna_axis)
            return Channels(np.concatenate(d), np.array([x if x.ndim == still else x[0] for x in g]), np.concatenate(v))

        return sample


class _CheckedChannel(Adapter[Channel], family=Channel):
    def sampler(self, site: Site, streams: Streams) -> Sampler:
        return self._checking(self.call(self.part.sampler, site, streams), site)

    def drop_sampler(self, site: Site, streams: Streams) -> Sampler:
        has_own = defines_both(self.part, "drop_sampler", "sampler")
        method = hook(self.part, "drop_sampler") if has_own else partial(Channel.drop_sampler, self.part)
        return self._checking(self.call(method, site, streams), site)

    def _checking(self, sampler: Sampler, site: Site) -> Sampler:
        users, elements, antennas = len(site.users), len(site.offsets), site.antenna_axis

        def sample(times: Reals, positions: Reals) -> Channels:
            with self.part.blamed():
                d, g, v = sampler(times.copy(), positions.copy())
            if antennas and np.ndim(d) == 2:
                raise self.part.fault("serves one antenna; give d and g a last axis for site.antennas, or use one")
            slots, still = len(times), (elements, *antennas)
            return Channels(
                self.part.checked("d", d, (slots, users, *antennas), complex).copy(),
                self.part.checked("g", g, still if np.ndim(g) == len(still) else (slots, *still), complex).copy(),
                self.part.checked("v", v, (slots, users, elements), complex).copy(),
            )

        return sample
