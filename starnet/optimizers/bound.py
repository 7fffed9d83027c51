"""Branch and bound over the phase Δ between two users' channels. `docs/methods.md` derives it.

The pair of channels is `Σ_m b_m z_m` over free unit phases `z_m`. Term `m` enters through four real numbers:
`A = |b_0|²`, `B = |b_1|²` and `C = b_0 conj(b_1)`.
"""

import math
from typing import NamedTuple

import numpy as np

from starnet.base.types import Reals
from starnet.kernels.jit import any_int, heed_signals, inner_kernel, inner_summing_kernel, kernel

_FIRST_ARCS = 6
_DEEPEST = 40
_HALF_WIDTHS = np.exp(1j * np.pi / _FIRST_ARCS / 2.0 ** np.arange(_DEEPEST + 1))
# Off the multiples of π/2, where real or symmetric channels make terms vanish.
_FIRST_CENTRES = np.exp(-1j * (0.1234 + 2 * np.pi * np.arange(_FIRST_ARCS) / _FIRST_ARCS))
_QUEUE = 8192
_NEWTON_STEPS = 30
# Covers the rounding of the sums, which the floor on each term keeps below 1e-9.
_ROUNDING = 1 - 1e-8


class Optimum(NamedTuple):
    """The best multipliers found: `z_m` makes `first · b_0m + second · b_1m` real."""

    first: complex
    second: float
    lower_bound: float
    evaluations: int


@inner_summing_kernel
def _sums(
    terms: Reals, minor: int, on_minor: float, on_major: float, turn: complex
) -> tuple[float, float, float, float, float, float]:
    """`Σ r`, `Σ A/r`, `Σ B/r`, `Σ C/r` in two parts, and `Σ (AB − Re(uC)²)/r³`, for `r = |λ_0 u b_0 + λ_1 b_1|`."""
    major = 1 - minor
    factor_a, factor_b, cross = on_minor * on_minor, on_major * on_major, 2 * on_minor * on_major
    sum_r = sum_a = sum_b = sum_re = sum_im = bend = 0.0
    for m in range(terms.shape[1]):
        a, b, re, im = terms[minor, m], terms[major, m], terms[2, m], terms[3, m]
        along = turn.real * re - turn.imag * im
        # The bound holds for any r > 0, so a floor under a vanishing term costs nothing in truth.
        square = (factor_a * a + factor_b * b) * (1 + 1e-13) + cross * along + 1e-200
        inverse = 1 / math.sqrt(square)
        sum_r += square * inverse
        sum_a += a * inverse
        sum_b += b * inverse
        sum_re += re * inverse
        sum_im += im * inverse
        bend += (a * b - along * along) * (inverse * inverse * inverse)
    return sum_r, sum_a, sum_b, sum_re, sum_im, bend


@inner_kernel
def _peak_on_arc(x: float, y: float, half_width: complex) -> float:
    """The largest `x cos δ + y sin δ` for `|δ|` up to the angle of `half_width`."""
    if abs(y) * half_width.real <= x * half_width.imag:
        return math.sqrt(x * x + y * y)
    return x * half_width.real + abs(y) * half_width.imag


@inner_kernel
def _newton(root: float, from_minor: float, from_major: float, bend: float) -> tuple[float, float, float]:
    """For the sum F as a function of `s = root²`: its slope, Newton's next root, and the fall in F that this expects.

    The slope is linear in `√s` near 0, so steps in the root still converge when one user takes almost no power.
    """
    per_s, per_rest = 1 / (root * root), 1 / (1 - root * root)
    slope = 1.5 * (from_minor * per_s - from_major * per_rest)
    curvature = 0.75 * (abs(from_minor) * per_s**2 + abs(from_major) * per_rest**2)
    step = slope / (curvature + 2.25 * abs(bend) * (per_s * per_rest) ** 2)
    return slope, max(root - 0.5 * step * root * per_s, root / 4), 0.5 * step * slope


@kernel
def search(terms: Reals, weights: Reals, tolerance: float, budget: int, enough: float) -> Optimum:
    """Minimise `Σ_k w_k / |c_k|²` over the phases and the rows of `weights` (orders, 2), where no `|c_k|` can pass 1.

    `terms` is (4, M): A, B, Re C, Im C. Arcs of Δ are taken breadth first, until each is proven unable to beat the
    best power by more than `tolerance`, or `budget` evaluations are spent. The bound is true either way.
    An arc is also closed once it needs `enough`; if all do, the multipliers mean nothing.
    """
    # An arc is its order, depth, centre e^{−jΔ}, √s to start from, and the power that it is known to need.
    arcs = np.empty((_QUEUE, 6))
    head = tail = top = any_int(0)
    for order in range(len(weights)):
        w_0, w_1 = weights[order, 0], weights[order, 1]
        root = 1 / math.sqrt(1 + (max(w_0, w_1) / min(w_0, w_1)) ** (1 / 3))
        for centre in _FIRST_CENTRES:
            tail = _push(arcs, tail, order, top, centre, root, w_0 + w_1)
    first_level = tail
    best = enough * (1 + tolerance) / _ROUNDING**2
    first, second, lower_bound, evaluations = 1 + 0j, 1.0, np.inf, 0
    while head < tail:
        heed_signals()
        arc = arcs[head % _QUEUE]
        order, depth, turn, root, bound = int(arc[0]), int(arc[1]), complex(arc[2], arc[3]), arc[4], arc[5]
        head += 1
        minor = 0 if weights[order, 0] <= weights[order, 1] else 1  # `s` is the share of the user of lesser weight.
        low, high, ratio = 0.0, 1.0, math.sqrt(weights[order, 1 - minor] / weights[order, minor])
        for _ in range(_NEWTON_STEPS):
            if bound * (1 + tolerance) >= best or evaluations >= budget:
                break
            evaluations += 1
            rest = 1 - root * root
            on_minor, on_major = root**3 * ratio, rest * math.sqrt(rest)
            total, sum_a, sum_b, sum_re, sum_im, bend = _sums(terms, minor, on_minor, on_major, turn)
            cross = turn * complex(sum_re, sum_im)

            c_minor, c_major = on_minor * sum_a + on_major * cross.real, on_major * sum_b + on_minor * cross.real
            loss_minor = 1 / (c_minor**2 + (on_major * cross.imag) ** 2)
            loss_major = 1 / (c_major**2 + (on_minor * cross.imag) ** 2)
            for row in range(len(weights)):
                power = weights[row, minor] * loss_minor + weights[row, 1 - minor] * loss_major
                if power < best:
                    best = power
                    first, second = (on_minor * turn, on_major) if minor == 0 else (on_major * turn, on_minor)

            peak = _peak_on_arc(cross.real, cross.imag, _HALF_WIDTHS[depth])
            slack = 2 * on_minor * on_major * (peak - cross.real)
            quadratic = on_minor * c_minor + on_major * c_major + slack
            bound = max(bound, weights[order, 1 - minor] / (total * quadratic))

            slope, following, fall = _newton(
                root, on_minor * c_minor, on_major * c_major, bend * (on_minor * on_major) ** 2
            )
            low, high = (low, root) if slope > 0 else (root, high)
            root = following if low <= following <= high and following < 1 else (low + high) / 2
            if 2 * fall < slack and bound * (1 + tolerance + 2 * fall / total) < best:
                break  # The arc's width, not s, is what holds the bound down.
        if head < first_level and arcs[head, 0] == order:
            arcs[head, 4] = root
        is_open = bound * (1 + tolerance) < best
        if is_open and evaluations < budget and depth < _DEEPEST and tail - head + 2 <= _QUEUE:
            for step in (_HALF_WIDTHS[depth + 1], _HALF_WIDTHS[depth + 1].conjugate()):
                tail = _push(arcs, tail, order, depth + 1, turn * step, root, bound)
        else:
            lower_bound = min(lower_bound, bound)
    return Optimum(first, second, lower_bound * _ROUNDING, evaluations)


@inner_kernel
def _push(arcs: Reals, tail: int, order: int, depth: int, centre: complex, root: float, bound: float) -> int:
    arc = arcs[tail % _QUEUE]
    arc[0], arc[1], arc[2], arc[3], arc[4], arc[5] = order, depth, centre.real, centre.imag, root, bound
    return tail + 1
