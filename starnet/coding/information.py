"""The mutual information of bit-interleaved Gray QAM on AWGN."""

from functools import cache

import numpy as np

from starnet.base.types import Reals
from starnet.coding.qam import levels_of

LOWEST_DB, STEP_DB = -50.0, 0.25
LEVELS_DB = LOWEST_DB + STEP_DB * np.arange(361)
# Where some subbands carry all of a bit and others none, the decoder needs more information above QPSK than on AWGN:
# about this much for each unit by which the information's variance over the subbands exceeds that of Rayleigh fading.
ERASURE_LOSS, FADING_VARIANCE = 0.05, 0.1


@cache
def information(bits_per_symbol: int) -> Reals:
    """The information in each coded bit, from 0 to 1, at each Es/N0 of `LEVELS_DB`. It rises strictly."""
    levels, (noise, weights) = levels_of(bits_per_symbol).astype(float), np.polynomial.hermite.hermgauss(24)
    gaps = 10 ** (LEVELS_DB / 20)[:, None, None] * (levels[:, None] - levels)  # From each sent level to every other.
    likelihoods = np.exp(noise**2 - (gaps[..., None] + noise) ** 2)
    patterns, total = np.arange(len(levels)), np.zeros(len(LEVELS_DB))
    for bit in range(bits_per_symbol // 2):
        agrees = (patterns[:, None] ^ patterns) >> bit & 1 == 0
        total += (np.log2(2 * (likelihoods * agrees[..., None]).sum(axis=2) / likelihoods.sum(axis=2)) @ weights).mean(
            axis=1
        )
    # A slope that is far below any accuracy keeps the curve invertible where it has saturated.
    return total / np.sqrt(np.pi) / (bits_per_symbol // 2) + 1e-12 * np.arange(len(total))


def effective_sinr(sinrs: Reals, bits_per_symbol: int) -> Reals:
    """The one SINR that has the mean information of `sinrs` (..., S): mutual-information effective SINR mapping.

    Above QPSK, the mean is lowered by what the decoder loses on very unequal subbands.
    """
    if sinrs.shape[-1] == 1:
        return sinrs[..., 0]
    curve = information(bits_per_symbol)
    levels, curve = np.append(0, 10 ** (LEVELS_DB / 10)), np.append(0, curve)
    in_subbands = np.interp(sinrs, levels, curve)
    mean = in_subbands.mean(axis=-1)
    if bits_per_symbol > 2:
        mean -= ERASURE_LOSS * np.maximum(in_subbands.var(axis=-1) - FADING_VARIANCE, 0)
    return np.asarray(np.interp(mean, curve, levels))


def capacity_snr_db(bits_per_symbol: int, code_rate: float | Reals) -> Reals:
    """The Es/N0 that an endless code of this rate needs."""
    return np.asarray(np.interp(code_rate, information(bits_per_symbol), LEVELS_DB))
