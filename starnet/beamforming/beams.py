"""What the AP sends on each of T channels, and the rates that it carries."""

import math
from typing import NamedTuple, Self

import numpy as np

from starnet.access.sinr import fill_powers, fill_sinr
from starnet.base.jit import entry_kernel
from starnet.base.phasors import scaled
from starnet.base.types import Codes, Complexes, Flags, Reals
from starnet.beamforming.formulation import Formulation

_BISECTIONS = 50
# A floor that is missed by less than this fraction is missed by rounding.
_ROUNDING = 1e-7


class Beams(NamedTuple):
    """In subband s, user k hears stream l with the amplitude `c[t, s, k] @ vectors[t, s, l]`."""

    vectors: Complexes  # (T, S, L, M) √W
    order: Codes  # (T, K, L) each stream's place in each user's SIC order

    @classmethod
    def in_one_order(cls, vectors: Complexes, places: Codes) -> Self:
        """From one subband's beams (T, L, M), and places (T, L) that hold for every user."""
        return cls(vectors[:, None], places[:, None].repeat(places.shape[1], axis=1))

    @property
    def powers(self) -> Reals:
        """(T, L) watts, as a mean over the subbands."""
        parts = np.ascontiguousarray(self.vectors).view(float)
        return np.einsum("tslm,tslm->tl", parts, parts) / parts.shape[1]


class Sent(NamedTuple):
    """Beams as they are sent, and what they carry."""

    vectors: Complexes  # (T, S, L, M) √W
    order: Codes  # (T, K, L)
    given_powers: Reals  # (T, L) watts, before they were scaled
    powers: Reals  # (T, L) watts
    total: Reals  # (T,) watts
    rates: Reals  # (T, L) bit/s/Hz over the whole band
    floor_scale: Reals  # (T,) the factor by which any floors fell; otherwise 1
    heard: Complexes  # (T, S, K, L) √W


def send(c: Complexes, beams: Beams, formulation: Formulation, budget: float | None = None) -> Sent:
    """On the channels `c` (T, S, K, M), with each row scaled to any `budget`."""
    (audible, share, _, _), (rows, _, streams) = formulation.multiplex, beams.order.shape
    vectors, heard = beams.vectors.copy(), np.empty((*c.shape[:3], streams), complex)
    by_stream, by_row = np.empty((3, rows, streams)), np.empty((2, rows))
    link = audible, formulation.noise, formulation.residual, share, float(budget or 0)
    floors = formulation.rates, formulation.objective.has_floors
    room = np.empty(heard.shape[1:]), np.empty((rows, streams)), np.empty(beams.order.shape)
    _send(c, vectors, beams.order, link, *floors, room, heard, by_stream, by_row)
    return Sent(vectors, beams.order, by_stream[0], by_stream[1], by_row[0], by_stream[2], by_row[1], heard)


@entry_kernel
def _send(
    c: Complexes,
    vectors: Complexes,
    order: Codes,
    link: tuple[Flags, float, float, float, float],
    floors: Reals,
    has_floors: bool,
    room: tuple[Reals, Reals, Reals],
    heard: Complexes,
    by_stream: Reals,
    by_row: Reals,
) -> None:
    (audible, noise, residual, share, budget), (rows, subbands, streams, antennas) = link, vectors.shape
    given, powers, rates, total, floor_scale = by_stream[0], by_stream[1], by_stream[2], by_row[0], by_row[1]
    received, sinr, sic_sinr = room
    for t in range(rows):
        total[t] = fill_powers(vectors[t], given[t])
        factor = budget / total[t] if budget > 0 and total[t] > 0 else 1.0
        total[t] *= factor
        for stream in range(streams):
            powers[t, stream] = factor * given[t, stream]
            for s in range(subbands):
                for m in range(antennas):
                    vectors[t, s, stream, m] = scaled(vectors[t, s, stream, m], math.sqrt(factor))
    fill_sinr(c, vectors, powers, order, audible, noise, residual, received, heard, sinr, sic_sinr)
    for t in range(rows):
        floor_scale[t] = 1.0
        for stream in range(streams):
            least = sinr[t, stream]
            for k in range(sinr.shape[1]):
                least = sic_sinr[t, k, stream] if sic_sinr[t, k, stream] < least else least
            rates[t, stream] = share / math.log(2) * math.log1p(least)
            if has_floors and rates[t, stream] < floors[stream] * (1 - _ROUNDING):
                floor_scale[t] = min(floor_scale[t], rates[t, stream] / floors[stream])


def just_enough(c: Complexes, beams: Beams, formulation: Formulation, most: float) -> Beams | None:
    """One row's beams, scaled until they just meet their targets; None if that changes the power by over `most` times.

    A user with no beam does not count.
    """
    needed = formulation.multiplex.share * np.log1p(formulation.targets) / np.log(2) * (beams.powers[0] > 0)

    def meets(factors: Reals) -> Reals:
        stack = Beams(beams.vectors * np.sqrt(factors)[:, None, None, None], beams.order.repeat(len(factors), axis=0))
        return (send(c.repeat(len(factors), axis=0), stack, formulation).rates >= needed).all(axis=1)

    low, high = 1 / most, most
    if not meets(np.array([high]))[0]:
        return None
    for _ in range(_BISECTIONS // 5):  # Five bisections at a time.
        factors = np.geomspace(low, high, 33)
        first = int(np.append(meets(factors[:-1]), True).argmax())
        low, high = factors[max(first - 1, 0)], factors[first]
    return Beams(beams.vectors * np.sqrt(high * (1 + 1e-12)), beams.order)
