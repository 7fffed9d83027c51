"""Sweeps over a coupled surface, with one closed-form, safeguarded step for each element.

The channels are `c_k = Σ_m b_km z_m` over free unit phases: each element's electric and magnetic response, which
together set its phase and its split, and the direct links. Along its tangent, `Σ w_k / |c_k|²` is least where `z_m` has
the phase of `Σ_k w_k c_k conj(b_km) / |c_k|⁴`. Neighbours step together, as a group that fills vector registers.
"""

import math

from starnet.base.types import Complexes, Reals
from starnet.kernels.arithmetic import dot, scaled, squared
from starnet.kernels.jit import heed_signals, inner_summing_kernel

# Keeps a gain that cancels to exactly 0 from turning the slope into NaN.
FLOOR = 1e-60
# After the first sweep a step goes 1 / (1 − this) times as far: the phases between users settle slowly.
_OVERSHOOT = 0.25
_HALVINGS = 4
# A run gives up when this many more sweeps like its last would not reach its rival.
_PATIENCE = 16


@inner_summing_kernel
def descend(
    paths: Reals,
    weights: Reals,
    z: Reals,
    channels: Complexes,
    step: Reals,
    history: Reals,
    done: int,
    tolerance: float,
    rival: float,
) -> int:
    """Lower `Σ w_k / |c_k|²` by changing `z` in place, and return the number of sweeps done in all.

    `paths` (groups, K, 2, size) and `z` (groups, 2, size) hold real and imaginary parts. The power before and after
    each sweep goes into `history` from the place `done`, until it is full or a sweep gains less than `tolerance`.
    `c` goes into the first row of `channels` (3, K). Its other rows, and `step` (2, size), are room to work in.
    """
    groups, users, _, size = paths.shape
    c, downhill, moved, x, y = channels[0], channels[1], channels[2], step[0], step[1]
    power = 0.0
    for k in range(users):
        re = im = 0.0
        for g in range(groups):
            for m in range(size):
                re += paths[g, k, 0, m] * z[g, 0, m] - paths[g, k, 1, m] * z[g, 1, m]
                im += paths[g, k, 0, m] * z[g, 1, m] + paths[g, k, 1, m] * z[g, 0, m]
        c[k] = complex(re, im)
        power += weights[k] / (squared(c[k]) + FLOOR)
    history[done] = power
    while done + 1 < len(history):
        heed_signals()
        before, overshoot = power, _OVERSHOOT if done else 0.0
        for g in range(groups):
            for m in range(size):
                x[m] = y[m] = 0.0
            for k in range(users):
                towards = downhill[k] = scaled(c[k], weights[k] / (before * (squared(c[k]) + FLOOR) ** 2))
                for m in range(size):
                    x[m] += towards.real * paths[g, k, 0, m] + towards.imag * paths[g, k, 1, m]
                    y[m] += towards.imag * paths[g, k, 0, m] - towards.real * paths[g, k, 1, m]
            for halving in range(_HALVINGS + 1):
                for m in range(size):
                    kept = 1.0 if halving else -overshoot * max(x[m] * z[g, 0, m] + y[m] * z[g, 1, m], 0.0)
                    re, im = x[m] + kept * z[g, 0, m], y[m] + kept * z[g, 1, m]
                    re = re if abs(re) > 1e-140 else 1e-140
                    inverse = 1 / math.sqrt(re * re + im * im)
                    x[m], y[m] = re * inverse, im * inverse
                trial = promised = 0.0
                for k in range(users):
                    re = im = 0.0
                    for m in range(size):
                        re += paths[g, k, 0, m] * (x[m] - z[g, 0, m]) - paths[g, k, 1, m] * (y[m] - z[g, 1, m])
                        im += paths[g, k, 0, m] * (y[m] - z[g, 1, m]) + paths[g, k, 1, m] * (x[m] - z[g, 0, m])
                    moved[k] = c[k] + complex(re, im)
                    promised += dot(downhill[k], complex(re, im))
                    trial += weights[k] / (squared(moved[k]) + FLOOR)
                if trial < power:
                    power = trial
                    for m in range(size):
                        z[g, 0, m], z[g, 1, m] = x[m], y[m]
                    for k in range(users):
                        c[k] = moved[k]
                    break
                if promised < tolerance / 100:
                    break
        done += 1
        history[done] = power
        if not power < before * (1 - tolerance) or power - _PATIENCE * (before - power) > rival:
            break
    return done
