"""What the AP sends on each of T channels, and the rates that it carries."""

import math
from typing import NamedTuple, Self

import numpy as np

from starnet.access.allocation import even_allocation, user_rates
from starnet.access.interface import Multiplex
from starnet.access.sinr import fill_powers, fill_sinr
from starnet.base.types import Array, Codes, Complexes, Flags, Indices, Reals
from starnet.beamforming.formulation import Formulation
from starnet.kernels.arithmetic import scaled
from starnet.kernels.jit import entry_kernel
from starnet.parts.part import has_own_code

_BISECTIONS, _POWER_UPDATES = 50, 4
# A floor that is missed by less than this fraction is missed by rounding.
_ROUNDING = 1e-7
_NO_RATES: Reals = np.empty((0, 0))


class Precoding(NamedTuple):
    """What the AP sends on each of T channels. It is the one value that solvers, plans and slots pass on.

    In subband s, user k hears stream l with the amplitude `c[t, s, k] @ vectors[t, s, l]`. Stream k is user k's own,
    and any common stream comes last. A search leaves the rates empty, here and in `allocation`, and `send` finds them.
    """

    vectors: Complexes  # (T, S, L, M) √W
    order: Codes  # (T, K, L) each stream's place in each user's SIC order
    allocation: Array | None = None  # (T, L) of `ALLOCATION`, unless the multiplex `is_plain`
    rates: Reals = _NO_RATES  # (T, K) bit/s/Hz over the whole band

    @classmethod
    def empty(cls, rows: int, multiplex: Multiplex, subbands: int, antennas: int) -> Self:
        """Room for so many rows."""
        users, streams = multiplex.in_band.shape
        return cls(
            vectors=np.empty((rows, subbands, streams, antennas), complex),
            order=np.empty((rows, users, streams), np.int8),
            allocation=None if multiplex.is_plain else even_allocation(multiplex, rows),
            rates=np.empty((rows, users)),
        )

    @classmethod
    def in_one_order(cls, vectors: Complexes, places: Codes) -> Self:
        """From one subband's beams (T, L, M), and places (T, L) that hold for every user."""
        return cls(vectors[:, None], places[:, None].repeat(places.shape[1], axis=1))

    def rows(self, rows: slice | Indices) -> Self:
        """Some of the stack: a view for a slice, and otherwise a copy."""
        allocation = None if self.allocation is None else self.allocation[rows]
        return type(self)(
            self.vectors[rows], self.order[rows], allocation, self.rates[rows] if len(self.rates) else _NO_RATES
        )

    def serves(self) -> Flags:
        """(T, K) whether a user has a stream, or a part of one, that has power."""
        has_power = (self.powers > 0).astype(float)
        return (
            has_power
            if self.allocation is None
            else user_rates(has_power, self.allocation["part"], self.order.shape[1])
        ) > 0

    @property
    def powers(self) -> Reals:
        """(T, L) watts, as a mean over the subbands."""
        parts = np.ascontiguousarray(self.vectors).view(float)
        return np.einsum("tslm,tslm->tl", parts, parts) / parts.shape[1]


class Sent(NamedTuple):
    """A precoding on given channels."""

    precoding: Precoding  # scaled to any budget, and with the rates that it carries
    given_powers: Reals  # (T, L) watts, before they were scaled
    powers: Reals  # (T, L) watts
    total: Reals  # (T,) watts
    floor_scale: Reals  # (T,) the factor by which any floors fell; otherwise 1
    heard: Complexes  # (T, S, K, L) √W


def send(c: Complexes, beams: Precoding, formulation: Formulation, budget: float | None = None) -> Sent:
    """On the channels `c` (T, S, K, M), with each row scaled to any `budget`."""
    multiplex, (rows, users, streams), allocation = formulation.multiplex, beams.order.shape, beams.allocation
    vectors, heard = beams.vectors.copy(), np.empty((*c.shape[:3], streams), complex)
    by_stream, total = np.empty((3, rows, streams)), np.empty(rows)
    shares = multiplex.shares[None] if allocation is None else allocation["share"].copy()
    link = multiplex.in_band, formulation.noises_in(allocation), formulation.residual, shares, float(budget or 0)
    room = np.empty(heard.shape[1:]), np.empty((rows, users)), np.empty(beams.order.shape)
    _send(c, vectors, beams.order, link, room, heard, by_stream, total)
    rates = by_stream[2]
    if allocation is not None:
        allocation = allocation.copy()
        allocation["rate"], rates = rates, user_rates(rates, allocation["part"], users)
    floor_scale = np.empty(rows)
    _fill_floor_scale(rates, formulation.rates, formulation.objective.has_floors, floor_scale)
    return Sent(
        Precoding(vectors, beams.order, allocation, rates), by_stream[0], by_stream[1], total, floor_scale, heard
    )


@entry_kernel
def _send(
    c: Complexes,
    vectors: Complexes,
    order: Codes,
    link: tuple[Flags, Reals, float, Reals, float],
    room: tuple[Reals, Reals, Reals],
    heard: Complexes,
    by_stream: Reals,
    total: Reals,
) -> None:
    (in_band, noises, residual, shares, budget), (rows, subbands, streams, antennas) = link, vectors.shape
    (given, powers, rates), (received, sinr, sic_sinr) = (by_stream[0], by_stream[1], by_stream[2]), room
    for t in range(rows):
        total[t] = fill_powers(vectors[t], given[t])
        factor = budget / total[t] if budget > 0 and total[t] > 0 else 1.0
        total[t] *= factor
        for stream in range(streams):
            powers[t, stream] = factor * given[t, stream]
            for s in range(subbands):
                for m in range(antennas):
                    vectors[t, s, stream, m] = scaled(vectors[t, s, stream, m], math.sqrt(factor))
    fill_sinr(c, vectors, powers, order, in_band, noises, residual, received, heard, sinr, sic_sinr)
    for t in range(rows):
        for stream in range(streams):
            least = sinr[t, stream] if stream < sinr.shape[1] else np.inf
            for k in range(sinr.shape[1]):
                least = sic_sinr[t, k, stream] if sic_sinr[t, k, stream] < least else least
            rates[t, stream] = (
                shares[t % len(shares), stream] / math.log(2) * math.log1p(least) if least < np.inf else 0.0
            )


@entry_kernel
def _fill_floor_scale(rates: Reals, floors: Reals, has_floors: bool, floor_scale: Reals) -> None:
    for t in range(len(rates)):
        floor_scale[t] = 1.0
        for k in range(len(floors) if has_floors else 0):
            if rates[t, k] < floors[k] * (1 - _ROUNDING):
                floor_scale[t] = min(floor_scale[t], rates[t, k] / floors[k])


def _powers_updated(c: Complexes, beams: Precoding, formulation: Formulation, needed: Reals) -> Precoding:
    """One step of Foschini and Miljanic's power control. It is exact where the streams do not interfere."""
    shares = formulation.multiplex.shares if beams.allocation is None else beams.allocation["share"][0]
    rates = np.array([needed, send(c, beams, formulation).precoding.rates[0]])
    wanted, reached = np.expm1(np.log(2) * rates / np.maximum(shares, 1e-300))
    factors = np.divide(wanted, reached, out=np.ones(len(needed)), where=(wanted > 0) & (reached > wanted / 1.01))
    return beams._replace(vectors=beams.vectors * np.sqrt(factors)[:, None])


def water_filled(c: Complexes, beams: Precoding, formulation: Formulation) -> Precoding:
    """With each stream's power spread exactly over the subbands of `c` (T, S, K, M), if no stream disturbs another."""
    vectors, multiplex, subbands = beams.vectors, formulation.multiplex, c.shape[1]
    is_rate_all = not has_own_code(formulation.objective) and formulation.eavesdroppers is None
    if subbands == 1 or formulation.has_even_powers or not is_rate_all:
        return beams
    if multiplex.common or not (multiplex.is_orthogonal or np.count_nonzero(beams.powers) == 1):
        return beams
    directions = vectors / np.maximum(np.linalg.norm(vectors, axis=3, keepdims=True), 1e-300)
    floors = formulation.noises_in(beams.allocation)[:, None] / (abs((c * directions).sum(axis=3)) ** 2 + 1e-200)
    floors -= floors.min(axis=1, keepdims=True)
    filled = subbands * beams.powers[:, None] + np.sort(floors, axis=1).cumsum(axis=1)
    level = (filled / np.arange(1, subbands + 1)[:, None]).min(axis=1, keepdims=True)
    return beams._replace(vectors=directions * np.sqrt(np.maximum(level - floors, 0))[..., None])


def just_enough(c: Complexes, beams: Precoding, formulation: Formulation, most: float) -> Precoding | None:
    """One row's beams, scaled until they just meet their targets; None if that changes the power by over `most` times.

    A user with no beam does not count.
    """
    needed = formulation.needed * beams.serves()[0]
    for _ in range(_POWER_UPDATES if c.shape[1] == 1 and not formulation.multiplex.common else 0):
        beams = _powers_updated(c, beams, formulation, needed)

    def meets(factors: Reals) -> Reals:
        stack = beams.rows(np.zeros(len(factors), int))._replace(
            vectors=beams.vectors * np.sqrt(factors)[:, None, None, None]
        )
        return (send(c.repeat(len(factors), axis=0), stack, formulation).precoding.rates >= needed).all(axis=1)

    low, high = 1 / most, most
    if not meets(np.array([high]))[0]:
        return None
    for _ in range(_BISECTIONS // 5):  # Five bisections at a time.
        factors = np.geomspace(low, high, 33)
        first = int(np.append(meets(factors[:-1]), True).argmax())
        low, high = factors[max(first - 1, 0)], factors[first]
    return beams._replace(vectors=beams.vectors * np.sqrt(high * (1 + 1e-12)))
