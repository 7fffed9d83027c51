"""A block's symbols on the subbands. Symbol i goes through subband `i mod S`, so each code block meets them all."""

import numpy as np

from starnet.base.types import Array, Complexes, Reals
from starnet.coding.arrays import Llrs, Samples
from starnet.coding.noise import add_signal
from starnet.coding.qam import demap


def at_each_symbol(values: Array, symbols: int) -> Array:
    """From (T, S), an array that broadcasts against (T, symbols)."""
    return values if values.shape[1] == 1 else values[:, np.arange(symbols) % values.shape[1]]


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
    by_subband = np.pad(received, [(0, 0), (0, -symbols % subbands)]).reshape(slots, -1, subbands).swapaxes(1, 2)
    llrs = demap(by_subband.reshape(slots * subbands, -1), bits_per_symbol, gains.ravel(), variances.ravel())
    in_order = llrs.reshape(slots, subbands, -1, bits_per_symbol).swapaxes(1, 2).reshape(slots, -1)
    return np.ascontiguousarray(in_order[:, : symbols * bits_per_symbol])
