"""Random payloads, noise, and the signals that are added to it. A row never depends on how many others there are."""

import math

import numpy as np

from starnet.base.types import Complexes
from starnet.coding.arrays import Bits, Samples
from starnet.kernels.jit import kernel

_BITS_PER_DRAW = 48


@kernel
def draw(rng: np.random.Generator, rows: int, bits: int, samples: int) -> tuple[Bits, Samples]:
    """Fair bits (rows, bits), and complex Gaussian noise of variance 1 (rows, samples), drawn row by row."""
    payload, noise = np.empty((rows, bits), np.uint8), np.empty((rows, samples), np.complex64)
    for row in range(rows):
        for first in range(0, bits, _BITS_PER_DRAW):
            word = np.int64(rng.random() * 2.0**_BITS_PER_DRAW)
            for i in range(min(_BITS_PER_DRAW, bits - first)):
                payload[row, first + i] = word >> i & 1
        for i in range(samples):
            noise[row, i] = complex(math.sqrt(0.5) * rng.standard_normal(), math.sqrt(0.5) * rng.standard_normal())
    return payload, noise


@kernel
def add_signal(received: Complexes, amplitude: Complexes, symbols: Samples) -> None:
    """Add `amplitude` (B,) times `symbols` (B, n) to `received` (B, n)."""
    for row in range(len(received)):
        scale = amplitude[row]
        for i in range(received.shape[1] if scale != 0 else 0):
            received[row, i] += scale * symbols[row, i]
