"""Correlation between the scattering at a surface's elements."""

from functools import lru_cache

import numpy as np
from threadpoolctl import threadpool_limits

from starnet.base.types import Complexes, Reals
from starnet.kernels.jit import kernel


def sinc_root(offsets: Reals, wavelength_m: float) -> Reals:
    """The symmetric square root (N, N) of `R_mn = sinc(2 · distance_mn / wavelength)`. Callers share the array."""
    return _sinc_root(np.asarray(offsets, float).tobytes(), wavelength_m)


@lru_cache(maxsize=1)
def _sinc_root(offset_bytes: bytes, wavelength_m: float) -> Reals:
    """Each check of a scenario and each seed asks again, and the largest surface takes half a minute."""
    offsets = np.frombuffer(offset_bytes).reshape(-1, 3)
    distance = np.sqrt(sum(np.subtract.outer(axis, axis) ** 2 for axis in offsets.T))
    # The number of threads would change the rounding, and so the channels.
    with threadpool_limits(1):
        values, vectors = np.linalg.eigh(np.sinc(2 * distance / wavelength_m))
        return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


@kernel
def mixed(independent: Complexes, root: Reals) -> Complexes:
    """`independent @ root`, rounded alike for any number of rows, which BLAS does not promise."""
    result, elements = np.empty_like(independent), len(root)
    re, im = np.empty(elements), np.empty(elements)
    for t in range(len(independent)):
        for n in range(elements):
            re[n] = im[n] = 0.0
        for m in range(elements):
            value = independent[t, m]
            for n in range(elements):
                re[n] += value.real * root[m, n]
                im[n] += value.imag * root[m, n]
        for n in range(elements):
            result[t, n] = complex(re[n], im[n])
    return result
