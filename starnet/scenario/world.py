"""Where users are and what the channels are, at any slot. Nothing that the AP does changes either."""

from functools import cached_property

import numpy as np

from starnet.base.adapter import adapted
from starnet.base.geometry import turned
from starnet.base.streams import Streams
from starnet.base.types import Complexes, Indices, Reals
from starnet.base.units import amplitude_ratio
from starnet.channel import Channels
from starnet.channel.blockage import draw_spells
from starnet.channel.site import Places
from starnet.channel.snapshots import Snapshots
from starnet.mobility import Trace, Trajectory
from starnet.mobility.traces import preload
from starnet.scenario import Scenario, User
from starnet.scenario.motion import trajectory_of

_BLOCK_VALUES, _MOST_VALUES = 2**17, 2**24
# Channels are sampled in whole vector registers, so a shorter block wastes work.
_SHORTEST_BLOCK, _LONGEST_BLOCK = 32, 8192


class World:
    """On a timeline any slot may be asked for, any number of times. Drops come in their order, each of them once."""

    def __init__(self, scenario: Scenario) -> None:
        preload(
            [*scenario.traces().values(), *(one for one in scenario.moving_nodes.values() if isinstance(one, Trace))]
        )
        self._scenario, self.site = scenario, scenario.site()
        streams, channel = Streams(scenario.seed), adapted(scenario.channel)
        self._trajectories = [self._trajectory(user, streams) for user in scenario.users]
        self._sampler = (channel.drop_sampler if scenario.drops else channel.sampler)(self.site, streams)
        self.spells = draw_spells(scenario.blockages(), scenario.slots, scenario.slot_s, streams)

    def spare(self) -> "World":
        """The same world, for a look that must not use up any of this one's drops."""
        return World(self._scenario) if self._scenario.drops else self

    @property
    def block_slots(self) -> int:
        """How many slots to compute at once."""
        users, elements, antennas = len(self.site.users), len(self.site.offsets), len(self.site.antennas)
        values = users * elements * antennas if self._scenario.drops else max(users, antennas) * max(elements, users)
        fitting = max(_BLOCK_VALUES // values // _SHORTEST_BLOCK, 1) * _SHORTEST_BLOCK
        return max(min(fitting, _LONGEST_BLOCK, _MOST_VALUES // values), 1)

    @cached_property
    def first(self) -> Snapshots:
        """The first slot without blockage, which passes, though some seeds start in one."""
        return self.spare().at(np.arange(1), with_blockage=False)

    def g_at_start(self) -> Complexes:
        """(N,) or (N, M) in the first slot, blockage included."""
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
        times, site = slots * self._scenario.slot_s, self.site
        positions, poses = np.stack([trajectory(times) for trajectory in self._trajectories], axis=1), site.poses(times)
        if site.aboard:
            positions, aboard = positions.astype(float), np.isin(site.users, site.aboard)
            seats = positions[:, aboard]
            positions[:, aboard] = poses.centre[:, None] + turned(seats, poses.turn) if poses else site.centre + seats
        return Places(positions, poses)

    def at(self, slots: Indices, with_blockage: bool = True) -> Snapshots:
        times, (positions, poses) = slots * self._scenario.slot_s, self.places(slots)
        d, g, v = self._sampler(times, positions)
        channels = Channels(d, g.reshape(-1, len(self.site.offsets), *self.site.antenna_axis), v)
        d, g, v = self._blocked(channels, slots) if with_blockage else channels
        d, g = (np.ascontiguousarray(values).reshape(len(values), 1, values.shape[1], -1) for values in (d, g))
        if amplitudes := self.site.amplitudes:
            d, g, v = d * amplitudes.d, g * amplitudes.g, v * amplitudes.v
        return Snapshots(
            times, positions, self.site.behind(positions, poses), d, g, np.ascontiguousarray(v)[:, None], poses
        )

    def _trajectory(self, user: User, streams: Streams) -> Trajectory:
        scenario, rng = self._scenario, streams("mobility", user.name)
        if scenario.drops:
            return lambda times: adapted(user.mobility).drop_positions(len(times), rng)
        return trajectory_of(user.mobility, f"users.{user.name}", (scenario.slots - 1) * scenario.slot_s, rng)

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
