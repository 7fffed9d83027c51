"""Complex arithmetic for kernels, without the slow overflow guards of `abs` and complex division."""

import math

from starnet.base.jit import inline_kernel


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
