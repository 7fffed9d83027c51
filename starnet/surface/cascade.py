"""The channels that users see through a surface. T slots and S subbands come first, and the AP's M antennas last."""

import numpy as np

from starnet.base.types import Complexes, Flags
from starnet.kernels.arithmetic import scaled
from starnet.kernels.jit import entry_kernel, inner_kernel


def cascades(g: Complexes, v: Complexes, efficiency: float) -> Complexes:
    """`a_knm = conj(v_kn) g_nm` (T, S, K, N, M), times the amplitude that insertion loss leaves.

    `g` is (T, S, N, M), or has one slot where it is still, and `v` is (T, S, K, N).
    """
    cascade = np.empty((*v.shape, g.shape[3]), complex)
    _fill_cascades(g, v, efficiency, cascade)
    return cascade


@entry_kernel
def _fill_cascades(g: Complexes, v: Complexes, efficiency: float, cascade: Complexes) -> None:
    slots, subbands, users, elements, antennas = cascade.shape
    for t in range(slots):
        for s in range(subbands):
            incident = g[t % len(g), s]
            for k in range(users):
                for m in range(antennas):
                    for n in range(elements):
                        cascade[t, s, k, n, m] = path(v[t, s, k, n], incident[n, m], efficiency)


@inner_kernel
def path(v: complex, g: complex, efficiency: float) -> complex:
    """One entry of `cascades`."""
    return scaled(v.conjugate() * g, efficiency)


@inner_kernel
def effective_channel(direct: complex, cascade: Complexes, coefficients: Complexes) -> complex:
    """`c = d + Σ_n a_n θ_n` for one user and antenna, where `θ` is `T` or `R`."""
    for n in range(len(cascade)):
        direct += cascade[n] * coefficients[n]
    return direct


def effective_channels(
    direct: Complexes, cascade: Complexes, behind: Flags, transmission: Complexes, reflection: Complexes
) -> Complexes:
    """`c` (T, S, K, M), for each slot's own `behind` (T, K) and surface (T, N)."""
    c = np.empty(direct.shape, complex)
    _fill_channels(direct, cascade, behind, transmission, reflection, c)
    return c


@entry_kernel
def _fill_channels(
    direct: Complexes, cascade: Complexes, behind: Flags, transmission: Complexes, reflection: Complexes, c: Complexes
) -> None:
    slots, subbands, users, antennas = c.shape
    for t in range(slots):
        for s in range(subbands):
            for k in range(users):
                coefficients = transmission[t] if behind[t, k] else reflection[t]
                for m in range(antennas):
                    total = direct[t, s, k, m]
                    for n in range(len(coefficients)):
                        total += cascade[t, s, k, n, m] * coefficients[n]
                    c[t, s, k, m] = total
