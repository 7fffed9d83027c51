"""A minimum that a descent can follow."""

import numpy as np

from starnet.base.jit import inner_kernel
from starnet.base.types import Reals


@inner_kernel
def soft_minimum(values: Reals, sharpness: float) -> float:
    """`(Σ x^−b)^(−1/b)` of positive values, for the sharpness b. It replaces each value by the slope in it.

    It lies just below the minimum at any scale, and is the minimum where b is infinite. Infinite values do not count.
    """
    least, total = np.inf, 0.0
    for value in values:
        least = min(least, value)
    for i in range(len(values)):
        values[i] = 1.0 if values[i] == least else least / values[i]
        total += values[i] ** sharpness
    factor = total ** (-1 / sharpness)
    for i in range(len(values)):
        values[i] = values[i] ** (sharpness + 1) * factor / total
    return least * factor
