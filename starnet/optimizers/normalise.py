"""Channels scaled so that solvers see numbers near 1."""

import math

import numpy as np

from starnet.base.jit import summing_kernel
from starnet.base.phasors import scaled, squared
from starnet.base.types import Complexes, Reals


@summing_kernel
def normalised(direct: Complexes, cascade: Complexes) -> tuple[Complexes, Complexes, Reals]:
    """Each user's channels divided by its reach `|d| + Σ|a|`, the most that `|c|` can be; and each reach squared."""
    d, a, ceiling = np.empty_like(direct), np.empty_like(cascade), np.empty(len(direct))
    for k in range(len(direct)):
        reach = math.sqrt(squared(direct[k]))
        for n in range(cascade.shape[1]):
            reach += math.sqrt(squared(cascade[k, n]))
        factor = 1 / reach if reach > 0 else 0.0
        d[k], ceiling[k] = scaled(direct[k], factor), reach * reach
        for n in range(cascade.shape[1]):
            a[k, n] = scaled(cascade[k, n], factor)
    return d, a, ceiling
