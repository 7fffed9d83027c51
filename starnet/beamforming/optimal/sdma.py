"""SDMA with optimal linear beams, by uplink-downlink duality.

Let the users send the powers `q` to an MMSE receiver at the AP, and write `D = diag(√q)`, `H = D C C^H D` and
`S = (I + H)⁻¹`. User k's SINR is then `1/S_kk − 1`, and its receive filter lies along column k of `C^H D S`. The same
directions give the same SINRs in the downlink, with the same total power.
"""

import math

import numpy as np

from starnet.beamforming.optimal.workspace import (
    BUDGET,
    DIRECTIONS,
    GRADIENT,
    GRAM,
    LOADS,
    MARGINALS,
    OWN_MATRICES,
    OWN_VECTORS,
    POWERS,
    SHARES,
    TARGETS,
    WEIGHTS,
    Workspace,
    solve_positive,
)
from starnet.kernels.arithmetic import dot, scaled, squared
from starnet.kernels.jit import entry_kernel, inner_kernel

# A user's load is its uplink power over the power that it would need alone. Targets whose loads add up to more count
# as out of reach: rounding errors grow with the load, and at some point make any targets look reachable.
MOST_LOAD = 1e10
# Above this load, rounding can hide the noise: a step then has the right proportions, but may fall much too far.
_NOISELESS_LOAD, _DEEPEST_FALL = 1e7, 0.03
_MOST_STEPS, _SHORT_STEP = 300, 0.1
_ROOTS, _HEARD, _STEP = OWN_VECTORS
_ERRORS, _COUPLING = OWN_MATRICES[0], 0


@entry_kernel
def least_power(work: Workspace) -> float:
    """The scheme: Newton's method on the uplink powers, which falls to the optimum from any feasible point.

    Until the directions allow the targets, the SINRs are balanced at ever more power. If every user still falls short
    at the greatest load, no smaller powers can serve them.
    """
    vectors, matrices, tables, _, _ = work
    targets, loads, q, step = vectors[TARGETS], vectors[LOADS], vectors[POWERS], vectors[_STEP]
    users, errors = len(targets), matrices[_ERRORS]
    power, load, change, settled = np.inf, 0.0, np.inf, False
    for _ in range(_MOST_STEPS):
        for k in range(users):
            q[k] = loads[k] * targets[k] / matrices[GRAM, k, k].real
        _uplink(work)
        feasible = _couple(work) and solve_positive(tables[_COUPLING], step)
        before = power if change < _SHORT_STEP else np.inf  # A long step may overshoot, so a rise after it is no end.
        power = load = held = change = 0.0
        for k in range(users):
            if q[k] > 0:
                power += q[k] * step[k]
                load, held = load + loads[k] * step[k], held + loads[k]
                change = max(change, abs(step[k] - 1))
        if feasible and load < 100 * MOST_LOAD:
            settled = change < 1e-5 or power >= before
            lift = max(_DEEPEST_FALL * held / load, 1.0) if held > _NOISELESS_LOAD else 1.0
            for k in range(users):
                loads[k] = max(loads[k] * step[k] * lift, 1.0)
            if settled:
                break
        elif _balance(work):
            power = np.inf
        else:
            break
    if not (settled and load < MOST_LOAD):
        for k in range(users):
            loads[k] = 1.0
        return np.inf

    # The downlink powers solve the same system for q. They are the multipliers of S_kk = 1 / (1 + ρ_k).
    _couple(work)
    for k in range(users):
        step[k] = q[k]
    solve_positive(tables[_COUPLING], step)
    for k in range(users):
        vectors[MARGINALS, k] = step[k] * errors[k, k].real * errors[k, k].real
    _differentiate(work)
    return power


@entry_kernel
def inverse_sum_rate(work: Workspace) -> float:
    """`1 / Σ_k w_k ln(1 + SINR_k)` when the uplink splits the budget in proportion to the shares squared.

    With no floors this stands in for a scheme and the search for its rates together. It writes the SINRs as targets.
    """
    vectors, matrices, _, _, numbers = work
    shares, q, multipliers = vectors[SHARES], vectors[POWERS], vectors[_STEP]
    users, errors, size = len(q), matrices[_ERRORS], 0.0
    for k in range(users):
        size += shares[k] * shares[k]
    for k in range(users):
        q[k] = numbers[BUDGET] * shares[k] * shares[k] / size
    _uplink(work)
    rate = 0.0
    for k in range(users):
        vectors[TARGETS, k] = vectors[_HEARD, k] / errors[k, k].real
        rate += vectors[WEIGHTS, k] * math.log1p(vectors[TARGETS, k])
    for k in range(users):
        multipliers[k] = vectors[WEIGHTS, k] / (errors[k, k].real * rate * rate)
    _differentiate(work)

    # q_k scales row k of C, so the slope in ln q_k is Σ_m multiplier_m ∂S_mm/∂ln q_k.
    total = 0.0
    for k in range(users):
        slope = -multipliers[k] * errors[k, k].real * vectors[_HEARD, k]
        for m in range(users):
            if m != k:
                slope += multipliers[m] * squared(errors[k, m])
        vectors[MARGINALS, k] = slope
        total += slope
    for k in range(users):
        vectors[MARGINALS, k] = 2 * (vectors[MARGINALS, k] / shares[k] - total * shares[k] / size) if q[k] > 0 else 0.0
    return 1 / rate if rate > 0 else np.inf


@inner_kernel
def _uplink(work: Workspace) -> None:
    """For the powers `q`, write `√q`, `S`, and `1 − S_kk` in a form that does not cancel at a low SINR."""
    vectors, matrices, _, _, _ = work
    roots, errors, gram = vectors[_ROOTS], matrices[_ERRORS], matrices[GRAM]
    users = len(roots)
    for k in range(users):
        roots[k] = math.sqrt(vectors[POWERS, k])
        for j in range(k + 1):
            errors[k, j] = scaled(gram[k, j], roots[k] * roots[j])
            errors[j, k] = errors[k, j].conjugate()
        errors[k, k] += 1
    for i in range(users):
        # No pivot of I + H is below 1, or below the rounding error of its row.
        inverse = 1 / max(errors[i, i].real, 1 + 1e-15 * vectors[POWERS, i] * gram[i, i].real)
        errors[i, i] = 1
        for k in range(users):
            errors[i, k] = scaled(errors[i, k], inverse)
        for j in range(users):
            if j != i:
                factor, errors[j, i] = errors[j, i], 0
                for k in range(users):
                    errors[j, k] -= factor * errors[i, k]
    for k in range(users):
        heard = 1 - errors[k, k].real
        if heard < 1e-3:
            heard = 0.0
            for j in range(users):
                heard += dot(errors[k, j], gram[k, j]) * roots[k] * roots[j]
        vectors[_HEARD, k] = max(heard, 0.0)


@inner_kernel
def _couple(work: Workspace) -> bool:
    """Write the symmetric system for the powers along the present directions, and return whether all are heard.

    With the right side that is written, its solution is the factor on each uplink power.
    """
    vectors, matrices, tables, _, _ = work
    errors, q, heard = matrices[_ERRORS], vectors[POWERS], vectors[_HEARD]
    for m in range(len(q)):
        signal = noise = errors[m, m].real * heard[m]
        for k in range(len(q)):
            tables[_COUPLING, m, k] = -squared(errors[m, k]) if k != m else 0.0
            noise += tables[_COUPLING, m, k]
        if q[m] > 0 and not heard[m] > 0:
            return False
        tables[_COUPLING, m, m] = heard[m] * (heard[m] / vectors[TARGETS, m]) if q[m] > 0 else 1.0
        vectors[_STEP, m] = max(noise, 1e-16 * signal)
    return True


@inner_kernel
def _balance(work: Workspace) -> bool:
    """Move each load halfway to meeting its target, and raise them all. Returns False once that is hopeless."""
    vectors, matrices, _, _, _ = work
    loads, before, after, least = vectors[LOADS], 0.0, 0.0, np.inf
    for k in range(len(loads)):
        if vectors[POWERS, k] > 0:
            shortfall = min(vectors[TARGETS, k] * matrices[_ERRORS, k, k].real / vectors[_HEARD, k], 1e30)
            before += loads[k]
            loads[k] *= math.sqrt(shortfall)
            after += loads[k]
            least = min(least, shortfall)
    factor = min(30 * before, MOST_LOAD) / after
    for k in range(len(loads)):
        loads[k] = loads[k] * factor if vectors[POWERS, k] > 0 else 1.0
    return before < 0.99 * MOST_LOAD or least < 1


@inner_kernel
def _differentiate(work: Workspace) -> None:
    """Write the directions, and the gradient of `Σ_m multiplier_m S_mm`, which is `−D S diag(multiplier) S D`."""
    vectors, matrices, _, _, _ = work
    users = vectors.shape[1]
    for m in range(users):
        for j in range(users):
            matrices[DIRECTIONS, m, j] = scaled(matrices[_ERRORS, j, m], vectors[_ROOTS, j])
    for k in range(users):
        for j in range(k + 1):
            total = 0j
            for m in range(users):
                total -= scaled(matrices[DIRECTIONS, m, k], vectors[_STEP, m]) * matrices[DIRECTIONS, m, j].conjugate()
            matrices[GRADIENT, k, j], matrices[GRADIENT, j, k] = total, total.conjugate()
