"""The scheme where only the gains `‖c_k‖²` matter: OMA with matched beams, and every access with one antenna.

The least power is the closed form of `demand.py`. This adds its gradients.
"""

import numpy as np

from starnet.beamforming.demand import fill_factors, is_weaker, weight
from starnet.beamforming.optimal.workspace import (
    DIRECTIONS,
    GRADIENT,
    GRAM,
    MARGINALS,
    OWN_VECTORS,
    POWERS,
    SIC_RESIDUAL,
    SUPERPOSED,
    TARGETS,
    Workspace,
)
from starnet.kernels.jit import entry_kernel

_SCALE, _GROWTH, _GAINS = OWN_VECTORS


@entry_kernel
def least_power(work: Workspace) -> float:
    """The scheme. It writes the best decoding order, which is that of the gains."""
    vectors, matrices, _, order, numbers = work
    targets = vectors[TARGETS]
    scale = vectors[_SCALE]
    growth = vectors[_GROWTH]
    gains = vectors[_GAINS]
    grown = vectors[POWERS]
    users, residual, power = len(order), numbers[SIC_RESIDUAL], 0.0
    slack = fill_factors(targets, 1.0, numbers[SUPERPOSED] > 0, residual, scale, growth)
    for k in range(users):
        gains[k] = matrices[GRAM, k, k].real
    for k in range(users):
        order[k], grown[k] = 0, weight(gains, 1.0, growth, k)
        for j in range(users):
            order[k] += is_weaker(gains, j, k)
            matrices[GRADIENT, k, j], matrices[DIRECTIONS, k, j] = 0, j == k
        term = scale[k] * grown[k] / gains[k]
        power, matrices[GRADIENT, k, k] = power + term, -term / gains[k]
    if not slack > 0:
        return np.inf
    for k in range(users):
        gains[k] = 1 / gains[k] + residual * power  # From here on, what a unit of each user's weight costs.
    for k in range(users):
        stronger = 0.0
        for j in range(users):
            stronger += scale[j] * grown[j] * gains[j] if order[j] > order[k] else 0.0
        by_own = grown[k] * gains[k] / slack + numbers[SUPERPOSED] * (1 - residual) * stronger / growth[k]
        vectors[MARGINALS, k] = by_own / (1 + residual * targets[k]) ** 2
    return power
