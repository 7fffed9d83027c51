"""What a scheme reads and writes.

A scheme is a kernel `(Workspace) -> P`: the least total power for the targets, or infinity where none meets them. The
noise is 1. The channels `C` (K, M) enter only as `C C^H`, so the number of antennas costs a scheme nothing.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from starnet.base.types import Complexes, Indices, Reals
from starnet.kernels.jit import inner_kernel

# The rows of `Workspace.vectors`. A scheme reads the first two, and writes ∂P/∂ρ to the third.
TARGETS = 0
SHARES = 1  # Only a scheme that splits the power itself reads these, and it writes their slopes to MARGINALS.
MARGINALS = 2
WEIGHTS = 3
LOADS = 4  # Kept between calls, as a first guess.
POWERS = 5
RATE_SLOPES = 6  # The objective's own.
OWN_VECTORS = range(7, 10)  # Each scheme names these for itself.

# The layers of `Workspace.matrices`.
GRAM = 0  # C C^H.
GRADIENT = 1  # Written: ∂P/∂conj(C) = GRADIENT · C.
DIRECTIONS = 2  # Written: the beam of message m lies along Σ_j DIRECTIONS[m, j] conj(c_j).
PRECODER = 3  # NOMA's free variables, which set its directions.
PRECODER_GRADIENT = 4  # Written: ∂P/∂conj(PRECODER).
OWN_MATRICES = range(5, 7)  # Likewise.

# The entries of `Workspace.numbers`.
SIC_RESIDUAL = 0  # The share of a message's power that SIC leaves: ε, 1 for SDMA, and 0 for OMA.
SUPERPOSED = 1  # 1 where a message decoded later interferes.
SHARPNESS = 2  # A maximum is smoothed to the p-norm with p = 2^SHARPNESS. From EXACT up it is the true maximum.
BUDGET = 3
LAST_RATE = 4  # Kept between calls, as a first guess.
PRECISION = 5  # How nearly a budget must be spent, as a fraction.
EXACT = 64
# Added to every gain, so that a channel that cancels exactly costs much power, but not NaN.
GAIN_FLOOR = 1e-130


class Workspace(NamedTuple):
    """A scheme's inputs, outputs and scratch space, packed into few arrays because each is handed down every call."""

    vectors: Reals  # (10, K)
    matrices: Complexes  # (7, K, K)
    tables: Reals  # (4, K, K) scratch
    order: Indices  # (K,) each message's place in the decoding order
    numbers: Reals  # (6,)


@register_jitable  # type: ignore[untyped-decorator]
def workspace_for(users: int, residual: float, superposed: bool) -> Workspace:
    """Room for one scheme to serve this many users."""
    numbers = np.zeros(6)
    numbers[SIC_RESIDUAL] = residual
    numbers[SUPERPOSED] = superposed
    numbers[SHARPNESS] = EXACT
    numbers[PRECISION] = 1e-12
    matrices, order = np.zeros((7, users, users), np.complex128), np.zeros(users, np.int64)
    return Workspace(np.zeros((10, users)), matrices, np.zeros((4, users, users)), order, numbers)


@inner_kernel
def solve_positive(matrix: Reals, vector: Reals) -> bool:
    """Solve `matrix · x = vector` in place, for a matrix with no positive entry off its diagonal.

    Returns whether the inverse has no negative entry, which is when every pivot is positive. Otherwise the interference
    that the matrix describes cannot be overcome, and `vector` is spoilt.
    """
    size = len(vector)
    for i in range(size):
        if not matrix[i, i] > 0:
            return False
        matrix[i, i] = 1 / matrix[i, i]
        for j in range(i + 1, size):
            factor = matrix[j, i] * matrix[i, i]
            if factor != 0:
                vector[j] -= factor * vector[i]
                for k in range(i + 1, size):
                    matrix[j, k] -= factor * matrix[i, k]
    for i in range(size - 1, -1, -1):
        total = vector[i]
        for k in range(i + 1, size):
            total -= matrix[i, k] * vector[k]
        vector[i] = total * matrix[i, i]
    return True


@inner_kernel
def fill_gram(c: Complexes, gram: Complexes) -> None:
    """Write `C C^H`."""
    for k in range(len(c)):
        for j in range(k + 1):
            product = 0j
            for m in range(c.shape[1]):
                product += c[k, m] * c[j, m].conjugate()
            gram[k, j], gram[j, k] = product, product.conjugate()
        gram[k, k] = gram[k, k].real + GAIN_FLOOR
