"""A block's symbols on the subbands.

Each S successive symbols go through all S subbands, so every code block meets them equally. Their order is
pseudo-random, because a regular one can fall in step with the code's lifting size, and fade the same checks' bits.
"""

from functools import lru_cache

import numpy as np

from starnet.base.types import Array, Complexes, Indices, Reals
from starnet.coding.arrays import Llrs, Samples
from starnet.coding.noise import add_signal
from starnet.coding.qam import demap


def at_each_symbol(values: Array, symbols: int) -> Array:
    """From (T, S), an array that broadcasts against (T, symbols)."""
    return values if values.shape[1] == 1 else values[:, _subband_of(symbols, values.shape[1])]


def add_through(received: Complexes, gains: Complexes, symbols: Samples) -> None:
    """Add `symbols` (T, n), through the `gains` (T, S), to `received`."""
    if gains.shape[1] == 1:
        add_signal(received, gains[:, 0].copy(), symbols)
    else:
        received += at_each_symbol(gains, received.shape[1]) * symbols


def soft_bits(received: Complexes, bits_per_symbol: int, gains: Complexes, variances: Reals) -> Llrs:
    """As `demap`, with a gain and a variance (T, S) for each subband."""
    (slots, symbols), subbands = received.shape, gains.shape[1]
    if subbands == 1:
        return demap(received, bits_per_symbol, gains[:, 0], variances[:, 0])
    subband, turn = _subband_of(symbols, subbands), np.arange(symbols) // subbands
    by_subband = np.zeros((slots, subbands, turn[-1] + 1), complex)
    by_subband[:, subband, turn] = received
    llrs = demap(by_subband.reshape(slots * subbands, -1), bits_per_symbol, gains.ravel(), variances.ravel())
    in_order = llrs.reshape(slots, -1, bits_per_symbol).take(subband * by_subband.shape[2] + turn, axis=1)
    return in_order.reshape(slots, -1)


@lru_cache(maxsize=64)
def _subband_of(symbols: int, subbands: int) -> Indices:
    """The same in every slot and every run, as an interleaver is."""
    turns = np.random.default_rng(0).random((-(-symbols // subbands), subbands))
    return turns.argsort(axis=1).ravel()[:symbols]
