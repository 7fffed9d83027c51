"""Channels scaled so that solvers see numbers near 1."""

import math

import numpy as np

from starnet.base.types import Complexes, Reals
from starnet.kernels.arithmetic import scaled, squared
from starnet.kernels.jit import inner_summing_kernel, kernel


@inner_summing_kernel
def reach_of(direct: complex, cascade: Complexes) -> float:
    """`|d| + Σ|a|`, the most that a user's `|c|` can be."""
    reach = math.sqrt(squared(direct))
    for n in range(len(cascade)):
        reach += math.sqrt(squared(cascade[n]))
    return reach


@kernel
def normalised(direct: Complexes, cascade: Complexes) -> tuple[Complexes, Complexes, Reals]:
    """Each user's channels divided by its reach; and each reach squared."""
    d, a, ceiling = np.empty(len(direct), np.complex128), np.empty(cascade.shape, np.complex128), np.empty(len(direct))
    for k in range(len(direct)):
        reach = reach_of(direct[k], cascade[k])
        factor = 1 / reach if reach > 0 else 0.0
        d[k], ceiling[k] = scaled(direct[k], factor), reach * reach
        for n in range(cascade.shape[1]):
            a[k, n] = scaled(cascade[k, n], factor)
    return d, a, ceiling
