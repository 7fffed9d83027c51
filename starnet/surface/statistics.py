"""Statistical CSI: the mean and the spread of the channels that users see through a surface."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from starnet.base.subbands import as_shown
from starnet.base.types import Array, Complexes, Flags, Reals
from starnet.surface.groups import Groups


class Fading(NamedTuple):
    """One hop, in the axes of `Snapshots`."""

    mean: Complexes
    variance: Reals

    @property
    def power(self) -> Reals:
        return _squared(self.mean) + self.variance

    def row(self, t: int) -> "Fading":
        return self if len(self.mean) == 1 else Fading(self.mean[t : t + 1], self.variance[t : t + 1])


@dataclass(frozen=True)
class StackedStatistics:
    """For T places of the users. `root` (N, N) correlates the elements' scattering, in g and in v."""

    position: Reals  # (T, K, 3)
    behind: Flags  # (T, K)
    d: Fading
    g: Fading
    v: Fading
    root: Reals | None
    efficiency: float
    groups: Groups

    def row(self, t: int) -> "StackedStatistics":
        """A stack of one."""
        position, behind = self.position[t : t + 1], self.behind[t : t + 1]
        return replace(self, position=position, behind=behind, d=self.d.row(t), g=self.g.row(t), v=self.v.row(t))

    def of_users(self, kept: Flags) -> "StackedStatistics":
        d, v = (Fading(hop.mean[:, :, kept], hop.variance[:, :, kept]) for hop in (self.d, self.v))
        return replace(self, position=self.position[:, kept], behind=self.behind[:, kept], d=d, v=v)

    def cascade(self) -> Fading:
        """(T, S, K, groups, M). The variance leaves out any correlation within a group."""
        g, v = self.g, self.v
        variance = _paths(v.variance, _squared(g.mean))
        if g.variance.any():
            variance += _paths(v.power, g.variance)
        mean: Complexes = self.groups.summed(_paths(v.mean.conj(), g.mean))
        return Fading(mean * self.efficiency, self.groups.summed(variance) * self.efficiency**2)

    def representative(self) -> tuple[Complexes, Complexes]:
        """One direct and cascaded channel on which any optimiser finds a surface that suits the statistics.

        It is the mean channel, scaled so that the power gain is the expected one both with the surface off and with it
        co-phased. Where a hop has no mean, any phase is as good as another, and one stands in for it.
        """
        d, g, v, cascade = self.d, self.g, self.v, self.cascade()
        _, _, users, antennas = d.mean.shape
        direct, paths = np.sqrt(d.power) * _phases(d.mean, _orthogonal(users, antennas)), cascade.mean
        lengths = unscaled = _norms(paths).sum(axis=3)
        if not lengths.all():
            stand_in = _paths(np.sqrt(v.power) * _phases(v.mean.conj(), 1.0), np.sqrt(g.power) * _phases(g.mean, 1.0))
            paths = np.where(lengths[..., None, None] > 0, paths, self.groups.summed(stand_in))
            unscaled = _norms(paths).sum(axis=3)
        scattered = d.variance.sum(axis=3) + cascade.variance.sum(axis=4).sum(axis=3)
        wanted = np.maximum(np.sqrt((_norms(d.mean) + lengths) ** 2 + scattered) - _norms(direct), 0)
        return direct, paths * (wanted / np.maximum(unscaled, 1e-300))[..., None, None]

    def effective(self, transmission: Complexes, reflection: Complexes) -> Complexes:
        """The channels (T, S, K, M) to plan beams and rates for under each row's surface (T, groups), before its loss.

        Each is the direction in which a user's expected gain is highest, with that gain.
        """
        second = self.second_moments(transmission, reflection)
        if second.shape[-1] == 1:
            return np.sqrt(second[..., 0].real) + 0j
        gains, directions = np.linalg.eigh(second)
        return np.ascontiguousarray(np.sqrt(np.maximum(gains[..., -1:], 0)) * directions[..., -1].conj())

    def second_moments(self, transmission: Complexes, reflection: Complexes) -> Complexes:
        """`E[c_kᴴ c_k]` (T, S, K, M, M)."""
        d, g, v, root = self.d, self.g, self.v, self.root
        sides = np.where(self.behind[..., None], transmission[:, None], reflection[:, None])
        coefficients = self.efficiency * self.groups.spread(sides)[:, None]
        through_mean, through_spread = v.mean.conj() * coefficients, np.sqrt(v.variance) * coefficients
        mean, shared = d.mean + _paths(through_mean, g.mean).sum(axis=3), _paths(through_spread, g.mean)
        shared = shared if root is None else root @ shared
        second = mean.conj()[..., None] * mean[..., None, :] + shared.conj().swapaxes(-1, -2) @ shared
        own = d.variance  # What fades independently at each antenna.
        if g.variance.any():
            single, double = (_paths(through, np.sqrt(g.variance)) for through in (through_mean, through_spread))
            single, mixed = (single, double) if root is None else (root @ single, (root @ root) ** 2 @ double)
            own = own + (_squared(single) + (double.conj() * mixed).real).sum(axis=3)
        return second + own[..., None] * np.eye(mean.shape[-1])


class Statistics:
    """What a channel model expects at the users' expected positions.

    With several antennas, arrays have a further axis M, and with several subbands a last axis S.

    Attributes:
        position_m: (K, 3) where the users are expected in the middle of the configuration's life.
        behind: (K,) whether each is then on the transmission side.
        direct: (K,) the mean of each direct channel, and `direct_variance` its variance.
        cascade: (K, N) the same for each cascaded channel, with `cascade_variance`.
    """

    def __init__(self, row: StackedStatistics) -> None:
        self._row, self.position_m, self.behind = row, row.position[0].copy(), row.behind[0].copy()
        self.direct, self.direct_variance = (_shown(values)[0] for values in row.d)
        self.cascade, self.cascade_variance = (_shown(values)[0] for values in row.cascade())

    def gains(self, transmission: Complexes, reflection: Complexes) -> Reals:
        """(K,) each user's expected `‖c_k‖²` under these coefficients (N,), which are before insertion loss."""
        second = self._row.second_moments(np.asarray(transmission)[None], np.asarray(reflection)[None])
        return np.trace(second[0], axis1=2, axis2=3).real.mean(axis=0)

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Complexes, Complexes]:
        """Gaussian draws of the direct (count, K) and the cascaded (count, K, N) channels."""
        row = self._row

        def drawn(hop: Fading, elements_axis: int | None) -> Complexes:
            scatter = rng.normal(0, math.sqrt(0.5), (count, *hop.mean.shape[1:], 2)).view(complex)[..., 0]
            if row.root is not None and elements_axis:
                scatter = np.moveaxis(np.moveaxis(scatter, elements_axis, -1) @ row.root, -1, elements_axis)
            return hop.mean + np.sqrt(hop.variance) * scatter

        direct, g, v = drawn(row.d, None), drawn(row.g, 2), drawn(row.v, 3)
        return _shown(direct), _shown(row.groups.summed(_paths(v.conj(), g)) * row.efficiency)


def _shown(values: Array) -> Array:
    return np.array(as_shown(values))


def _paths(outgoing: Array, incoming: Array) -> Any:
    """(T, S, K, N, M) from (T, S, K, N) and (T, S, N, M)."""
    return outgoing[..., None] * incoming[:, :, None]


def _squared(values: Array) -> Reals:
    return values.real**2 + values.imag**2


def _norms(values: Complexes) -> Reals:
    return np.sqrt(_squared(values).sum(axis=-1))


@cache
def _orthogonal(users: int, antennas: int) -> Complexes:
    """Scattering makes users' direct channels unlike each other, so orthogonal ones stand in for them."""
    return np.exp(2j * np.pi * np.outer(np.arange(users), np.arange(antennas)) / antennas)


def _phases(values: Complexes, at_zero: Complexes | float) -> Complexes:
    sizes = abs(values)
    return values / sizes if sizes.all() else np.where(sizes == 0, at_zero, np.exp(1j * np.angle(values)))
