"""The least power where only the gains `‖c_k‖²` matter: OMA with matched beams, and every scheme with one antenna.

With users from the weakest up, `own = ρ / (1 + ερ)` and `growth = 1 + (1 − ε) own`, or 1 under OMA,

    P = Σ_k own_k Π_{j<k} growth_j / ‖c_k‖²  /  (1 − ε Σ_k own_k Π_{j<k} growth_j)

One-antenna SDMA is the case ε = 1.
"""

import numpy as np

from starnet.base.jit import entry_kernel
from starnet.beamforming.optimal.workspace import (
    DIRECTIONS,
    GRADIENT,
    GRAM,
    MARGINALS,
    SIC_RESIDUAL,
    SPARE,
    SUPERPOSED,
    TARGETS,
    Workspace,
)


@entry_kernel
def least_power(work: Workspace) -> float:
    """The scheme. It writes the best decoding order, which is that of the gains."""
    vectors, matrices, _, order, numbers = work
    users, residual = len(order), numbers[SIC_RESIDUAL]
    carry = numbers[SUPERPOSED] * (1 - residual)
    own, ranked = vectors[SPARE], vectors[SPARE + 1]
    for k in range(users):
        own[k] = vectors[TARGETS, k] / (1 + residual * vectors[TARGETS, k])
        gain, order[k] = matrices[GRAM, k, k].real, 0
        for j in range(users):
            other = matrices[GRAM, j, j].real
            order[k] += other < gain or (other == gain and j > k)
            matrices[GRADIENT, k, j] = 0
            matrices[DIRECTIONS, k, j] = j == k
        ranked[order[k]] = k

    grown, power, crowding = 1.0, 0.0, 0.0
    for place in range(users):
        k = int(ranked[place])
        power += grown * own[k] / matrices[GRAM, k, k].real
        crowding += grown * own[k]
        grown *= 1 + carry * own[k]
    slack = 1 - residual * crowding
    if not slack > 1e-14:
        return np.inf
    power /= slack

    later = 0.0
    for place in range(users - 1, -1, -1):
        k = int(ranked[place])
        gain, growth = matrices[GRAM, k, k].real, 1 + carry * own[k]
        grown /= growth
        cost = 1 / gain + residual * power
        vectors[MARGINALS, k] = grown * (cost + carry * later) / (slack * (1 + residual * vectors[TARGETS, k]) ** 2)
        matrices[GRADIENT, k, k] = -grown * own[k] / (slack * gain) / gain
        later = own[k] * cost + growth * later
    return power
