"""One occasion for getting CSI. The true channels stop here: only pilots, reports and statistics come out."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from starnet.base.errors import InputError
from starnet.base.subbands import as_shown, subbands_last
from starnet.base.types import Complexes, Flags, Reals
from starnet.channel.ends import array_response
from starnet.channel.site import Places
from starnet.channel.snapshots import Snapshots
from starnet.control.estimation.dft_beams import DftBeams
from starnet.control.estimation.positions import Locator
from starnet.control.estimation.priors import Prior
from starnet.surface import Surface
from starnet.surface.cascade import cascades
from starnet.surface.statistics import StackedStatistics, Statistics


class Csi(NamedTuple):
    """What the controller plans for, in T rows."""

    direct: Complexes  # (T, S, K, M)
    cascade: Complexes  # (T, S, K, groups, M)
    behind: Flags  # (T, K)
    statistics: StackedStatistics | None = None  # The channels then only represent these.


class PilotNoise(NamedTuple):
    """What is added to one pilot, after its repeats."""

    variance: float
    rng: np.random.Generator

    def added_to(self, channels: Complexes) -> Complexes:
        if not self.variance:
            return channels
        return channels + self.rng.normal(0, math.sqrt(self.variance / 2), (*channels.shape, 2)).view(complex)[..., 0]


class Sounding:
    """A timeline's slot, with `times_s` those of its pilots and of the channels that are wanted; or a stack of drops.

    Attributes:
        sent: the pilots that have gone through an estimator's own patterns.
    """

    def __init__(
        self,
        world: Snapshots,
        times_s: tuple[float, float] | None,
        locator: Locator,
        prior: Prior,
        still_g: Complexes | None,
        noise: PilotNoise,
    ) -> None:
        self._world = world
        self._locator = locator
        self._still_g = still_g
        self._noise = noise
        self.times_s = times_s
        self.prior = prior
        self.behind = world.behind
        self.sent = 0
        self.reported: Places = locator.report(world.places, times_s and times_s[0])

    @cached_property
    def statistics(self) -> StackedStatistics:
        """At the places expected when the channels are wanted."""
        if self.times_s is None:
            return self.prior.at(self.reported, self._still_g)
        return self.prior.at(self._locator.expected(self.times_s[1]), self._still_g)

    @cached_property
    def true_cascade(self) -> Complexes:
        """(T, S, K, groups, M), for the sounder alone."""
        surface = self.prior.surface
        return surface.groups.summed(cascades(self._world.g, self._world.v, surface.efficiency))

    def uplink(self, row: int, patterns: Complexes, users: slice) -> Complexes:
        """(P, S, K, M) as the AP hears some users' pilots, through each of the `patterns` (2, P, groups) of T and R."""
        channels = self._through(row, patterns, users)
        self.sent += channels[:, 0, :, 0].size
        return self._noise.added_to(channels)

    def downlink(self, row: int, patterns: Complexes | list[DftBeams]) -> Complexes:
        """(P, S, K) as the users hear one pilot through each pattern. The AP points its array at the surface."""
        channels, poses = self._through(row, patterns, slice(None)), self._world.poses
        if poses:
            channels = channels * array_response(self.prior.site, poses)[row].conj()
        self.sent += len(channels)
        return self._noise.added_to(channels.sum(axis=3) / math.sqrt(channels.shape[3]))

    def _through(self, row: int, patterns: Complexes | list[DftBeams], users: slice) -> Complexes:
        cascade, sides = self.true_cascade[row, :, users].swapaxes(0, 1), np.where(self.behind[row, users], 0, 1)
        through = np.stack([patterns[side] @ paths for side, paths in zip(sides, cascade, strict=True)], axis=2)
        return self._world.d[row, :, users] + through.swapaxes(0, 1)


class Probe:
    """One row of a sounding, as an estimator may use it until it has answered."""

    def __init__(self, sounding: Sounding, row: int, checks_patterns: bool) -> None:
        self.surface: Surface = sounding.prior.surface
        self.position_m: Reals = sounding.reported.users[row].copy()
        self.behind: Flags = sounding.behind[row].copy()
        self._sounding: Sounding | None = sounding
        self._row = row
        self._checks_patterns = checks_patterns

    def close(self) -> None:
        self._sounding = None

    @cached_property
    def statistics(self) -> Statistics:
        return Statistics(self._open().statistics.row(self._row))

    def send(self, transmission: Any, reflection: Any, user: int | None) -> Complexes:
        users = slice(None) if user is None else slice(range(len(self.behind))[user], user + 1 or None)
        heard = self._open().uplink(self._row, self._patterns(transmission, reflection), users)
        return as_shown(heard if user is None else heard[:, :, 0])

    def broadcast(self, transmission: Any, reflection: Any) -> Complexes:
        return subbands_last(self._open().downlink(self._row, self._patterns(transmission, reflection)))

    def sweep(self, beams: list[DftBeams]) -> Complexes:
        return subbands_last(self._open().downlink(self._row, beams))

    def _open(self) -> Sounding:
        if self._sounding is None:
            raise InputError("estimation: used the pilots of an earlier request; keep their values in memory instead")
        return self._sounding

    def _patterns(self, transmission: Any, reflection: Any) -> Complexes:
        count = self.surface.groups.count
        if np.shape(transmission)[1:] != (count,) or np.shape(reflection) != np.shape(transmission):
            raise InputError(
                f"estimation: T and R of the pilots' patterns must each have the shape (patterns, {count})"
            )
        patterns = np.array([transmission, reflection], complex)
        for number, pattern in enumerate(patterns.swapaxes(0, 1) if self._checks_patterns else ()):
            if not self.surface.allows(*pattern).all():
                raise InputError(
                    f"estimation: the surface cannot take the pilots' pattern {number}; "
                    "pilots.surface.nearest gives one that it can"
                )
        return patterns
