"""The channel that a user sees through a surface."""

import numpy as np

from starnet.base.jit import entry_kernel, inner_kernel
from starnet.base.phasors import scaled
from starnet.base.types import Complexes, Flags


def cascade_of(g: Complexes, v: Complexes, efficiency: float) -> Complexes:
    """`a_kn = conj(v_kn) g_n`, times the amplitude that insertion loss leaves: (K, N), or (K, N, M) for g (N, M)."""
    if g.ndim > 1:
        return (efficiency * v.conj())[:, :, None] * g
    cascade = np.empty(v.shape, complex)
    _fill_cascade(g, v, efficiency, cascade)
    return cascade


@entry_kernel
def _fill_cascade(g: Complexes, v: Complexes, efficiency: float, cascade: Complexes) -> None:
    for k in range(len(v)):
        for n in range(len(g)):
            cascade[k, n] = scaled(v[k, n].conjugate() * g[n], efficiency)


@inner_kernel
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
    c = np.empty(direct.shape, complex)
    _fill_channels(direct, cascade, behind, transmission, reflection, c)
    return c


@entry_kernel
def _fill_channels(
    direct: Complexes, cascade: Complexes, behind: Flags, t: Complexes, r: Complexes, c: Complexes
) -> None:
    rows, users, elements, antennas = cascade.shape
    for row in range(rows):
        for k in range(users):
            coefficients = t[row] if behind[row, k] else r[row]
            if antennas == 1:
                c[row, k, 0] = effective_channel(direct[row, k, 0], cascade[row, k, :, 0], coefficients)
                continue
            for m in range(antennas):
                c[row, k, m] = direct[row, k, m]
            for n in range(elements):
                for m in range(antennas):
                    c[row, k, m] += cascade[row, k, n, m] * coefficients[n]
