"""Exact quantiles of more values than memory holds, in two passes."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

import numpy as np

from starnet.base.types import Array, Indices, Reals

# Non-negative floats sort as their bits do. Without the low 40, a bin is at most 0.001 dB wide.
_DROPPED_BITS = 40


def quantiles(read: Callable[[], Iterable[Reals]], probabilities: Reals) -> Reals:
    """As `numpy.nanquantile` of each of C columns, in the shape (C, probabilities); NaN for one with no values.

    `read()` gives the non-negative values as one or more blocks (T, C), and may be called twice.
    """
    blocks = iter(read())
    first = list(islice(blocks, 2))
    if len(first) == 1 and len(first[0]) and not np.isnan(first[0]).any():
        return np.quantile(np.ascontiguousarray(first[0].T), probabilities, axis=1).T
    bins = [_Tally() for _ in range(first[0].shape[1])]
    for c, bits in _columns_as_bits(chain(first, blocks)):
        bins[c].add(bits >> _DROPPED_BITS)
    positions = {c: probabilities * (tally.counts.sum() - 1) for c, tally in enumerate(bins) if len(tally.values)}
    ranks = {c: np.array([np.floor(position), np.ceil(position)], np.int64) for c, position in positions.items()}
    needed, inside = {c: bins[c].at_rank(ranks[c]) for c in ranks}, [_Tally() for _ in bins]
    for c, bits in _columns_as_bits(read() if needed else ()):
        inside[c].add(bits[np.isin(bits >> _DROPPED_BITS, needed.get(c, ()))])
    found = np.full((len(bins), len(probabilities)), np.nan)
    for c, wanted in needed.items():
        skipped = (bins[c].counts * ~np.isin(bins[c].values, wanted)).cumsum()[np.searchsorted(bins[c].values, wanted)]
        low, high = inside[c].at_rank(ranks[c] - skipped).view(float)
        found[c] = low + (high - low) * (positions[c] - ranks[c][0])
    return found


def _columns_as_bits(blocks: Iterable[Reals]) -> Iterator[tuple[int, Indices]]:
    for block in blocks:
        for c, column in enumerate(block.T):
            yield c, abs(column[~np.isnan(column)]).view(np.int64)


class _Tally:
    """The distinct values, in order, and how often each occurs."""

    def __init__(self) -> None:
        self.values, self.counts = np.empty(0, np.int64), np.empty(0, np.int64)

    def add(self, block: Indices) -> None:
        new, counts = np.unique(block, return_counts=True)
        self.values, place = np.unique(np.concatenate([self.values, new]), return_inverse=True)
        self.counts = np.bincount(place, np.concatenate([self.counts, counts]), len(self.values)).astype(np.int64)

    def at_rank(self, ranks: Indices) -> Array:
        return self.values[np.searchsorted(self.counts.cumsum(), ranks, side="right")]
