"""Exact quantiles of more values than memory holds, in two passes."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

import numpy as np

from starnet.base.types import Array, Indices, Reals

# Non-negative floats sort as their bits do. Without the low 40, a bin is at most 0.001 dB wide.
_DROPPED_BITS = 40


def quantiles(read: Callable[[], Iterable[Reals]], probabilities: Reals) -> Reals:
    """As `numpy.quantile` of each of C columns, in the shape (C, probabilities); NaN if there are no rows.

    `read()` gives the non-negative values as one or more blocks (T, C), and may be called twice.
    """
    blocks = iter(read())
    first = list(islice(blocks, 2))
    if len(first) == 1 and len(first[0]):
        return np.quantile(np.ascontiguousarray(first[0].T), probabilities, axis=1).T
    columns = first[0].shape[1]
    bins = [_Tally() for _ in range(columns)]
    for c, bits in _columns_as_bits(chain(first, blocks)):
        bins[c].add(bits >> _DROPPED_BITS)
    if not len(bins[0].values):
        return np.full((columns, len(probabilities)), np.nan)
    position = probabilities * (bins[0].counts.sum() - 1)
    ranks = np.array([np.floor(position), np.ceil(position)], dtype=np.int64)
    needed = [tally.at_rank(ranks) for tally in bins]
    inside = [_Tally() for _ in bins]
    for c, bits in _columns_as_bits(read()):
        inside[c].add(bits[np.isin(bits >> _DROPPED_BITS, needed[c])])
    found = []
    for tally, wanted, values in zip(bins, needed, inside, strict=True):
        skipped = (tally.counts * ~np.isin(tally.values, wanted)).cumsum()[np.searchsorted(tally.values, wanted)]
        low, high = values.at_rank(ranks - skipped).view(float)
        found.append(low + (high - low) * (position - ranks[0]))
    return np.array(found)


def _columns_as_bits(blocks: Iterable[Reals]) -> Iterator[tuple[int, Indices]]:
    for block in blocks:
        for c, column in enumerate(block.T):
            yield c, abs(column).view(np.int64)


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
