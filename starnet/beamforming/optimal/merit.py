"""The three objectives, on top of any scheme's least power.

At a budget the rates, in nats over a user's own band, follow one path as their total `t` rises. With `F = Σ floor`:

    up to t = F:   floor · t / F
    from there:    floor + (t − F) · share

and `t` is where the least power meets the budget. Max-min stays on the first leg. Sum rate has free shares with
`Σ weight · share = 1`, so a larger `t` is better on both legs: floors that cannot be met all fall by one factor.
"""

import math
from typing import NamedTuple

import numpy as np

from starnet.base.types import Complexes, Reals
from starnet.beamforming.optimal.workspace import (
    BUDGET,
    GRADIENT,
    GRAM,
    LAST_RATE,
    MARGINALS,
    PRECISION,
    PRECODER,
    PRECODER_GRADIENT,
    RATE_SLOPES,
    SHARES,
    TARGETS,
    WEIGHTS,
    Workspace,
    fill_gram,
)
from starnet.kernels.jit import call, entry_kernel, inner_kernel
from starnet.surface.parameterisation import BY_CHANNEL, EFFECTIVE, Parameterisation, chain_to_phasors, set_surface

LEAST_POWER = 0
RATES = 1
OWN_SPLIT = 2  # The scheme turns the shares into rates itself, and returns the inverse of their weighted sum.

# A surface that no power serves is rated by how near it comes at the budget, and as worse than any that is served.
UNMET = 1000.0
MOST_MET = 900.0  # The merit of a point that is served stays below this.
_MOST_STEPS = 80


class Criterion(NamedTuple):
    """What to optimise on one channel."""

    evaluate: int  # the address of `evaluate`
    scheme: int  # its address
    kind: int
    has_precoder: bool  # whether the scheme's directions are variables
    floors: Reals  # (K,) nats
    spans: Reals  # (K,) a user's share is in proportion to its span times its variable squared; 0 for no share


@entry_kernel
def evaluate(given: tuple[tuple[Criterion, Workspace, Parameterisation], Reals, Reals]) -> float:
    """The merit and its slope, for L-BFGS. `x` holds the phasors, and then the merit's own variables.

    With no elements, the Gram matrix is taken as it stands.
    """
    (criterion, work, surface_map), x, slope = given
    own, channels = 2 * surface_map.paths.shape[2], surface_map.channels
    if own:
        set_surface(surface_map, x)
        fill_gram(channels[EFFECTIVE], work.matrices[GRAM])
    value, factor = merit(criterion, work, x[own:], slope[own:])
    if own:
        chain_to_channels(work, channels[EFFECTIVE], channels[BY_CHANNEL])
        chain_to_phasors(surface_map, factor, slope)
    return value


@inner_kernel
def chain_to_channels(work: Workspace, c: Complexes, by_channel: Complexes) -> None:
    """Write the scheme's gradient in conj(c)."""
    for k in range(len(c)):
        for m in range(c.shape[1]):
            total = 0j
            for j in range(len(c)):
                total += work.matrices[GRADIENT, k, j] * c[j, m]
            by_channel[k, m] = total


@inner_kernel
def merit(criterion: Criterion, work: Workspace, x: Reals, slope: Reals) -> tuple[float, float]:
    """`ln P` or `−ln t`, and the factor that turns the scheme's gradient into the gradient of that.

    `x` is the K variables of the shares and then any precoder coefficients, whose slopes are written to `slope`.
    """
    vectors, matrices, _, _, _ = work
    users = len(criterion.floors)
    for k in range(users):
        slope[k] = 0.0
        vectors[SHARES, k] = x[k] if criterion.spans[k] > 0 else 0.0
        for j in range(users if criterion.has_precoder else 0):
            at = users + 2 * (k * users + j)
            matrices[PRECODER, k, j] = complex(x[at], x[at + 1])

    value, factor = np.inf, 0.0
    if criterion.kind != RATES:
        for k in range(users if criterion.kind == LEAST_POWER else 0):
            vectors[TARGETS, k] = math.expm1(criterion.floors[k])
        cost = call(criterion.scheme, work)
        value, factor = math.log(cost), 1 / cost
    if criterion.kind == OWN_SPLIT:
        for k in range(users):
            slope[k] = factor * vectors[MARGINALS, k]
    elif not value < np.inf:
        value, factor = at_budget(criterion, work, slope)
        value += UNMET if criterion.kind == LEAST_POWER else 0.0

    for k in range(users if criterion.has_precoder else 0):
        for j in range(users):
            at, by_precoder = users + 2 * (k * users + j), matrices[PRECODER_GRADIENT, k, j]
            slope[at], slope[at + 1] = 2 * factor * by_precoder.real, 2 * factor * by_precoder.imag
    return value, factor


@inner_kernel
def at_budget(criterion: Criterion, work: Workspace, slope: Reals) -> tuple[float, float]:
    """Find `t` by Newton's method on `ln P` against `ln t`, from its last value, inside a bracket."""
    vectors, matrices, _, _, numbers = work
    floors, shares, rate_slopes, users = criterion.floors, vectors[SHARES], vectors[RATE_SLOPES], len(criterion.floors)
    knee = spread = 0.0
    for k in range(users):
        knee += floors[k]
        spread += vectors[WEIGHTS, k] * criterion.spans[k] * shares[k] * shares[k]
    low, high = 0.0, np.inf
    for k in range(users):
        # No user can have more than with the whole budget and no interference.
        alone = math.log1p(numbers[BUDGET] * matrices[GRAM, k, k].real)
        if floors[k] > 0 and (alone < floors[k] or spread == 0):
            high = min(high, alone * knee / floors[k])
        elif shares[k] != 0:
            high = min(high, knee + (alone - floors[k]) * spread / (criterion.spans[k] * shares[k] * shares[k]))
    if not 0 < high < np.inf:
        return np.inf, 0.0

    t = numbers[LAST_RATE] if 0 < numbers[LAST_RATE] < high else high
    high *= 1 + 1e-9
    precision, cautious, retreat, slip = numbers[PRECISION], 0.0, 0.002, 0.0
    power, excess, rise, beyond = np.inf, 0.0, 0.0, False
    for step in range(_MOST_STEPS + 30):
        beyond, nats = t > knee and spread > 0, 1.0
        for k in range(users):
            rate_slopes[k] = criterion.spans[k] * shares[k] * shares[k] / spread if beyond else floors[k] / knee
            rate = floors[k] + (t - knee) * rate_slopes[k] if beyond else t * rate_slopes[k]
            vectors[TARGETS, k], nats = math.expm1(rate), nats + rate
        power, rise = call(criterion.scheme, work), 0.0
        cornered = high - low < 0.01 * precision * t or step >= _MOST_STEPS
        if power < np.inf:
            for k in range(users):
                vectors[MARGINALS, k] *= 1 + vectors[TARGETS, k]
                rise += vectors[MARGINALS, k] * rate_slopes[k]
            excess, elasticity = math.log(power / numbers[BUDGET]), t * rise / power
            if cornered or abs(excess) < precision * max(1.0, 0.01 * elasticity):
                break
            # Newton's step on 1/P is exact where interference drives the power to a pole, and short elsewhere.
            to_pole = t * math.exp(-math.expm1(excess) / elasticity)
            low, high, cautious = (low, t, cautious) if excess > 0 else (t, high, to_pole)
            t = to_pole if elasticity > 4 * nats else t * math.exp(-excess / elasticity)
        elif cornered and low > 0:
            # So near the edge, rounding may refuse what it allowed before.
            t = high = low = low * (1 - slip)
            slip = min(max(3 * slip, 1e-12), 0.5)
            continue
        else:
            high, retreat = t, min(8 * retreat, 0.5)
            t = t * (1 - retreat) if low == 0 else high
        if not low < t < high:
            t = cautious if low < cautious < high else (low + high) / 2
    if not (power < np.inf and rise > 0):
        return np.inf, 0.0

    numbers[LAST_RATE], factor = t, 1 / (t * rise)
    for k in range(users if beyond else 0):
        gain = vectors[MARGINALS, k] - vectors[WEIGHTS, k] * rise
        slope[k] = factor * gain * (t - knee) * 2 * criterion.spans[k] * shares[k] / spread
    return -math.log(t) + (excess * power * factor if abs(excess) < precision else 0.0), factor
