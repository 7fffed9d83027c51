"""What the controller knows of the channels before any pilot: their statistics at given places."""

from functools import cached_property

import numpy as np

from starnet.base.errors import InputError
from starnet.base.types import Array, Complexes
from starnet.channel import Channel, Site
from starnet.channel.interface import MomentsAt, has_statistics
from starnet.channel.site import Places
from starnet.parts.adapter import adapted
from starnet.surface import Surface
from starnet.surface.statistics import Fading, StackedStatistics


class Prior:
    """A channel's model of its statistics. It knows of no blockage, and of nothing that was drawn but a still `g`.

    Cascaded channels are as pilots hear them: times an active surface's `pilot_gain`.
    """

    def __init__(self, channel: Channel, site: Site, surface: Surface, pilot_gain: float = 1.0) -> None:
        self.site = site
        self.surface = surface
        self.channel = channel
        self.pilot_gain = pilot_gain
        self._known_g: Fading | None = None

    def at(self, places: Places, g: Complexes | None = None) -> StackedStatistics:
        """With `g` (T, S, N, M) taken as known, if it is given and the model says that it is still."""
        mean, variance, root, is_g_still = self._moments(*places)
        (rows, users, _), elements, surface = places.users.shape, len(self.site.offsets), self.surface
        antennas, subbands = len(self.site.antennas), len(self.site.subband_offsets_hz)
        amplitudes = self.site.amplitudes or (None, None, None)
        d = _fading(mean[0], variance[0], (rows, users, antennas, subbands), amplitudes[0])
        v = _fading(mean[2], variance[2], (rows, users, elements, subbands), amplitudes[2])
        if g is None or not is_g_still:
            incoming = _fading(mean[1], variance[1], (-1, elements, antennas, subbands), amplitudes[1])
        elif self._known_g is not None and self._known_g.mean is g:
            incoming = self._known_g
        else:
            incoming = self._known_g = Fading(g, np.zeros(g.shape))
        efficiency = surface.efficiency * self.pilot_gain if surface.is_present else 0.0
        return StackedStatistics(
            places.users, self.site.behind(*places), d, incoming, v, root, efficiency, surface.groups
        )

    @cached_property
    def _moments(self) -> MomentsAt:
        check_statistics(self.channel)
        return adapted(self.channel).statistics(self.site)


def check_statistics(channel: Channel) -> None:
    if not has_statistics(channel):
        raise InputError(
            f"estimation.kind: needs the channel's statistics, and the channel {channel.kind!r} has no model of them; "
            "use 'codebook' or surface.group to save pilots, or give a channel plug-in the method statistics"
        )


def _fading(mean: Array, variance: Array, shape: tuple[int, ...], amplitude: Array | float | None) -> Fading:
    """From a `shape` whose last axis is the subbands, and with the amplitude gain of any antennas."""
    hop = Fading._make(np.ascontiguousarray(each.reshape(shape).transpose(0, 3, 1, 2)) for each in (mean, variance))
    return hop if amplitude is None else Fading(hop.mean * amplitude, hop.variance * amplitude**2)
