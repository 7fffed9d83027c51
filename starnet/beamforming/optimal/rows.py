"""A stack of channels to search, each scaled so that its noise and its strongest user's gain are about 1."""

import math
from typing import NamedTuple

import numpy as np

from starnet.base.types import Complexes, Indices, Reals
from starnet.beamforming.demand import LEAST_GAIN
from starnet.kernels.jit import entry_kernel

# A gain below this times the strongest user's is no channel at all.
_LEAST_RATIO = 1e-100


class Terms(NamedTuple):
    """What each of T rows is asked for."""

    floors: Reals  # (T, K) nats over a user's own band; 0 for a user with no channel
    spans: Reals  # (T, K) the nats that a user would have alone; 0 for one with no share in a sum rate
    budgets: Reals  # (T,) in units of noise / scale²
    scales: Reals  # (T,) what the channels are divided by


class Rows(NamedTuple):
    """The best that is found for each row."""

    channels: Complexes  # (T, K, M) the direct links, which the search replaces by the scaled c
    merits: Reals  # (T,)
    targets: Reals  # (T, K)
    directions: Complexes  # (T, K, K)
    orders: Indices  # (T, K)


def terms_for(strengths: Reals, floors: Reals, weights: Reals, snr: float, climbs: bool) -> Terms:
    """For users with about the gains `strengths` (T, K), and a budget of `snr` times the noise, or 0 for least power.

    If least power `climbs`, it gets a generous budget by which to rate a point that no power serves.
    """
    count = len(strengths)
    terms = Terms(np.empty(strengths.shape), np.empty(strengths.shape), np.empty(count), np.empty(count))
    _fill_terms(strengths, floors, weights, snr, climbs, *terms)
    return terms


def rows_for(direct: Complexes) -> Rows:
    """Room for the results on direct links (T, K, M)."""
    count, users, _ = direct.shape
    return Rows(
        np.array(direct, complex, order="C"),
        np.zeros(count),
        np.zeros((count, users)),
        np.zeros((count, users, users), complex),
        np.zeros((count, users), np.int64),
    )


@entry_kernel
def _fill_terms(
    strengths: Reals,
    asked: Reals,
    weights: Reals,
    snr: float,
    climbs: bool,
    floors: Reals,
    spans: Reals,
    budgets: Reals,
    scales: Reals,
) -> None:
    for row in range(len(strengths)):
        strongest, alone, total, most = LEAST_GAIN, 0.0, 0.0, 0.0
        for k in range(len(asked)):
            strongest = max(strongest, strengths[row, k])
        budget = min(max(snr * strongest, 1e-150), 1e150) if snr > 0 else 0.0
        for k in range(len(asked)):
            floors[row, k] = spans[row, k] = 0.0
            if strengths[row, k] > max(LEAST_GAIN, _LEAST_RATIO * strongest):
                gain = strengths[row, k] / strongest
                floors[row, k], spans[row, k] = asked[k], math.log1p(budget * gain) if weights[k] > 0 else 0.0
                alone, total, most = alone + math.expm1(asked[k]) / gain, total + asked[k], max(most, asked[k])
        budgets[row] = 1e4 * alone * math.exp(total - most) if climbs and snr == 0 else budget
        scales[row] = math.sqrt(strongest)
