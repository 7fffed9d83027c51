"""A surface as free phasors, and the channels through it. A fixed channel is the case with no phasors."""

from typing import NamedTuple

import numpy as np

from starnet.base.types import Complexes, Indices, Reals
from starnet.kernels.jit import inner_kernel
from starnet.kernels.lanes import (
    BLOCK,
    conjugate_times,
    load,
    minus,
    over_root,
    plus,
    store,
    times,
    times_real,
    total,
)

# The layers of `Parameterisation.channels`.
DIRECT, EFFECTIVE, BY_CHANNEL = range(3)
# The rows of `Parameterisation.room`, each followed by its twin: for the other side, or for the other phasor.
THETA, _Z, _SHRINK = 0, 2, 4


class Parameterisation(NamedTuple):
    """`c_k = direct_k + Σ_n paths_kn θ[side_k, n]`, where `θ[s, n] = blend[s, 0, n] z_n + blend[s, 1, n] z'_n`.

    The variables are all `z` and then all `z'`, before they are normalised: each to modulus 1, or together if `joint`.
    Arrays over the elements are packed in lanes, which takes L floats.
    """

    paths: Reals  # (K, M, L)
    sides: Indices  # (K,) 0 or 1
    blend: Reals  # (2, 2, L)
    joint: bool
    channels: Complexes  # (3, K, M) the direct links, then room for c and for the slopes in it
    room: Reals  # (6, L)


def parameterisation_of(paths: Reals, sides: Indices, blend: Reals, joint: bool) -> Parameterisation:
    """With its scratch space."""
    users, antennas, length = paths.shape
    return Parameterisation(paths, sides, blend, joint, np.zeros((3, users, antennas), complex), np.zeros((6, length)))


def no_surface(users: int, antennas: int) -> Parameterisation:
    """For fixed channels."""
    return parameterisation_of(np.zeros((users, antennas, 0)), np.zeros(users, np.int64), np.zeros((2, 2, 0)), False)


@inner_kernel
def set_surface(surface_map: Parameterisation, x: Reals) -> None:
    """Write θ and c for the variables that `x` begins with."""
    paths, sides, blend, joint, channels, room = surface_map
    users, antennas, length = paths.shape
    blocks = length // BLOCK
    for b in range(blocks):
        z, twin = load(x, b), load(x, blocks + b)
        size, twin_size = conjugate_times(z, z), conjugate_times(twin, twin)
        if joint:
            size = twin_size = plus(size, twin_size)
        shrink, twin_shrink = over_root(1.0, size), over_root(1.0, twin_size)
        z, twin = times_real(z, shrink), times_real(twin, twin_shrink)
        for i in range(2):
            store(room[_Z + i], b, twin if i else z)
            store(room[_SHRINK + i], b, twin_shrink if i else shrink)
            store(room[THETA + i], b, plus(times(load(blend[i, 0], b), z), times(load(blend[i, 1], b), twin)))
    for k in range(users):
        theta = room[THETA + sides[k]]
        for m in range(antennas):
            heard = times(load(paths[k, m], 0), load(theta, 0))
            for b in range(1, blocks):
                heard = plus(heard, times(load(paths[k, m], b), load(theta, b)))
            channels[EFFECTIVE, k, m] = channels[DIRECT, k, m] + total(heard)


@inner_kernel
def chain_to_phasors(surface_map: Parameterisation, factor: float, slope: Reals) -> None:
    """Write a function's slopes in the phasors. Its gradient in conj(c) is `factor · channels[BY_CHANNEL]`."""
    paths, sides, blend, joint, channels, room = surface_map
    users, antennas, length = paths.shape
    blocks = length // BLOCK
    for b in range(blocks):
        near = far = plus(0.0, 0.0)
        for k in range(users):
            by_theta = plus(0.0, 0.0)
            for m in range(antennas):
                by_theta = plus(by_theta, conjugate_times(load(paths[k, m], b), channels[BY_CHANNEL, k, m]))
            near, far = (near, plus(far, by_theta)) if sides[k] else (plus(near, by_theta), far)
        by_z = plus(conjugate_times(load(blend[0, 0], b), near), conjugate_times(load(blend[1, 0], b), far))
        by_twin = plus(conjugate_times(load(blend[0, 1], b), near), conjugate_times(load(blend[1, 1], b), far))
        # Normalising removes the part of the slope that lies along the variables.
        z, twin = load(room[_Z], b), load(room[_Z + 1], b)
        outward, twin_outward = conjugate_times(z, by_z), conjugate_times(twin, by_twin)
        if joint:
            outward = twin_outward = plus(outward, twin_outward)
        by_z, by_twin = minus(by_z, times_real(z, outward)), minus(by_twin, times_real(twin, twin_outward))
        for i in range(2):
            store(
                slope,
                i * blocks + b,
                times_real(by_twin if i else by_z, times_real(load(room[_SHRINK + i], b), 2 * factor)),
            )
