"""Long timelines reduced to spans of slots, so that no extreme is lost."""

from collections.abc import Callable
from itertools import count

import numpy as np

from starnet.analysis.metrics.slots import Slots, blocks_of
from starnet.analysis.metrics.source import StoredRun
from starnet.base.types import Array, Indices


def bucket_edges(slots: range, buckets: int) -> Indices:
    """The first slot of each of at most `buckets` spans, and the end of the last.

    A span has a round number of slots, as periods do, so that the two do not beat.
    """
    lengths = (first * 10**power for power in count() for first in (1, 2, 5))
    return np.append(slots[:: next(length for length in lengths if length * buckets >= len(slots))], slots.stop)


def reduced(
    run: StoredRun, edges: Indices, values_of: Callable[[Slots], list[Array]], *reducers: np.ufunc
) -> list[Array]:
    """For each array (T, ...) of `values_of` and its reducer, such as `np.fmin`, the result in each span."""
    firsts: list[Indices] = []
    pieces: list[list[Array]] = [[] for _ in reducers]
    for slots in blocks_of(run, range(edges[0], edges[-1])):
        start = slots.rows.start
        cuts = np.append(start, edges[(edges > start) & (edges < slots.rows.stop)])
        firsts.append(cuts)
        for piece, reducer, values in zip(pieces, reducers, values_of(slots), strict=True):
            piece.append(reducer.reduceat(values, cuts - start, dtype=float))
    # A span that lies in two blocks has a piece from each.
    joins = np.searchsorted(np.concatenate(firsts), edges[:-1])
    return [reducer.reduceat(np.concatenate(piece), joins) for piece, reducer in zip(pieces, reducers, strict=True)]
