"""NOMA with a beam for each message, which must reach its own user and all who remove it.

The directions are free variables: message m goes along `Σ_j AIM[m, j] conj(c_j) / ‖c_j‖`. So they stay in the span of
the channels, and follow the channels as a surface changes them.
"""

import math

import numpy as np

from starnet.access.beams.directed import GAINS, NEEDS, PRICES, SYSTEM, couple, directed_power
from starnet.access.beams.work import (
    AIM,
    AIM_SLOPE,
    GRAM,
    LEAK,
    MARGINALS,
    MIX,
    POWERS,
    PULL,
    SCRATCH,
    SPARE,
    TARGETS,
    Work,
    solve_positive,
)
from starnet.base.jit import entry_kernel, inner_kernel
from starnet.base.phasors import dot, scaled, squared

_MULTIPLIERS, _SHRINK, _SIZES = SPARE, SPARE + 1, SPARE + 2
_HEARD, _BEAM_SLOPE = SCRATCH, SCRATCH + 1


@entry_kernel
def least_power(work: Work) -> float:
    """The scheme, for the present directions and order, with each maximum smoothed from above."""
    vectors, matrices, tables, _, _ = work
    users = vectors.shape[1]
    for j in range(users):
        vectors[_SHRINK, j] = 1 / math.sqrt(matrices[GRAM, j, j].real) if vectors[TARGETS, j] > 0 else 0.0
    for m in range(users):
        size = 0.0
        for j in range(users):
            matrices[MIX, m, j] = scaled(matrices[AIM, m, j], vectors[_SHRINK, j])
        for k in range(users):
            heard = 0j
            for j in range(users):
                heard += matrices[GRAM, k, j] * matrices[MIX, m, j]
            matrices[_HEARD, k, m] = heard
            size += dot(matrices[MIX, m, k], heard)
        # Where the channels are dependent, the terms of a beam can cancel and leave only rounding errors.
        for j in range(users):
            size += 1e-14 * squared(matrices[AIM, m, j])
        vectors[_SIZES, m] = size = size + 1e-100
        for k in range(users):
            tables[GAINS, k, m] = squared(matrices[_HEARD, k, m]) / size
    power = directed_power(work)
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
def _differentiate(work: Work) -> None:
    """The chain rule, from the gains back to the amplitudes `h_km`, the beams, and the channels."""
    vectors, matrices, tables, order, numbers = work
    users, powers, multipliers = len(order), vectors[POWERS], vectors[_MULTIPLIERS]
    for m in range(users):
        vectors[MARGINALS, m] = multipliers[m] * powers[m] / vectors[TARGETS, m] if powers[m] > 0 else 0.0
        by_size = 0.0
        for k in range(users):
            by_gain = -multipliers[m] * tables[PRICES, k, m] * tables[NEEDS, k, m]
            for i in range(users):
                if i != m:
                    leak = 1.0 if order[m] > order[i] else numbers[LEAK]
                    by_gain += powers[m] * multipliers[i] * tables[PRICES, k, i] * leak
            by_gain /= vectors[_SIZES, m]
            by_size -= by_gain * tables[GAINS, k, m]
            matrices[_HEARD, k, m] = scaled(matrices[_HEARD, k, m], by_gain)
        for k in range(users):
            matrices[_BEAM_SLOPE, m, k] = matrices[_HEARD, k, m] + scaled(matrices[MIX, m, k], by_size)
    for k in range(users):
        by_norm = 0.0
        for j in range(users):
            pull = slope = 0j
            for i in range(users):
                pull += matrices[_HEARD, k, i] * matrices[MIX, i, j].conjugate()
                pull += matrices[MIX, i, k] * matrices[_BEAM_SLOPE, i, j].conjugate()
                slope += matrices[GRAM, k, i] * matrices[_BEAM_SLOPE, j, i]
            matrices[PULL, k, j] = pull
            matrices[AIM_SLOPE, j, k] = scaled(slope, vectors[_SHRINK, k])
            by_norm += dot(slope, matrices[MIX, j, k])
        matrices[PULL, k, k] -= by_norm / matrices[GRAM, k, k].real
