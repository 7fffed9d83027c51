"""Sweeps of the paper's Algorithm 1, with each element's two subproblems solved exactly.

With the other elements fixed, both subproblems choose a point `p` on the unit circle, and have
`c_k = rest_k + u_k Re p + v_k Im p`. For the phase, `p = q`; for the amplitudes, `p = y + jx`.
"""

import math
from typing import NamedTuple

import numpy as np

from starnet.base.jit import inner_kernel, kernel
from starnet.base.phasors import dot, scaled, squared, unit
from starnet.base.types import Complexes, Flags, Reals
from starnet.beamforming.demand import LEAST_GAIN, weight
from starnet.optimizers.interface import Coefficients, Problem, Settings
from starnet.optimizers.normalise import normalised
from starnet.optimizers.sweeps import FLOOR
from starnet.surface.states import nearest_coupled

_REST, _U, _V = range(3)
_NEWTON_STEPS = 30
_PRECISION = 1e-9
_SCAN = np.exp(2j * np.pi * (np.arange(12) + 0.25) / 12)


class State(NamedTuple):
    """A coupled surface as `T = j q x` and `R = q y`: phases `q` (N,), and `split = y + jx` (N,) of modulus 1."""

    phase: Complexes
    split: Complexes

    def coefficients(self) -> tuple[Complexes, Complexes]:
        """T and R."""
        return 1j * self.phase * self.split.imag, self.phase * self.split.real


def refined(problem: Problem, found: Coefficients, settings: Settings) -> Coefficients:
    """`found`, after as many of these sweeps as help. They matter where one element counts for much."""
    d, a, ceiling = normalised(problem.direct, problem.cascade)
    state = State(*state_near(found.transmission, found.reflection))
    demand, left = problem.demand, settings.max_iterations - found.iterations
    more = _descend(d, a, ceiling, problem.behind, demand.scale, demand.growth, *state, settings.tolerance, left)
    if not more[-1] < found.history[-1] * (1 - _PRECISION):
        return found
    history = np.concatenate([found.history, more[1:]])
    return Coefficients(*state.coefficients(), None, len(history) - 1, history)


@kernel
def state_near(transmission: Complexes, reflection: Complexes) -> tuple[Complexes, Complexes]:
    """The fields of the nearest `State`."""
    phase, split = np.empty_like(transmission), np.empty_like(transmission)
    any_phase = np.empty(0, np.complex128)
    for n in range(len(phase)):
        phase[n], x, y = nearest_coupled(transmission[n], reflection[n], any_phase)
        split[n] = complex(y, x)
    return phase, split


@kernel
def _descend(
    d: Complexes,
    a: Complexes,
    ceiling: Reals,
    behind: Flags,
    scale: Reals,
    growth: Reals,
    phase: Complexes,
    split: Complexes,
    tolerance: float,
    sweeps: int,
) -> Reals:
    users, elements = a.shape
    c, circle, weights = d.copy(), np.empty((users, 3), np.complex128), np.empty(users)
    for k in range(users):
        for n in range(elements):
            c[k] += a[k, n] * phase[n] * _amplitude(split[n], behind[k])
    history, done = np.empty(sweeps + 1), 0
    history[0] = _power_in_order(c, ceiling, scale, growth, weights)
    while done < sweeps:
        power = history[done]
        for n in range(elements):
            power = _phase_step(c, a, behind, weights, phase, split, n, circle, power)
        for n in range(elements):
            power = _amplitude_step(c, a, behind, weights, phase, split, n, circle, power)
        done += 1
        history[done] = _power_in_order(c, ceiling, scale, growth, weights)
        if not history[done] < history[done - 1] * (1 - tolerance):
            break
    return history[: done + 1]


@inner_kernel
def _amplitude(split: complex, behind: bool) -> complex:
    return complex(0, split.imag) if behind else complex(split.real, 0)


@kernel
def _power_in_order(c: Complexes, ceiling: Reals, scale: Reals, growth: Reals, weights: Reals) -> float:
    """The power under the order that matches the gains, whose `weights` it writes."""
    gains, total = np.empty(len(c)), 0.0
    for k in range(len(c)):
        gains[k] = squared(c[k]) * ceiling[k]
    for k in range(len(c)):
        weights[k] = weight(gains, scale, growth, k) / ceiling[k] if ceiling[k] > LEAST_GAIN else 0.0
        total += weights[k] / (squared(c[k]) + FLOOR)
    return total


@inner_kernel
def _phase_step(
    c: Complexes,
    a: Complexes,
    behind: Flags,
    weights: Reals,
    phase: Complexes,
    split: Complexes,
    n: int,
    circle: Complexes,
    power: float,
) -> float:
    """The best phase of element `n`, with `T` a quarter turn either way from `R`."""
    pull_t, pull_r, is_large = 0j, 0j, False
    for k in range(len(c)):
        path = a[k, n] * _amplitude(split[n], behind[k])
        circle[k, _REST] = c[k] - path * phase[n]
        is_large |= 16 * squared(path) > squared(circle[k, _REST])
        pull = scaled(circle[k, _REST] * path.conjugate(), weights[k] / (squared(c[k]) + FLOOR) ** 2)
        pull_t, pull_r = (pull_t + pull, pull_r) if behind[k] else (pull_t, pull_r + pull)
    kept, before = split[n], phase[n]
    for turned in (False, True):
        trial, pull = (kept.conjugate(), pull_r - pull_t) if turned else (kept, pull_r + pull_t)
        # The power is convex in each gain, so it falls by no more than its tangent says.
        if math.sqrt(squared(pull)) - dot(pull_r + pull_t, before) <= _PRECISION * power:
            continue
        for k in range(len(c)):
            path = a[k, n] * _amplitude(trial, behind[k])
            circle[k, _U], circle[k, _V] = path, complex(-path.imag, path.real)
        point, lowest = _least_on_circle(circle, weights, unit(pull), is_large)
        if lowest < power:
            phase[n], split[n], power = point, trial, lowest
            _move(c, circle, point)
    return power


@inner_kernel
def _amplitude_step(
    c: Complexes,
    a: Complexes,
    behind: Flags,
    weights: Reals,
    phase: Complexes,
    split: Complexes,
    n: int,
    circle: Complexes,
    power: float,
) -> float:
    """The best power split of element `n`. A negative amplitude is a half turn of phase, which the coupling allows."""
    is_large = False
    for k in range(len(c)):
        path = a[k, n] * phase[n]
        circle[k, _REST] = c[k] - path * _amplitude(split[n], behind[k])
        circle[k, _U], circle[k, _V] = (0j, complex(-path.imag, path.real)) if behind[k] else (path, 0j)
        is_large |= 16 * squared(path) > squared(circle[k, _REST])
    point, lowest = _least_on_circle(circle, weights, split[n], is_large)
    if lowest < power:
        split[n] = point
        _move(c, circle, point)
        return lowest
    return power


@inner_kernel
def _move(c: Complexes, circle: Complexes, point: complex) -> None:
    for k in range(len(c)):
        c[k] = circle[k, _REST] + scaled(circle[k, _U], point.real) + scaled(circle[k, _V], point.imag)


@inner_kernel
def _on_circle(circle: Complexes, weights: Reals, point: complex) -> tuple[float, float, float]:
    """The power at `point`, and its first two derivatives along the circle."""
    power = slope = curvature = 0.0
    for k in range(len(weights)):
        own = scaled(circle[k, _U], point.real) + scaled(circle[k, _V], point.imag)
        tangent = scaled(circle[k, _V], point.real) - scaled(circle[k, _U], point.imag)
        c = circle[k, _REST] + own
        loss = 1 / (squared(c) + FLOOR)
        share, rise = weights[k] * loss, 2 * dot(c, tangent) * loss
        power += share
        slope -= share * rise
        curvature += 2 * share * (rise * rise + (dot(c, own) - squared(tangent)) * loss)
    return power, slope, curvature


@inner_kernel
def _least_on_circle(circle: Complexes, weights: Reals, point: complex, scan: bool) -> tuple[complex, float]:
    """Newton's method on the angle, with steps halved until the power falls.

    An element that is large beside the rest of a channel can give several minima, so `scan` picks the start.
    """
    power, slope, curvature = _on_circle(circle, weights, point)
    for candidate in _SCAN[: len(_SCAN) if scan else 0]:
        values = _on_circle(circle, weights, candidate)
        if values[0] < power:
            point, (power, slope, curvature) = candidate, values
    damping = 1.0
    for _ in range(_NEWTON_STEPS):
        step = -damping * slope / max(curvature, 0.5 * abs(slope), 1e-300)
        if -step * slope <= _PRECISION * power:
            break
        candidate = unit(point * complex(1, step))
        values = _on_circle(circle, weights, candidate)
        if values[0] < power:
            point, (power, slope, curvature), damping = candidate, values, 1.0
        else:
            damping /= 2
    return point, power
