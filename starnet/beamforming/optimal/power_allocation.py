"""The least powers for given directions and a given decoding order, under any scheme.

With the gains `g_km = |c_k u_m|²`, message m needs `p_m = ρ_m max_k (noise and interference at k) / g_km`, over the
users k who decode it.
"""

import math

import numpy as np

from starnet.access.sinr import disturbance, leftover
from starnet.beamforming.optimal.workspace import (
    EXACT,
    OWN_VECTORS,
    POWERS,
    SHARPNESS,
    SIC_RESIDUAL,
    TARGETS,
    Workspace,
    solve_positive,
)
from starnet.kernels.jit import inner_kernel

# The layers of `Workspace.tables`.
GAINS = 0  # Read.
NEEDS = 1  # The term of user k in the maximum for message m; 0 if it does not decode it.
DUALS = 2  # ∂p_m / ∂(the noise and interference that user k has with message m).
SYSTEM = 3
_STEP = OWN_VECTORS[0]
_MOST_STEPS = 60


@inner_kernel
def least_powers(work: Workspace) -> float:
    """Write the powers and return their total, or infinity.

    One pass from the last message back is enough if nothing leaks. Otherwise Newton's method goes on from there. The
    need is convex, so the powers rise to the least solution, or a step shows that there is none.
    """
    vectors, tables, order = work.vectors, work.tables, work.order
    powers, step = vectors[POWERS], vectors[_STEP]
    users, total = len(order), 0.0
    for m in range(users):
        powers[m] = 0.0
    for _ in range(_MOST_STEPS):
        before, total = total, 0.0
        for place in range(users - 1, -1, -1):
            for m in range(users):
                if order[m] == place:
                    powers[m] = need(work, m)
                    total += powers[m]
        if not total < np.inf:
            return np.inf
        if work.numbers[SIC_RESIDUAL] == 0:
            return total
        couple(work)
        for m in range(users):
            step[m] = 0.0
            for k in range(users):
                step[m] += tables[DUALS, k, m]
        if not solve_positive(tables[SYSTEM], step):
            return np.inf
        change, total = 0.0, 0.0
        for m in range(users):
            change = max(change, abs(step[m] - powers[m]) - 1e-13 * step[m])
            powers[m] = step[m]
            total += step[m]
        if change == 0 and abs(total - before) < 1e-6 * total:
            return total
    return total if total == 0 or abs(total - before) < 1e-6 * total else np.inf


@inner_kernel
def couple(work: Workspace) -> None:
    """Write `I − ∂need/∂p`."""
    tables, order = work.tables, work.order
    for m in range(len(order)):
        for j in range(len(order)):
            total = 0.0
            for k in range(len(order)):
                total += tables[DUALS, k, m] * tables[GAINS, k, j]
            tables[SYSTEM, m, j] = 1.0 if j == m else -total * leftover(order, j, m, work.numbers[SIC_RESIDUAL])


@inner_kernel
def need(work: Workspace, m: int) -> float:
    """The power that message m needs beside the present powers of the others. Writes its needs and dual variables."""
    vectors, _, tables, order, numbers = work
    users, target, most, worst = len(order), vectors[TARGETS, m], 0.0, m
    received = tables[SYSTEM, 0]  # `couple` writes that layer only afterwards.
    for k in range(users):
        tables[NEEDS, k, m] = tables[DUALS, k, m] = 0.0
        if target > 0 and (k == m or (order[k] > order[m] and vectors[TARGETS, k] > 0)):
            for j in range(users):
                received[j] = vectors[POWERS, j] * tables[GAINS, k, j]
            noise = disturbance(received, order, m, 1.0, numbers[SIC_RESIDUAL])
            tables[NEEDS, k, m] = noise / tables[GAINS, k, m]
            if not tables[NEEDS, k, m] <= most:
                most, worst = tables[NEEDS, k, m], k
    if not target > 0:
        return 0.0
    squarings = int(numbers[SHARPNESS])
    if squarings >= EXACT:
        tables[DUALS, worst, m] = target / tables[GAINS, worst, m]
        return target * most
    total = 0.0
    for k in range(users):
        term = tables[NEEDS, k, m] / most
        for _ in range(squarings):
            term = term * term if term > 1e-20 else 0.0
        tables[DUALS, k, m] = term
        total += term
    power = target * most * (math.pow(total, 1 / (1 << squarings)) if total > 1 else 1.0)
    for k in range(users):
        if tables[DUALS, k, m] > 0:
            tables[DUALS, k, m] *= power / (total * tables[NEEDS, k, m] * tables[GAINS, k, m])
    return power
