"""The channel that a user sees through a surface."""

import numpy as np

from starnet.base.jit import inline_kernel, kernel
from starnet.base.phasors import scaled
from starnet.base.types import Complexes, Flags


def cascade_of(g: Complexes, v: Complexes, efficiency: float) -> Complexes:
    """`a_kn = conj(v_kn) g_n`, times the amplitude that insertion loss leaves: (K, N), or (K, N, M) for g (N, M)."""
    if g.ndim > 1:
        return (efficiency * v.conj())[:, :, None] * g
    cascade = np.empty(v.shape, complex)
    _fill_cascade(g, v, efficiency, cascade)
    return cascade


@kernel
def _fill_cascade(g: Complexes, v: Complexes, efficiency: float, cascade: Complexes) -> None:
    for k in range(len(v)):
        for n in range(len(g)):
            cascade[k, n] = scaled(v[k, n].conjugate() * g[n], efficiency)


@inline_kernel
def effective_channel(direct: complex, cascade: Complexes, coefficients: Complexes) -> complex:
    """`c = d + Σ_n a_n θ_n`, where `a = conj(v) ∘ g` and `θ` is `T` or `R`."""
    for n in range(len(cascade)):
        direct += cascade[n] * coefficients[n]
    return direct


def effective_channels(
    direct: Complexes, cascade: Complexes, behind: Flags, transmission: Complexes, reflection: Complexes
) -> Complexes:
    """`c` (T, K, M) for T channels and surfaces. With one antenna, `direct` and `cascade` may lack the last axis."""
    if direct.ndim == 2:
        direct, cascade = direct[..., None], cascade[..., None]
    return _channels(direct, cascade, transmission, reflection, behind)


@kernel
def _channels(direct: Complexes, cascade: Complexes, t: Complexes, r: Complexes, behind: Flags) -> Complexes:
    rows, users, elements, antennas = cascade.shape
    c = np.empty((rows, users, antennas), np.complex128)
    for row in range(rows):
        for k in range(users):
            coefficients = t[row] if behind[row, k] else r[row]
            for m in range(antennas):
                total = direct[row, k, m]
                for n in range(elements):
                    total += cascade[row, k, n, m] * coefficients[n]
                c[row, k, m] = total
    return c
