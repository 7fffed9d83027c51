"""Free beams in coordinates that follow the channels.

The directions are the columns of `U = C^H (I + Λ C C^H)⁻¹ A`, with Λ diagonal. With `A = I` these are the MMSE beams
for the uplink powers Λ, which are optimal without SIC. The rest of A turns a beam towards others who decode it. A null
therefore stays in place as a surface moves C, so the descent does not crawl at a high SNR.
"""

import math

from starnet.base.types import Complexes, Flags, Reals
from starnet.kernels.arithmetic import dot, scaled, squared
from starnet.kernels.jit import inline_inner_kernel


@inline_inner_kernel
def point(c: Complexes, x: Reals, units: Reals, in_band: Flags, directions: Complexes, work: Complexes) -> None:
    """Write the users' `directions` (S, K, M), and in `work` (S, 7, K, K) what `chain` needs, which has room there too.

    `x` (S, K, 1 + 2K) holds each user's `ln λ` and then its row of A, and `units` (S, K, 1 + K) what each is times.
    """
    subbands, users, antennas = c.shape
    for s in range(subbands):
        gram, inverse, mixed, coefficients = work[s, 0], work[s, 1], work[s, 2], work[s, 3]
        for k in range(users):
            for j in range(users):
                gram[k, j] = 0
                for m in range(antennas if in_band[k, j] else 0):
                    gram[k, j] += c[s, k, m] * c[s, j, m].conjugate()
                inverse[k, j] = scaled(gram[k, j], _uplink_power(x[s, k], units[s, k])) + (k == j)
                coefficients[k, j] = scaled(complex(x[s, k, 1 + 2 * j], x[s, k, 2 + 2 * j]), units[s, k, 1 + j])
        _invert(inverse)
        _multiply(inverse, False, coefficients, False, mixed)
        for stream in range(users):
            for m in range(antennas):
                directions[s, stream, m] = 0
                for j in range(users):
                    directions[s, stream, m] += mixed[j, stream] * c[s, j, m].conjugate()


@inline_inner_kernel
def chain(
    c: Complexes,
    x: Reals,
    units: Reals,
    in_band: Flags,
    work: Complexes,
    by_directions: Complexes,
    by_c: Complexes,
    slope: Reals,
) -> None:
    """From a gradient in conj(directions), add to the one in conj(c), and write the slopes in `x`."""
    subbands, users, antennas = c.shape
    for s in range(subbands):
        by_mixed, by_coefficients, heard, by_system = work[s, 3], work[s, 4], work[s, 5], work[s, 6]
        gram, inverse, mixed = work[s, 0], work[s, 1], work[s, 2]
        for k in range(users):
            for stream in range(users):
                by_mixed[k, stream] = 0
                for m in range(antennas):
                    by_mixed[k, stream] += c[s, k, m] * by_directions[s, stream, m]
                    by_c[s, k, m] += mixed[k, stream] * by_directions[s, stream, m].conjugate()
        _multiply(inverse, True, by_mixed, False, by_coefficients)
        _multiply(gram, False, mixed, False, heard)
        _multiply(by_coefficients, False, mixed, True, by_system)
        for k in range(users):
            uplink, slope[s, k, 0] = _uplink_power(x[s, k], units[s, k]), 0.0
            for j in range(users):
                slope[s, k, 0] -= 2 * uplink * dot(by_coefficients[k, j], heard[k, j])
                by_entry = scaled(by_coefficients[k, j], 2 * units[s, k, 1 + j])
                slope[s, k, 1 + 2 * j], slope[s, k, 2 + 2 * j] = by_entry.real, by_entry.imag
                by_gram = scaled(by_system[k, j], -uplink)
                for m in range(antennas if in_band[k, j] else 0):
                    by_c[s, k, m] += by_gram * c[s, j, m]
                    by_c[s, j, m] += by_gram.conjugate() * c[s, k, m]


@inline_inner_kernel
def point_common(c: Complexes, x: Reals, units: Reals, directions: Complexes) -> None:
    """The last stream's direction is `Σ_k a_k conj(c_k)`, with `a` (S, K) as two numbers in `x` times its `units`."""
    subbands, users, antennas = c.shape
    for s in range(subbands):
        for m in range(antennas):
            directions[s, users, m] = 0
            for k in range(users):
                at = 2 * (s * users + k)
                directions[s, users, m] += scaled(complex(x[at], x[at + 1]), units[s, k]) * c[s, k, m].conjugate()


@inline_inner_kernel
def chain_common(c: Complexes, x: Reals, units: Reals, by_directions: Complexes, by_c: Complexes, slope: Reals) -> None:
    """As `chain`, for `point_common`."""
    subbands, users, antennas = c.shape
    for s in range(subbands):
        for k in range(users):
            at, by_coefficient = 2 * (s * users + k), 0j
            for m in range(antennas):
                by_coefficient += c[s, k, m] * by_directions[s, users, m]
                by_c[s, k, m] += scaled(complex(x[at], x[at + 1]), units[s, k]) * by_directions[s, users, m].conjugate()
            slope[at], slope[at + 1] = 2 * units[s, k] * by_coefficient.real, 2 * units[s, k] * by_coefficient.imag


@inline_inner_kernel
def squared_norm(vector: Complexes, floor: float) -> float:
    """`floor + ‖vector‖²`, which can be divided by."""
    for m in range(len(vector)):
        floor += squared(vector[m])
    return floor


@inline_inner_kernel
def _uplink_power(x: Reals, units: Reals) -> float:
    return units[0] * math.exp(min(x[0], 12.0))


@inline_inner_kernel
def _multiply(a: Complexes, a_is_adjoint: bool, b: Complexes, b_is_adjoint: bool, product: Complexes) -> None:
    for i in range(len(a)):
        for j in range(len(a)):
            total = 0j
            for k in range(len(a)):
                total += (a[k, i].conjugate() if a_is_adjoint else a[i, k]) * (
                    b[j, k].conjugate() if b_is_adjoint else b[k, j]
                )
            product[i, j] = total


@inline_inner_kernel
def _invert(matrix: Complexes) -> None:
    """Gauss-Jordan elimination in place. No pivot of `I + Λ G` is below 1."""
    for i in range(len(matrix)):
        inverse, matrix[i, i] = 1 / max(matrix[i, i].real, 1.0), 1
        for k in range(len(matrix)):
            matrix[i, k] = scaled(matrix[i, k], inverse)
        for j in range(len(matrix)):
            if j != i:
                factor, matrix[j, i] = matrix[j, i], 0
                for k in range(len(matrix)):
                    matrix[j, k] -= factor * matrix[i, k]
