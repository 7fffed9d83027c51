"""Where users are and what the channels are, at any slot. Nothing that the AP does changes either."""

from functools import cached_property

import numpy as np

from starnet.base.streams import Streams
from starnet.base.subbands import subbands_second
from starnet.base.types import Complexes, Indices, Reals
from starnet.base.units import amplitude_ratio
from starnet.channel import Channels
from starnet.channel.blockage import draw_spells
from starnet.channel.site import Places
from starnet.channel.snapshots import Snapshots
from starnet.mobility.traces import among, preload
from starnet.parts.adapter import adapted
from starnet.scenario import Scenario
from starnet.scenario.motion import UserPaths

_BLOCK_VALUES, _MOST_VALUES = 2**17, 2**24
# A block has a cost of its own, which would be most of the work in a shorter one.
_SHORTEST_BLOCK, _LONGEST_BLOCK = 64, 8192


class World:
    """On a timeline any slot may be asked for, any number of times. Drops come in their order, each of them once."""

    def __init__(self, scenario: Scenario) -> None:
        preload([*scenario.traces().values(), *among(scenario.moving_nodes).values()])
        self._scenario, self.site = scenario, scenario.site()
        streams, channel = Streams(scenario.seed), adapted(scenario.channel)
        self._paths = self.site.paths or UserPaths(scenario.users, streams, None)
        self._sampler = (channel.drop_sampler if scenario.drops else channel.sampler)(self.site, streams)
        self.spells = draw_spells(scenario.blockages(), scenario.slots, scenario.slot_s, streams)

    def clone(self) -> "World":
        """The same world, for a look that must not use up any of this one's drops."""
        return World(self._scenario) if self._scenario.drops else self

    @property
    def block_slots(self) -> int:
        """How many slots to compute at once."""
        users, elements, antennas = len(self.site.users), len(self.site.offsets), len(self.site.antennas)
        values = users * elements * antennas if self._scenario.drops else max(users, antennas) * max(elements, users)
        values *= self._scenario.radio.subbands
        fitting = max(_BLOCK_VALUES // values // _SHORTEST_BLOCK, 1) * _SHORTEST_BLOCK
        return max(min(fitting, _LONGEST_BLOCK, _MOST_VALUES // values), 1)

    @cached_property
    def first(self) -> Snapshots:
        """The first slot without blockage, which passes, though some seeds start in one."""
        return self.clone().at(np.arange(1), with_blockage=False)

    def g_at_start(self) -> Complexes:
        """As a file has it, in the first slot, blockage included."""
        return self._blocked(Channels(*(np.array(values) for values in self.first.channels())), np.arange(1)).g[0]

    def reach(self, slot: Snapshots | None = None) -> Reals:
        """(K,) the largest amplitude that any surface gives each user from one antenna, in `slot` or the first."""
        surface, first = self._scenario.surface, slot or self.first
        incident, reach = abs(first.g[0]).max(axis=0) * surface.efficiency, []
        for d, v, behind in zip(abs(first.d[0]).max(axis=0), abs(first.v[0]).max(axis=0), first.behind[0], strict=True):
            serving = surface.elements_serving(behind)
            reach.append((d + v[serving] @ incident[serving]).max())
        return np.array(reach)

    def places(self, slots: Indices) -> Places:
        """Where the users are, and any moving AP and surface."""
        times = slots * self._scenario.slot_s
        return self.site.places(times, self._paths(times))

    def at(self, slots: Indices, with_blockage: bool = True) -> Snapshots:
        site, times, (positions, poses) = self.site, slots * self._scenario.slot_s, self.places(slots)
        d, g, v = self._sampler(times, positions)
        channels = Channels(d, g.reshape(-1, len(site.offsets), *site.antenna_axis, *site.subband_axis), v)
        d, g, v = (
            np.ascontiguousarray(subbands_second(values, len(site.subband_offsets_hz)))
            for values in (self._blocked(channels, slots) if with_blockage else channels)
        )
        d, g = d.reshape(*d.shape[:3], -1), g.reshape(*g.shape[:3], -1)
        if amplitudes := site.amplitudes:
            d, g = d * amplitudes.d, g * amplitudes.g
            np.multiply(v.view(float), amplitudes.v, out=v.view(float))
        return Snapshots(times, positions, site.behind(positions, poses), d, g, v, poses)

    def _blocked(self, channels: Channels, slots: Indices) -> Channels:
        d, g, v = channels
        for spells in self.spells:
            blocked, factor = spells.covers(slots), amplitude_ratio(-spells.loss_db)
            users = slice(None) if spells.user is None else self.site.users.index(spells.user)
            if spells.link != "ap-surface":
                (d if spells.link == "ap-user" else v)[blocked, users] *= factor
            elif blocked.any():
                g = g * np.where(blocked, factor, 1.0).reshape(-1, *[1] * (g.ndim - 1))
        return Channels(d, g, v)
