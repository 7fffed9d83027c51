"""The least-squares linear predictor, for soundings at any times.

The last few soundings and the target make a pattern in time. Each example is that pattern, moved back so that it ends
on an earlier sounding. Where one of its times falls between soundings, the channel there is interpolated.
"""

import math
from typing import NamedTuple

import numpy as np

from starnet.base.types import Complexes, Indices, Reals
from starnet.control.estimation.history import STENCIL, interpolate, make_room, spread_out, store
from starnet.kernels.arithmetic import scaled, squared
from starnet.kernels.jit import inline_kernel, kernel

_VALUES_PER_WEIGHT = 4
# A group with fewer channels gains little from each sounding, and so remembers twice as long.
_FEW_CHANNELS = 4
_RIDGE = 1e-9
# A channel that cannot be predicted has the mean 0, for which the AP would plan without limit. So a prediction keeps
# at least this share of the channel's power.
_LEAST_SHARE = 0.5


class Examples(NamedTuple):
    """How to read E examples from the history. In each, point 0 is the target, and 1 to P are what predicts it."""

    rows: Indices  # of the soundings in use, newest first
    ages: Reals  # of those, in seconds
    spans: Indices  # (E, P + 1, 2) each point's first sounding and the one after its last; equal if it is unknown
    weights: Reals  # (E, P + 1, STENCIL)


@kernel
def predict(
    direct: Complexes,
    cascade: Complexes,
    variance: float,
    time_s: float,
    horizon_s: float,
    order: int,
    forgetting: float,
    places: Indices,
    times: Reals,
    values: Complexes,
    products: Complexes,
    since: Reals,
) -> None:
    """Add the pilots `direct` (K, M) and `cascade` (K, N M) to the `Soundings`, and overwrite them by predictions."""
    make_room(places, times, time_s, horizon_s)
    examples = _examples(places, times, horizon_s, order)
    normal, taps = np.empty((order + 1, order + 1), np.complex128), np.empty(order + 1, np.complex128)
    for k in range(len(direct)):
        for group in range(2 if cascade.shape[1] else 1):
            heard, start = (cascade[k], direct.shape[1]) if group else (direct[k], 0)
            known = products[k, group]
            store(heard, places[0], start, values[k], known)
            if _has_jumped(known[places[0], places[0]].real, known[places[1], places[1]].real, len(heard)):
                since[k, group] = time_s
            usable = 0
            while usable < len(examples.ages) and times[examples.rows[usable]] >= since[k, group]:
                usable += 1
            used = _supported_order(examples.spans, usable, len(heard))
            if used and _fit(examples, known, usable, used, variance, forgetting, len(heard), normal, taps):
                _apply(taps, used, examples.rows, usable, known, values[k], start, heard)


@kernel
def _examples(places: Indices, times: Reals, horizon_s: float, order: int) -> Examples:
    rows, ages = np.empty(len(places), np.int64), np.empty(len(places))
    count = spread_out(places, times, rows, ages)
    rows, ages = rows[:count], ages[:count]
    spans, weights = np.zeros((count, order + 1, 2), np.int64), np.empty((count, order + 1, STENCIL))
    for e in range(count if count > 1 else 0):
        for point in range(min(order, count) + 1):
            age = ages[e] + (ages[point - 1] if point else -horizon_s)
            spans[e, point, 0], spans[e, point, 1] = interpolate(ages, age, e, weights[e, point])
    return Examples(rows, ages, spans, weights)


@inline_kernel
def _has_jumped(power: float, before: float, channels: int) -> bool:
    """Whether a blockage began or ended. The fewer the channels, the more their power varies by fading alone."""
    return min(power, before) * math.exp(0.5 + 3 / math.sqrt(channels) + 10 / channels**2) < max(power, before)


@inline_kernel
def _known_points(spans: Indices, example: int, usable: int) -> int:
    points = 0
    while points < spans.shape[1] and spans[example, points, 0] < spans[example, points, 1] <= usable:
        points += 1
    return points


@kernel
def _supported_order(spans: Indices, usable: int, channels: int) -> int:
    """The highest order for which there are examples enough."""
    for order in range(min(spans.shape[1] - 1, usable), 0, -1):
        count = 0
        for example in range(usable):
            count += channels * (_known_points(spans, example, usable) > order)
            if count >= _VALUES_PER_WEIGHT * order:
                return order
    return 0


@kernel
def _fit(
    examples: Examples,
    products: Complexes,
    usable: int,
    order: int,
    variance: float,
    forgetting: float,
    channels: int,
    normal: Complexes,
    taps: Complexes,
) -> bool:
    """Write the predictor's weights at `taps[1:]`, and return whether the history holds anything to learn from."""
    rows, _, spans, weights = examples
    for i in range(order + 1):
        for j in range(order + 1):
            normal[i, j] = 0
    memory, total, count, roughness = 1.0, 0.0, 0, _roughness(rows, usable, products, variance)
    if channels < _FEW_CHANNELS:
        forgetting = math.sqrt(forgetting)
    for e in range(usable):
        if _known_points(spans, e, usable) <= order:
            continue
        power = 0.0
        for point in range(order + 1):
            power += products[rows[spans[e, point, 0]], rows[spans[e, point, 0]]].real
        # Every example counts alike, or those from before a blockage would drown those within it.
        weight = memory / power if power > 1e-290 else 0.0
        memory, total, count = memory * forgetting, total + weight, count + 1
        for i in range(1, order + 1):
            for j in range(i + 1):
                product = 0j
                for a in range(spans[e, i, 0], spans[e, i, 1]):
                    for b in range(spans[e, j, 0], spans[e, j, 1]):
                        # Noise that the target shares with a predictor is not there to be had in the future.
                        clean = products[rows[a], rows[b]] - (variance if j == 0 and a == b else 0.0)
                        product += scaled(clean, weights[e, i, a - spans[e, i, 0]] * weights[e, j, b - spans[e, j, 0]])
                normal[i, j] += scaled(product, weight)
            if spans[e, i, 1] - spans[e, i, 0] > 1:
                # Interpolation smooths away noise and detail that the weights will meet.
                normal[i, i] += weight * (variance + roughness * power / (order + 1))
    power = normal[1, 1].real
    if not power > 0:
        return False
    noise = variance * total
    least = _LEAST_SHARE * max(power - noise, noise / math.sqrt(count * channels))
    for i in range(1, order + 1):
        normal[i, i] += _RIDGE * power
    normal[1, 0] += _RIDGE * power  # So what the examples leave open is settled by holding the last sounding.
    explained = _solve(normal, order, taps)
    if not explained > 0:
        return False
    for i in range(1, order + 1):
        taps[i] = scaled(taps[i], math.sqrt(max(least / explained, 1.0)))
    return True


@inline_kernel
def _roughness(rows: Indices, usable: int, products: Complexes, variance: float) -> float:
    """About the NMSE of interpolation: `(1 − ρ)⁶` for the correlation ρ of neighbours, in Clarke's fading."""
    common = power = 0.0
    for i in range(1, usable):
        common += 2 * products[rows[i - 1], rows[i]].real
        power += products[rows[i - 1], rows[i - 1]].real + products[rows[i], rows[i]].real - 2 * variance
    return min(1 - common / power, 1.0) ** 6 if power > max(common, 0.0) else 0.0


@kernel
def _solve(normal: Complexes, order: int, taps: Complexes) -> float:
    """Solve `R w = p` by Cholesky, with R's lower triangle in `normal[1:, 1:]` and p in column 0. Returns `p^H w`."""
    explained = 0.0
    for i in range(1, order + 1):
        rest = normal[i, 0]
        for j in range(1, i + 1):
            entry = normal[i, j]
            for m in range(1, j):
                entry -= normal[i, m] * normal[j, m].conjugate()
            normal[i, j] = scaled(entry, 1 / (normal[j, j].real if j < i else math.sqrt(entry.real)))
            if j < i:
                rest -= normal[i, j] * taps[j]
        taps[i] = scaled(rest, 1 / normal[i, i].real)
        explained += squared(taps[i])
    for i in range(order, 0, -1):
        for j in range(i + 1, order + 1):
            taps[i] -= normal[j, i].conjugate() * taps[j]
        taps[i] = scaled(taps[i], 1 / normal[i, i].real)
    return explained


@kernel
def _apply(
    taps: Complexes,
    order: int,
    rows: Indices,
    usable: int,
    products: Complexes,
    values: Complexes,
    start: int,
    predicted: Complexes,
) -> None:
    """Write the prediction, held near the power that the group has lately had."""
    channels, power, lately, mean = len(predicted), 0.0, 0.0, 0.0
    for n in range(channels):
        total = 0j
        for i in range(order):
            total += taps[i + 1] * values[rows[i], start + n]
        predicted[n] = total
        power += squared(total) / channels
    for i in range(usable):
        mean += products[rows[i], rows[i]].real / usable
        lately = max(lately, products[rows[i], rows[i]].real if i < order else 0.0)
    most = (1 + 3 / math.sqrt(channels)) * max(lately, min(mean, 10 * lately))
    for n in range(channels if power > most else 0):
        predicted[n] = scaled(predicted[n], math.sqrt(most / power))
