"""Exact SINR quantiles of a run of any length, in two passes."""

from collections.abc import Iterable, Iterator

import numpy as np

from starnet.analysis.source import Run
from starnet.base.types import Array, Indices, Reals
from starnet.receivers import Outcome

# Non-negative floats sort as their bits do. Without the low 40, a bin is at most 0.001 dB wide.
_DROPPED_BITS = 40


def sinr_quantiles(run: Run, user: int, probabilities: Reals) -> Reals:
    """As `numpy.quantile` of a user's linear SINR over the slots with data; NaN if there are none."""

    def blocks() -> Iterator[Indices]:
        for _, sinr, outcome in run.blocks("sinr", "outcome"):
            yield abs(sinr[outcome[:, user] != Outcome.NO_DATA_SENT, user]).view(np.int64)

    bins, counts = _tally(bits >> _DROPPED_BITS for bits in blocks())
    if not len(bins):
        return np.full(len(probabilities), np.nan)
    position = probabilities * (counts.sum() - 1)
    ranks = np.array([np.floor(position), np.ceil(position)], dtype=np.int64)
    bin_of_rank = np.searchsorted(counts.cumsum(), ranks, side="right")
    is_needed = np.isin(np.arange(len(bins)), bin_of_rank)
    values, repeats = _tally(bits[np.isin(bits >> _DROPPED_BITS, bins[is_needed])] for bits in blocks())
    skipped = (counts * ~is_needed).cumsum()[bin_of_rank]
    low, high = values[np.searchsorted(repeats.cumsum(), ranks - skipped, side="right")].view(float)
    return low + (high - low) * (position - ranks[0])


def _tally(blocks: Iterable[Indices]) -> tuple[Array, Indices]:
    """The distinct values, in order, and how often each occurs."""
    values, counts = np.empty(0, np.int64), np.empty(0, np.int64)
    for block in blocks:
        new, new_counts = np.unique(block, return_counts=True)
        values, place = np.unique(np.concatenate([values, new]), return_inverse=True)
        counts = np.bincount(place, np.concatenate([counts, new_counts]), len(values)).astype(np.int64)
    return values, counts
