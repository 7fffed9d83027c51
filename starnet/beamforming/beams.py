"""What the AP sends on each of T channels, and the rates that it carries."""

from typing import NamedTuple, Self

import numpy as np

from starnet.access.sinr import fill_rates, fill_sinr
from starnet.base.types import Codes, Complexes, Reals
from starnet.beamforming.formulation import Formulation

_BISECTIONS = 50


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


def carried(c: Complexes, beams: Beams, powers: Reals, formulation: Formulation) -> tuple[Reals, Complexes]:
    """The rates (T, L) that beams carry on the channels `c` (T, S, K, M), and the amplitudes (T, S, K, L) heard."""
    audible, share, _, _ = formulation.multiplex
    heard, sic_sinr = np.empty((*c.shape[:3], powers.shape[1]), complex), np.empty(beams.order.shape)
    sinr, rates = np.empty(powers.shape), np.empty(powers.shape)
    fill_sinr(
        c, beams.vectors, powers, beams.order, audible, formulation.noise, formulation.residual, heard, sinr, sic_sinr
    )
    fill_rates(sinr, sic_sinr, share, rates)
    return rates, heard


def just_enough(c: Complexes, beams: Beams, formulation: Formulation, most: float) -> Beams | None:
    """One row's beams, scaled until they just meet their targets; None if that changes the power by over `most` times.

    A user with no beam does not count.
    """
    powers = beams.powers
    needed = formulation.multiplex.share * np.log1p(formulation.targets) / np.log(2) * (powers[0] > 0)

    def meets(factors: Reals) -> Reals:
        stack = Beams(beams.vectors * np.sqrt(factors)[:, None, None, None], beams.order.repeat(len(factors), axis=0))
        rates, _ = carried(c.repeat(len(factors), axis=0), stack, powers * factors[:, None], formulation)
        return (rates >= needed).all(axis=1)

    low, high = 1 / most, most
    if not meets(np.array([high]))[0]:
        return None
    for _ in range(_BISECTIONS // 5):  # Five bisections at a time.
        factors = np.geomspace(low, high, 33)
        first = int(np.append(meets(factors[:-1]), True).argmax())
        low, high = factors[max(first - 1, 0)], factors[first]
    return Beams(beams.vectors * np.sqrt(high * (1 + 1e-12)), beams.order)
