"""NOMA with a beam for each message, which must reach its own user and all who remove it.

The directions are free variables: message m goes along `Σ_j PRECODER[m, j] conj(c_j) / ‖c_j‖`. So they stay in the
span of the channels, and follow the channels as a surface changes them.
"""

import math

import numpy as np

from starnet.access.sinr import leftover
from starnet.beamforming.optimal.power_allocation import DUALS, GAINS, NEEDS, SYSTEM, couple, least_powers
from starnet.beamforming.optimal.workspace import (
    DIRECTIONS,
    GRADIENT,
    GRAM,
    MARGINALS,
    OWN_MATRICES,
    OWN_VECTORS,
    POWERS,
    PRECODER,
    PRECODER_GRADIENT,
    SIC_RESIDUAL,
    TARGETS,
    Workspace,
    solve_positive,
)
from starnet.kernels.arithmetic import dot, scaled, squared
from starnet.kernels.jit import entry_kernel, inner_kernel

_MULTIPLIERS, _SHRINK, _SIZES = OWN_VECTORS
_HEARD, _BEAM_SLOPE = OWN_MATRICES


@entry_kernel
def least_power(work: Workspace) -> float:
    """The scheme, for the present directions and order, with each maximum smoothed from above."""
    vectors, matrices, tables, _, _ = work
    users = vectors.shape[1]
    for j in range(users):
        vectors[_SHRINK, j] = 1 / math.sqrt(matrices[GRAM, j, j].real) if vectors[TARGETS, j] > 0 else 0.0
    for m in range(users):
        size = 0.0
        for j in range(users):
            matrices[DIRECTIONS, m, j] = scaled(matrices[PRECODER, m, j], vectors[_SHRINK, j])
        for k in range(users):
            heard = 0j
            for j in range(users):
                heard += matrices[GRAM, k, j] * matrices[DIRECTIONS, m, j]
            matrices[_HEARD, k, m] = heard
            size += dot(matrices[DIRECTIONS, m, k], heard)
        # Where the channels are dependent, the terms of a beam can cancel and leave only rounding errors.
        for j in range(users):
            size += 1e-14 * squared(matrices[PRECODER, m, j])
        vectors[_SIZES, m] = size = size + 1e-100
        for k in range(users):
            tables[GAINS, k, m] = squared(matrices[_HEARD, k, m]) / size
    power = least_powers(work)
    if not power < np.inf:
        return np.inf
    couple(work)
    for m in range(users):
        vectors[_MULTIPLIERS, m] = 1.0
        for j in range(m):
            tables[SYSTEM, m, j], tables[SYSTEM, j, m] = tables[SYSTEM, j, m], tables[SYSTEM, m, j]
    if not solve_positive(tables[SYSTEM], vectors[_MULTIPLIERS]):
        return np.inf
    _differentiate(work)
    return power


@inner_kernel
def _differentiate(work: Workspace) -> None:
    """The chain rule, from the gains back to the amplitudes `h_km`, the beams, and the channels."""
    vectors, matrices, tables, order, numbers = work
    users, powers, multipliers = len(order), vectors[POWERS], vectors[_MULTIPLIERS]
    for m in range(users):
        vectors[MARGINALS, m] = multipliers[m] * powers[m] / vectors[TARGETS, m] if powers[m] > 0 else 0.0
        by_size = 0.0
        for k in range(users):
            by_gain = -multipliers[m] * tables[DUALS, k, m] * tables[NEEDS, k, m]
            for i in range(users):
                if i != m:
                    residual = leftover(order, m, i, numbers[SIC_RESIDUAL])
                    by_gain += powers[m] * multipliers[i] * tables[DUALS, k, i] * residual
            by_gain /= vectors[_SIZES, m]
            by_size -= by_gain * tables[GAINS, k, m]
            matrices[_HEARD, k, m] = scaled(matrices[_HEARD, k, m], by_gain)
        for k in range(users):
            matrices[_BEAM_SLOPE, m, k] = matrices[_HEARD, k, m] + scaled(matrices[DIRECTIONS, m, k], by_size)
    for k in range(users):
        by_norm = 0.0
        for j in range(users):
            gradient = slope = 0j
            for i in range(users):
                gradient += matrices[_HEARD, k, i] * matrices[DIRECTIONS, i, j].conjugate()
                gradient += matrices[DIRECTIONS, i, k] * matrices[_BEAM_SLOPE, i, j].conjugate()
                slope += matrices[GRAM, k, i] * matrices[_BEAM_SLOPE, j, i]
            matrices[GRADIENT, k, j] = gradient
            matrices[PRECODER_GRADIENT, j, k] = scaled(slope, vectors[_SHRINK, k])
            by_norm += dot(slope, matrices[DIRECTIONS, j, k])
        matrices[GRADIENT, k, k] -= by_norm / matrices[GRAM, k, k].real
