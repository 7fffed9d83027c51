"""Long timelines reduced to buckets of slots, so that no extreme is lost."""

from collections.abc import Callable, Sequence

import numpy as np

from starnet.analysis.source import Run
from starnet.base.types import Array, Indices
from starnet.receivers import Outcome

BUCKETS = 800


def bucket_edges(slots: range, buckets: int = BUCKETS) -> Indices:
    return np.append(slots[:: -(-len(slots) // buckets)], slots.stop)


def one_hot(outcome: Array) -> Array:
    """(T, K, codes), so that adding counts each outcome."""
    return (outcome[..., None] == np.arange(len(Outcome))).astype(np.int32)


def reduced(
    run: Run, edges: Indices, names: Sequence[str], values_of: Callable[..., Array], *reducers: np.ufunc
) -> list[Array]:
    """For each reducer, such as `np.fmin`, its result in each bucket over `values_of` the named datasets."""
    firsts: list[Indices] = []
    pieces: list[list[Array]] = [[] for _ in reducers]
    for start, *arrays in run.blocks(*names, slots=range(edges[0], edges[-1])):
        values = values_of(*arrays)
        cuts = np.append(start, edges[(edges > start) & (edges < start + len(values))])
        firsts.append(cuts)
        for piece, reducer in zip(pieces, reducers, strict=True):
            piece.append(reducer.reduceat(values, cuts - start))
    # A bucket that spans two blocks has a piece from each.
    joins = np.searchsorted(np.concatenate(firsts), edges[:-1])
    return [reducer.reduceat(np.concatenate(piece), joins) for piece, reducer in zip(pieces, reducers, strict=True)]
