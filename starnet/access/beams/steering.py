"""Channels that free phasors steer. A fixed channel is the case with no phasors."""

import math
from typing import NamedTuple

import numpy as np

from starnet.access.beams.compiling import inner_kernel, inner_summing_kernel
from starnet.base.phasors import dot, scaled
from starnet.base.types import Complexes, Indices, Reals

# Added to every gain, so that a channel that cancels exactly costs much power, but not NaN.
LEAST_GAIN = 1e-130


class Steering(NamedTuple):
    """`c_k = direct_k + Σ_n paths_kn θ[side_k, n]`, where `θ[s, n] = blend[s, 0, n] z_n + blend[s, 1, n] z'_n`.

    The variables are `(z_n, z'_n)` before they are normalised: each to modulus 1, or together if `joint`.
    """

    paths: Reals  # (K, M, 2, N): real parts, then imaginary, so that the sums over elements vectorise
    sides: Indices  # (K,) 0 or 1
    blend: Complexes  # (2, 2, N)
    joint: bool
    channels: Complexes  # (2, K, M) the direct links, and room for c
    coefficients: Reals  # (4, 2, N) room for θ of each side, then for the slopes in them


def steering_of(paths: Complexes, sides: Indices, blend: Complexes, joint: bool) -> Steering:
    """From contiguous `paths` (K, N, M)."""
    users, elements, antennas = paths.shape
    split = paths.view(float).reshape(users, elements, antennas, 2).transpose(0, 2, 3, 1).copy()
    return Steering(split, sides, blend, joint, np.zeros((2, users, antennas), complex), np.zeros((4, 2, elements)))


@inner_kernel
def _shrink(x: Reals, n: int, joint: bool) -> tuple[float, float]:
    first, second = x[4 * n] ** 2 + x[4 * n + 1] ** 2, x[4 * n + 2] ** 2 + x[4 * n + 3] ** 2
    if joint:
        first = second = first + second
    return 1 / math.sqrt(first), 1 / math.sqrt(second)


@inner_summing_kernel
def steer(steering: Steering, x: Reals) -> None:
    """Write θ and c for the variables that `x` begins with."""
    paths, sides, blend, joint, channels, theta = steering
    users, antennas, _, elements = paths.shape
    for n in range(elements):
        shrink, other = _shrink(x, n, joint)
        z, z_other = complex(x[4 * n] * shrink, x[4 * n + 1] * shrink), complex(x[4 * n + 2], x[4 * n + 3])
        for side in range(2):
            value = blend[side, 0, n] * z + blend[side, 1, n] * scaled(z_other, other)
            theta[side, 0, n], theta[side, 1, n] = value.real, value.imag
    for k in range(users):
        side = sides[k] & 1
        for m in range(antennas):
            real = imag = 0.0
            for n in range(elements):
                real += paths[k, m, 0, n] * theta[side, 0, n] - paths[k, m, 1, n] * theta[side, 1, n]
                imag += paths[k, m, 0, n] * theta[side, 1, n] + paths[k, m, 1, n] * theta[side, 0, n]
            channels[1, k, m] = channels[0, k, m] + complex(real, imag)


@inner_kernel
def fill_gram(c: Complexes, gram: Complexes) -> None:
    """Write `C C^H`."""
    for k in range(len(c)):
        for j in range(k + 1):
            total = 0j
            for m in range(c.shape[1]):
                total += c[k, m] * c[j, m].conjugate()
            gram[k, j], gram[j, k] = total, total.conjugate()
        gram[k, k] = gram[k, k].real + LEAST_GAIN


@inner_summing_kernel
def pull_back(steering: Steering, pull: Complexes, factor: float, x: Reals, slope: Reals) -> None:
    """Write the slopes in θ and in the variables, of a function whose slope in conj(C) is `factor · pull · C`."""
    paths, sides, blend, joint, channels, theta = steering
    users, antennas, _, elements = paths.shape
    for n in range(elements):
        theta[2, 0, n] = theta[2, 1, n] = theta[3, 0, n] = theta[3, 1, n] = 0.0
    for k in range(users):
        side = 2 + (sides[k] & 1)
        for m in range(antennas):
            total = 0j
            for j in range(users):
                total += pull[k, j] * channels[1, j, m]
            real, imag = 2 * factor * total.real, 2 * factor * total.imag
            for n in range(elements):
                along, across = paths[k, m, 0, n], paths[k, m, 1, n]
                theta[side, 0, n] += along * real + across * imag
                theta[side, 1, n] += along * imag - across * real
    for n in range(elements):
        near, far = complex(theta[2, 0, n], theta[2, 1, n]), complex(theta[3, 0, n], theta[3, 1, n])
        shrink, other = _shrink(x, n, joint)
        z, z_other = complex(x[4 * n], x[4 * n + 1]), complex(x[4 * n + 2], x[4 * n + 3])
        by_z = blend[0, 0, n].conjugate() * near + blend[1, 0, n].conjugate() * far
        by_other = blend[0, 1, n].conjugate() * near + blend[1, 1, n].conjugate() * far
        # Normalising removes the part of the slope that lies along the variables.
        outward, outward_other = dot(z, by_z) * shrink * shrink, dot(z_other, by_other) * other * other
        if joint:
            outward = outward_other = outward + outward_other
        by_z, by_other = by_z - scaled(z, outward), by_other - scaled(z_other, outward_other)
        slope[4 * n], slope[4 * n + 1] = by_z.real * shrink, by_z.imag * shrink
        slope[4 * n + 2], slope[4 * n + 3] = by_other.real * other, by_other.imag * other
