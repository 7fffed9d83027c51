"""Gray-mapped square QAM of unit mean power (TS 38.211, section 5.1), and its soft demapping.

A symbol's even bits choose its real part and its odd bits its imaginary part, so each axis is handled alone.
"""

from functools import cache

import numpy as np

from starnet.base.types import Complexes, Reals
from starnet.coding.arrays import Bits, Llrs, Samples
from starnet.kernels.jit import inline_kernel, kernel

_HIGHEST_SNR = 1e8  # Every bit is long since certain, and single precision must not overflow.


def modulate(bits: Bits, bits_per_symbol: int) -> Samples:
    """The symbols (B, n) for `bits` (B, n × bits_per_symbol)."""
    grouped = np.ascontiguousarray(bits, np.uint8).reshape(-1, bits_per_symbol // 2, 2)
    return _map(grouped, levels_of(bits_per_symbol)).view(np.complex64).reshape(len(bits), -1)


def demap(received: Complexes, bits_per_symbol: int, gain: complex | Complexes, variance: float | Reals) -> Llrs:
    """`ln P(0) − ln P(1)` (B, n × bits_per_symbol) of each bit of `x`, from `received = gain · x + noise` (B, n).

    The noise is taken as complex Gaussian. Its `variance` and the `gain` are numbers, or one for each row (B,).
    """
    gains, variances = np.full(len(received), gain, complex), np.full(len(received), variance, float)
    matched, snr = _matched_filter(np.ascontiguousarray(received, complex), gains, variances)
    levels = levels_of(bits_per_symbol)
    if bits_per_symbol == 2:
        return matched * (2 * levels[0])
    llrs = np.empty((*received.shape, bits_per_symbol // 2, 2), np.float32)
    _log_map(matched, snr, levels, llrs)
    return llrs.reshape(len(received), -1)


@cache
def levels_of(bits_per_symbol: int) -> Reals:
    """The amplitude on one axis for each pattern of that axis's bits, read with the first bit highest."""
    levels = np.zeros(1)
    for bit in range(bits_per_symbol // 2):
        levels = np.concatenate([2**bit - levels, levels - 2**bit])
    return (levels / np.sqrt(2 * np.mean(levels**2))).astype(np.float32)


@kernel
def _map(bits: Bits, levels: Reals) -> Reals:
    axes = np.empty((len(bits), 2), np.float32)
    for i in range(len(bits)):
        real = imag = 0
        for bit in range(bits.shape[1]):
            real, imag = 2 * real + (bits[i, bit, 0] & 1), 2 * imag + (bits[i, bit, 1] & 1)
        axes[i, 0], axes[i, 1] = levels[np.uint64(real)], levels[np.uint64(imag)]
    return axes


@kernel
def _matched_filter(received: Complexes, gain: Complexes, variance: Reals) -> tuple[Reals, Reals]:
    """Both axes (B, 2n) of `2 gain* · received / variance`, and the SNR (B,)."""
    matched, snr = np.empty((len(received), 2 * received.shape[1]), np.float32), np.empty(len(received), np.float32)
    for row in range(len(received)):
        power = gain[row].real ** 2 + gain[row].imag ** 2
        precision = 1 / max(variance[row], power / _HIGHEST_SNR)
        weight, snr[row] = 2 * precision * gain[row].conjugate(), power * precision
        for i in range(received.shape[1]):
            value = weight * received[row, i]
            matched[row, 2 * i], matched[row, 2 * i + 1] = value.real, value.imag
    return matched, snr


@inline_kernel
def _log_sum(a: np.float32, b: np.float32) -> np.float32:
    """`ln(e^a + e^b)` to within 0.01, in a form that vectorises."""
    near = max(np.float32(1) - abs(a - b) * np.float32(0.1443), np.float32(0))
    return max(a, b) + np.float32(0.6931) * near * (near * near) * (near * near)


@kernel
def _log_map(matched: Reals, snr: Reals, levels: Reals, llrs: Llrs) -> None:
    """Fill `llrs` (B, n, bits on an axis, 2). The log-likelihood of the level `a` is `a · matched − a² · snr`."""
    samples, bits = matched.shape[1], llrs.shape[2]
    sums = np.empty((2, samples), np.float32)
    for row in range(len(matched)):
        for bit in range(bits):
            mask = len(levels) >> (bit + 1)
            for pattern in range(len(levels)):
                level, value = levels[pattern], 1 if pattern & mask else 0
                energy, first = level * level * snr[row], pattern & ~mask == 0
                for i in range(samples):
                    likelihood = level * matched[row, i] - energy
                    sums[value, i] = likelihood if first else _log_sum(sums[value, i], likelihood)
            for i in range(samples // 2):
                llrs[row, i, bit, 0] = sums[0, 2 * i] - sums[1, 2 * i]
                llrs[row, i, bit, 1] = sums[0, 2 * i + 1] - sums[1, 2 * i + 1]
