"""From directions and powers to rates, and the chain rule back. Floors enter as an augmented Lagrangian.

The kernels take plain tuples, whose types Numba finds quickly:

    link:    audible (K, L), the noise, SIC's residual, the bit/s/Hz that a nat is worth, and the budget or 0
    choices: order (K, L), served (L,), floors (L,) in nats, and multipliers (K, L)
    state:   beams (S, L, M), powers (S, L), heard and received (S, K, L), stages (K, L), by_stages (L, K), rates (L,)

`stages[k, l]` is the mean over the subbands of `ln(1 + SINR)` for a user who decodes the stream, and else infinite.
"""

import math
from typing import Any

import numpy as np

from starnet.access.sinr import disturbance, hear, leftover
from starnet.base.jit import entry_kernel, inner_kernel
from starnet.base.phasors import scaled, squared
from starnet.base.smoothing import soft_minimum
from starnet.base.types import Complexes, Reals


@entry_kernel
def forward(
    c: Complexes, directions: Complexes, log_powers: Reals, sharpness: float, link: Any, choices: Any, state: Any
) -> float:
    """Write the `state`, and return the AP's power. With a budget, only the ratios of the powers count."""
    (audible, noise, residual, per_nat, budget), (order, served, _, _) = link, choices
    beams, powers, heard, received, stages, by_stages, rates = state
    (subbands, users, antennas), total = c.shape, 0.0
    for s in range(subbands):
        for stream in range(users):
            powers[s, stream] = math.exp(min(max(log_powers[s * users + stream], -300.0), 300.0)) * served[stream]
            total += powers[s, stream] / subbands
    for s in range(subbands):
        for stream in range(users):
            powers[s, stream] *= budget / total if budget > 0 else 1.0
            amplitude = math.sqrt(powers[s, stream] / _size(directions[s, stream]))
            for m in range(antennas):
                beams[s, stream, m] = scaled(directions[s, stream, m], amplitude)
        hear(c[s], beams[s], audible, heard[s], received[s])
    for stream in range(users):
        for k in range(users):
            is_decoded = served[stream] and served[k] and (k == stream or order[k, stream] < order[k, k])
            stages[k, stream] = 1e-200 if is_decoded else np.inf
            for s in range(subbands if is_decoded else 0):
                sinr = received[s, k, stream] / disturbance(received[s, k], order[k], stream, noise, residual)
                stages[k, stream] += math.log1p(sinr) / subbands
            by_stages[stream, k] = stages[k, stream]
        rates[stream] = per_nat * soft_minimum(by_stages[stream], sharpness) if served[stream] else 0.0
    return budget if budget > 0 else total


@entry_kernel
def backward(
    c: Complexes,
    directions: Complexes,
    penalty: float,
    link: Any,
    choices: Any,
    state: Any,
    by_link: Any,
    gradients: Any,
) -> float:
    """Return the floors' part of the cost, and write the gradients of the whole cost.

    `by_link` holds the objective's slopes in the rates (L,), the power and the mean received powers (K, L).
    `gradients` are those in conj(c), in conj(directions) and in the logarithms of the powers.
    """
    (audible, noise, residual, per_nat, budget), (order, _, floors, multipliers) = link, choices
    beams, powers, heard, received, stages, by_stages, _ = state
    (by_rates, by_power, by_received), (by_c, by_directions, by_log_powers) = by_link, gradients
    (subbands, users, antennas), cost, total = c.shape, 0.0, 0.0
    for stream in range(users):
        for k in range(users):
            by_stages[stream, k] *= per_nat * by_rates[stream] if stages[k, stream] < np.inf else 0.0
            if floors[stream] > 0 and stages[k, stream] < np.inf:
                pressure = max(multipliers[k, stream] - penalty * slack(stages[k, stream], floors[stream]), 0.0)
                cost += (pressure**2 - multipliers[k, stream] ** 2) / (2 * penalty)
                by_stages[stream, k] -= pressure * (1 + floors[stream]) / stages[k, stream]
    for s in range(subbands):
        for k in range(users):
            for m in range(antennas):
                by_c[s, k, m] = by_directions[s, k, m] = 0
        for other in range(users):
            by_log_power = 0.0
            for k in range(users):
                by_heard = by_received[k, other]
                for stream in range(users if audible[k, other] else 0):
                    if stages[k, stream] < np.inf:
                        below, signal = (
                            disturbance(received[s, k], order[k], stream, noise, residual),
                            received[s, k, stream],
                        )
                        part = 1.0 if other == stream else -leftover(order[k], other, stream, residual) * signal / below
                        by_heard += by_stages[stream, k] * part / (below + signal)
                by_log_power += by_heard / subbands * received[s, k, other]
                by_amplitude = scaled(heard[s, k, other], by_heard / subbands)
                for m in range(antennas):
                    by_c[s, k, m] += by_amplitude * beams[s, other, m].conjugate()
                    by_directions[s, other, m] += by_amplitude * c[s, k, m].conjugate()
            # A direction's length changes nothing.
            size = _size(directions[s, other])
            for m in range(antennas):
                along = scaled(directions[s, other, m], by_log_power / size)
                by_directions[s, other, m] = (
                    scaled(by_directions[s, other, m], math.sqrt(powers[s, other] / size)) - along
                )
            by_log_powers[s * users + other], total = by_log_power, total + by_log_power
    for s in range(subbands):
        for stream in range(users):
            by_log_powers[s * users + stream] += (
                powers[s, stream] / subbands * (-total / budget if budget > 0 else by_power)
            )
    return cost


@entry_kernel
def slack(nats: float, floor: float) -> float:
    """How far a stage lies above its floor. At any SNR that is about the logarithm of the ratio of their SINRs."""
    return (1 + floor) * math.log(nats / floor)


@inner_kernel
def _size(direction: Complexes) -> float:
    size = 1e-300
    for m in range(len(direction)):
        size += squared(direction[m])
    return size
