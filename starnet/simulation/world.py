"""Where users are and what the channels are, at any slot. Nothing that the AP does changes either."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from starnet.base.adapter import adapted
from starnet.base.errors import InputError
from starnet.base.streams import Streams
from starnet.base.types import Complexes, Flags, Indices, Reals
from starnet.base.units import amplitude_ratio
from starnet.channel import Channels
from starnet.channel.blockage import draw_spells
from starnet.mobility import Trajectory
from starnet.scenario import Scenario, User

_BLOCK_VALUES = 2**18
_SHORTEST_BLOCK, _LONGEST_BLOCK = 32, 8192


class Snapshots(NamedTuple):
    """The world in T slots."""

    time: Reals  # (T,) seconds
    position: Reals  # (T, K, 3) metres
    behind: Flags  # (T, K)
    d: Complexes  # (T, K)
    g: Complexes  # (T, N), or (1, N) where it is still
    v: Complexes  # (T, K, N)


class World:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self.site = scenario, scenario.site()
        streams = Streams(scenario.seed)
        self._trajectories = [self._trajectory(user, streams) for user in scenario.users]
        self._sampler = adapted(scenario.channel).sampler(self.site, streams)
        self.spells = draw_spells(scenario.blockages(), scenario.slots, scenario.slot_s, streams)

    @property
    def block_slots(self) -> int:
        """How many slots to compute at once."""
        fitting = _BLOCK_VALUES // (len(self.site.users) * len(self.site.offsets))
        return min(max(fitting // _SHORTEST_BLOCK, 1) * _SHORTEST_BLOCK, _LONGEST_BLOCK)

    @cached_property
    def first(self) -> Snapshots:
        """The first slot without blockage, which passes, though some seeds start in one."""
        return self.at(np.arange(1), with_blockage=False)

    def reach(self) -> Reals:
        """(K,) the largest amplitude that any surface gives each user in the first slot: `|d| + Σ|v g|`."""
        surface, first = self._scenario.surface, self.first
        paths = abs(first.v[0] * first.g[0]) * surface.efficiency
        served = [
            row[surface.serving(behind, len(row))].sum() for row, behind in zip(paths, first.behind[0], strict=True)
        ]
        return abs(first.d[0]) + served

    def positions(self, slots: Indices) -> Reals:
        """(T, K, 3) metres."""
        times = slots * self._scenario.slot_s
        return np.stack([trajectory(times) for trajectory in self._trajectories], axis=1)

    def at(self, slots: Indices, with_blockage: bool = True) -> Snapshots:
        times, positions = slots * self._scenario.slot_s, self.positions(slots)
        d, g, v = self._sampler(times, positions)
        channels = Channels(d, g.reshape(-1, len(self.site.offsets)), v)
        d, g, v = self._blocked(channels, slots) if with_blockage else channels
        return Snapshots(times, positions, self.site.behind(positions), d, g, v)

    def _trajectory(self, user: User, streams: Streams) -> Trajectory:
        last_s = (self._scenario.slots - 1) * self._scenario.slot_s
        try:
            return adapted(user.mobility).trajectory(last_s, streams("mobility", user.name))
        except InputError as error:
            raise InputError(f"users.{user.name}.mobility: {error}") from None

    def _blocked(self, channels: Channels, slots: Indices) -> Channels:
        d, g, v = channels
        for spells in self.spells:
            blocked, factor = spells.covers(slots), amplitude_ratio(-spells.loss_db)
            users = slice(None) if spells.user is None else self.site.users.index(spells.user)
            if spells.link == "ap-surface":
                g = g * np.where(blocked, factor, 1.0)[:, None] if blocked.any() else g
            else:
                (d if spells.link == "ap-user" else v)[blocked, users] *= factor
        return Channels(d, g, v)


def sample_channels(scenario: Scenario) -> Channels:
    """A scenario's `d` (T, K), `g` (T, N) and `v` (T, K, N) in each of its T slots, in memory, without simulating."""
    world = World(scenario).at(np.arange(scenario.slots))
    return Channels(world.d, np.broadcast_to(world.g, world.v[:, 0].shape), world.v)
