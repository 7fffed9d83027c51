"""What a channel model is given, and what it provides."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar, NamedTuple

import numpy as np

from starnet.base.streams import Streams
from starnet.base.types import Complexes, Reals
from starnet.channel.blockage import Blockage
from starnet.channel.site import Places, Poses, Site
from starnet.formats.account import Account
from starnet.parts.adapter import Adapter
from starnet.parts.hooks import defines_both, hook, later_hook
from starnet.parts.part import ByKind, Part

LINKS = ("ap_user", "ap_surface", "surface_user")


class Channels(NamedTuple):
    """Complex amplitudes, with `c_k = d_k + v_k^H Θ_k g`.

    With several antennas, `d` and `g` have a further axis M. With several subbands, all three have a last axis S.
    """

    d: Complexes  # (T, K)
    g: Complexes  # (T, N), or (N,) where it is still
    v: Complexes  # (T, K, N): the conjugate of the gain from element to user


Sampler = Callable[[Reals, Reals], Channels]
"""Times (T,) and users' positions (T, K, 3) to channels. Each row depends on its own time and positions alone."""


class Moments(NamedTuple):
    """What a model says of its channels before any fading is drawn. The links and the antennas fade independently."""

    mean: Channels
    variance: Channels  # real
    correlation_root: Reals | None = None  # (N, N) the square root of the correlation between elements, in g and in v
    is_g_still: bool = False  # The AP can then measure g once and for all.


MomentsAt = Callable[[Reals, Poses | None], Moments]
"""From users' positions (T, K, 3), and the poses of an AP and a surface that move."""


class Propagation(NamedTuple):
    """What a model assumes, as far as the warnings judge it. The defaults say nothing."""

    has_planar_waves: bool = False
    has_isotropic_elements: bool = False
    has_physical_path_loss: bool = False
    unset_reference_gain_db: float | None = None  # A default gain at 1 m, which does not follow the carrier.
    delay_spreads_s: Mapping[str, float] = {}  # by link, where it carries a signal
    coherence_times_s: Mapping[str, float] = {}  # by link, where its scattering changes with time


class ChannelFile(NamedTuple):
    """How a file of channels was understood."""

    equation: str
    is_cascaded: bool
    account: Account


class Channel(Part):
    """How signals travel. starnet applies `blockages` on top of what the model gives.

    A kind that follows `site.poses(times)` says so with `serves_moving_nodes`.
    """

    family: ClassVar[str] = "channel"
    default_kind: ClassVar[str | None] = "rician"

    serves_moving_nodes: ClassVar[bool] = False
    _follows_motion: ClassVar[bool] = True  # Otherwise the channels are given, and positions decide only the sides.
    _takes_k_factors: ClassVar[bool] = False  # of single users
    _is_lmmse_prior: ClassVar[bool] = False  # Whether `lmmse` takes its mean powers from this model by default.
    _format_version: ClassVar[int] = 1  # The oldest file format whose readers know it.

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
            still = 1 + len(site.antenna_axis + site.subband_axis)
            return Channels(np.concatenate(d), np.array([x if x.ndim == still else x[0] for x in g]), np.concatenate(v))

        return sample

    @later_hook
    def statistics(self, site: Site) -> MomentsAt:
        """The function that gives the channels' mean and variance, for estimators that use them. It draws nothing."""
        raise self.fault("has no model of its statistics")

    @property
    def _propagation(self) -> Propagation:
        return Propagation()

    @property
    def _mean_gains(self) -> Callable[[Site, Reals, Poses | None], tuple[Reals, Reals, Reals]] | None:
        """The function that gives the power gains of `d`, `g` and `v` before fading, if the model states them."""
        return None

    def _departures(self, site: Site, places: Places, has_surface: bool) -> Iterator[str]:
        """Each way in which a link leaves the range that the model was made for."""
        return iter(())

    def _file(self, site: Site) -> ChannelFile | None:
        """For channels that come from a file."""
        return None


def has_statistics(channel: Channel) -> bool:
    """Whether it has `statistics` that belong to its `sampler`."""
    return defines_both(channel, "statistics", "sampler")


class _CheckedChannel(Adapter[Channel], family=Channel):
    _is_lmmse_prior, _mean_gains = False, None

    def sampler(self, site: Site, streams: Streams) -> Sampler:
        return self._checking(self.call(self.part.sampler, site, streams), site)

    def drop_sampler(self, site: Site, streams: Streams) -> Sampler:
        has_own = defines_both(self.part, "drop_sampler", "sampler")
        method = hook(self.part, "drop_sampler") if has_own else partial(Channel.drop_sampler, self.part)
        return self._checking(self.call(method, site, streams), site)

    def statistics(self, site: Site) -> MomentsAt:
        moments_at = self.call(hook(self.part, "statistics"), site)

        def checked(positions: Reals, poses: Poses | None) -> Moments:
            with self.part.blamed():
                mean, variance, root, is_g_still = Moments(*moments_at(positions.copy(), copy.deepcopy(poses)))
                mean = self._checked(mean, site, len(positions))
                variance = self._checked(variance, site, len(positions))
            if any((values.real < 0).any() or values.imag.any() for values in variance):
                raise self.part.fault("returned a variance that is negative or complex")
            root = (
                None if root is None else self.part.checked("correlation_root", root, (len(site.offsets),) * 2, float)
            )
            return Moments(mean, Channels._make(values.real for values in variance), root, bool(is_g_still))

        return checked

    def _checking(self, sampler: Sampler, site: Site) -> Sampler:
        def sample(times: Reals, positions: Reals) -> Channels:
            with self.part.blamed():
                return self._checked(sampler(times.copy(), positions.copy()), site, len(times))

        return sample

    def _checked(self, channels: Channels, site: Site, slots: int) -> Channels:
        (d, g, v), users, elements, antennas = channels, len(site.users), len(site.offsets), site.antenna_axis
        if (band := site.subband_axis) and np.ndim(v) == 3:
            raise self.part.fault("serves one subband; give d, g and v a last axis for site.frequencies_hz, or use one")
        if antennas and np.ndim(d) == 2 + len(band):
            raise self.part.fault("serves one antenna; give d and g a last axis for site.antennas, or use one")
        still = (elements, *antennas, *band)
        return Channels(
            self.part.checked("d", d, (slots, users, *antennas, *band), complex).copy(),
            self.part.checked("g", g, still if np.ndim(g) == len(still) else (slots, *still), complex).copy(),
            self.part.checked("v", v, (slots, users, elements, *band), complex).copy(),
        )
