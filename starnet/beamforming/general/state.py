"""The arrays that the general descent's kernels share. They enter as plain tuples, whose types Numba finds quickly."""

from typing import NamedTuple, Self

import numpy as np

from starnet.base.types import Codes, Complexes, Flags, Reals


class Constants(NamedTuple):
    """What stays the same through a descent, for K users and L streams."""

    in_band: Flags  # (K, L)
    is_eavesdropper: Flags  # (K,)
    floors: Reals  # (K,) the nats over the whole band that are aimed at
    stiffness: Reals  # (K,) turns a floor's relative slack into about the logarithm of a ratio of SINRs
    asked: Reals
    weights: Reals
    noise: float  # watts in the whole band
    stream_noise: float  # in one stream's usual share of it
    residual: float
    budget: float  # 0 where the power is free
    cap: float
    amplifier_efficiency: float
    circuits_w: float
    common: int
    common_odds: float  # The common stream's power over that of all others, where that is fixed, and else 0.
    has_free_shares: bool
    has_even_powers: bool  # over the subbands
    may_scale: bool  # Whether the power is what is minimised, so that the beams can be scaled to meet the floors.


class Choices(NamedTuple):
    """What no gradient decides."""

    order: Codes  # (K, L)
    served: Flags  # (L,) the streams that are sent
    listening: Flags  # (K,) the users who decode anything
    # (K + 1, K) of each user's floor (column), at each user who decodes its stream (row); and last, of the amplifiers
    multipliers: Reals


class Amplifiers(NamedTuple):
    """An active surface's output. A passive one has no elements here."""

    g: Complexes  # (S, N, M)
    power_gains: Reals  # (N,) which the surface's map writes
    loads: Reals  # (N,) the watts at each element's input, noise included
    output: Reals  # (2,) watts, and the cost's slope in them
    noise: float
    budget: float

    @classmethod
    def of(cls, g: Complexes, noise: float, budget: float) -> Self:
        return cls(g.copy(), np.zeros(g.shape[1]), np.zeros(g.shape[1]), np.zeros(2), float(noise), float(budget))


class Evaluation(NamedTuple):
    """One evaluation, and the cost's slopes in it. Slopes in complex values are gradients in their conjugates."""

    c: Complexes  # (S, K, M)
    by_c: Complexes
    directions: Complexes  # (S, L, M) of any length
    by_directions: Complexes
    beams: Complexes
    by_beams: Complexes  # apart from what users hear
    powers: Reals  # (S, L)
    heard: Complexes  # (S, K, L)
    received: Reals
    by_received: Reals  # (K, L) in the mean over the subbands
    shares: Reals  # (L,) of the band
    parts: Reals  # (K,) of the common stream
    by_allocation: Reals  # (K,) in the shares or the parts, whichever are free
    stages: Reals  # (K, L) the mean of `ln(1 + SINR)` where a user decodes or overhears a stream, and else infinite
    by_stages: Reals  # (L, K)
    by_heard: Reals  # (L,) in what one user receives in one subband
    nats: Reals  # (L,) that each stream carries in its own band
    rates: Reals  # (K,) bit/s/Hz
    by_rates: Reals
    leaked: Reals  # (K,) bit/s/Hz
    by_leaked: Reals
    overhearing: Reals  # (K, K) the slope of each user's leak (row) in that to each eavesdropper

    @classmethod
    def empty(cls, c: Complexes, by_c: Complexes, shares: Reals, parts: Reals) -> Self:
        (subbands, users, antennas), streams = c.shape, len(shares)
        beams = np.ones((4, subbands, streams, antennas), complex)
        beams[3] = 0
        heard, per_user = np.zeros((subbands, users, streams), complex), np.zeros((5, users))
        power = np.zeros((subbands, streams)), heard, np.zeros(heard.shape), np.zeros((users, streams))
        stages = np.zeros((users, streams)), np.zeros((streams, users)), *np.zeros((2, streams))
        return cls._make(
            [c, by_c, *beams, *power, shares, parts, per_user[0], *stages, *per_user[1:], np.zeros((users, users))]
        )
