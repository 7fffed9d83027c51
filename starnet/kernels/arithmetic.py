"""Arithmetic for kernels: complex numbers without the slow guards against overflow, and a smooth minimum."""

import math

import numpy as np

from starnet.base.types import Reals
from starnet.kernels.jit import inline_kernel, inner_kernel


@inline_kernel
def squared(z: complex) -> float:
    """`|z|²`."""
    return z.real * z.real + z.imag * z.imag


@inline_kernel
def dot(a: complex, b: complex) -> float:
    """`Re(a* b)`."""
    return a.real * b.real + a.imag * b.imag


@inline_kernel
def scaled(z: complex, factor: float) -> complex:
    return complex(z.real * factor, z.imag * factor)


@inline_kernel
def unit(z: complex) -> complex:
    """`z / |z|`, or 1 where `z` is too small to have a phase."""
    size = squared(z)
    return scaled(z, 1 / math.sqrt(size)) if size > 1e-290 else 1 + 0j


@inner_kernel
def soft_minimum(values: Reals, sharpness: float) -> float:
    """`(Σ x^−b)^(−1/b)` of positive values, for the sharpness b. It replaces each value by the slope in it.

    It lies just below the minimum at any scale, and is the minimum where b is infinite. Infinite values do not count.
    """
    least, total = np.inf, 0.0
    for value in values:
        least = min(least, value)
    for i in range(len(values)):
        ratio = 1.0 if values[i] == least else least / values[i]
        # Powers are slow, and most terms are 1 or too small to count.
        term = 1.0 if ratio == 1 else 0.0 if (1 - ratio) * sharpness > 40 or ratio == 0 else ratio**sharpness
        values[i], total = ratio * term, total + term
    factor = 1.0 if total == 1 else total ** (-1 / sharpness)
    for i in range(len(values)):
        values[i] *= factor / total
    return least * factor
