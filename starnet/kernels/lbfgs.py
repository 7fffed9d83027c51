"""L-BFGS, compiled, for a function that is a kernel or a Python callback."""

import math
from typing import Any

import numpy as np

from starnet.base.types import Reals
from starnet.kernels.jit import call, heed_signals, inner_kernel
from starnet.kernels.lanes import BLOCK, conjugate_times, load, minus, plus, store, times_real, total

_MOST_TRIALS = 25
# The rows of `room`. From the last on, each remembered step is followed by the change of slope that it made.
_POINT, _SLOPE, TRIAL, TRIAL_SLOPE, _DIRECTION, _PAIRS = range(6)


def room_for(variables: int, memory: int) -> Reals:
    """Room for `minimise` to remember `memory` steps, a power of 2.

    A row is whole blocks of lanes, and then two columns for a remembered pair's numbers.
    """
    return np.zeros((_PAIRS + 2 * memory, BLOCK * ((variables + BLOCK - 1) // BLOCK) + 2))


def trial_rows(room: Reals) -> tuple[Reals, Reals]:
    """The `x` and the `gradient` that `minimise` hands to its function, padded with zeros."""
    return room[TRIAL], room[TRIAL_SLOPE]


@inner_kernel
def minimise(function: int, context: Any, x: Reals, room: Reals, tolerance: float, history: Reals) -> tuple[float, int]:
    """Descend from `x`, in place, until two iterations running lower the value by less than `tolerance`.

    `function` is the address of a kernel that takes `(context, x, gradient)`, writes the last and returns the value.
    This returns the least value and the number of iterations. `history` takes the value at the start and after each of
    them, and its length limits them.
    """
    slope, trial, direction, size = room[_SLOPE], room[TRIAL], room[_DIRECTION], room.shape[1] - 2
    value, iterations, pairs, slow, trials = np.inf, -1, 0, 0, 0
    length = low = high = incline = 0.0
    for i in range(len(x)):
        direction[i], room[_POINT, i] = 0.0, x[i]
    while True:
        _combine(trial, 1.0, room[_POINT], length, direction, size)
        reached = call(function, (context, trial, room[TRIAL_SLOPE]))
        heed_signals()
        trials += 1
        if iterations >= 0:
            # The weak Wolfe conditions, which also serve where the function has a near kink.
            if not reached <= value + 1e-4 * length * incline:
                high, bend = length, reached - value - length * incline
                if trials >= _MOST_TRIALS or -length * incline < 1e-3 * tolerance:
                    break
                guess = -incline * length * length / (2 * bend) if bend < np.inf else 0.0
                length = (low + high) / 2 if low > 0 else max(guess, 0.1 * length)
                continue
            if _dot(room[TRIAL_SLOPE], direction, size) < 0.9 * incline and trials < _MOST_TRIALS // 2:
                low, length = length, (length + high) / 2 if high < np.inf else 4 * length
                continue
            pairs += _remember(room, size, pairs, length)

        for b in range(size // BLOCK):
            store(room[_POINT], b, load(trial, b))
            store(slope, b, load(room[TRIAL_SLOPE], b))
        slow = slow + 1 if value - reached < tolerance else 0
        value, iterations = reached, iterations + 1
        history[iterations] = value
        if slow == 2 or iterations == len(history) - 1 or not value < np.inf:
            break
        incline = _turn(room, size, pairs)
        if not -np.inf < incline < -1e-22:
            break
        length, low, high, trials = 1.0 if pairs else min(0.3 / math.sqrt(-incline), 100.0), 0.0, np.inf, 0
    for i in range(len(x)):
        x[i] = room[_POINT, i]
    return value, iterations


@inner_kernel
def _dot(a: Reals, b: Reals, size: int) -> float:
    product = conjugate_times(load(a, 0), load(b, 0))
    for block in range(1, size // BLOCK):
        product = plus(product, conjugate_times(load(a, block), load(b, block)))
    return total(product).real


@inner_kernel
def _combine(result: Reals, first: float, a: Reals, second: float, b: Reals, size: int) -> None:
    for block in range(size // BLOCK):
        store(result, block, plus(times_real(load(a, block), first), times_real(load(b, block), second)))


@inner_kernel
def _pair(room: Reals, pair: int) -> tuple[Reals, Reals]:
    row = _PAIRS + (2 * pair & (len(room) - _PAIRS - 1))
    return room[row], room[row + 1]


@inner_kernel
def _remember(room: Reals, size: int, pairs: int, length: float) -> int:
    """Keep the step and its change of slope, if the function curved upwards along it. Returns the pairs added."""
    curvature = length * (_dot(room[TRIAL_SLOPE], room[_DIRECTION], size) - _dot(room[_SLOPE], room[_DIRECTION], size))
    if not curvature > 1e-30:
        return 0
    step, change = _pair(room, pairs)
    for b in range(size // BLOCK):
        store(step, b, times_real(load(room[_DIRECTION], b), length))
        store(change, b, minus(load(room[TRIAL_SLOPE], b), load(room[_SLOPE], b)))
    step[size], change[size] = 1 / curvature, curvature / _dot(change, change, size)
    return 1


@inner_kernel
def _turn(room: Reals, size: int, pairs: int) -> float:
    """Write the quasi-Newton direction by the two-loop recursion, and return the slope along it."""
    direction, oldest = room[_DIRECTION], max(pairs - (len(room) - _PAIRS) // 2, 0)
    for b in range(size // BLOCK):
        store(direction, b, minus(0.0, load(room[_SLOPE], b)))
    for pair in range(pairs - 1, oldest - 1, -1):
        step, change = _pair(room, pair)
        step[size + 1] = step[size] * _dot(step, direction, size)
        _combine(direction, 1.0, direction, -step[size + 1], change, size)
    scale = _pair(room, pairs - 1)[1][size] if pairs else 1.0
    for b in range(size // BLOCK):
        store(direction, b, times_real(load(direction, b), scale))
    for pair in range(oldest, pairs):
        step, change = _pair(room, pair)
        _combine(direction, 1.0, direction, step[size + 1] - step[size] * _dot(change, direction, size), step, size)
    return _dot(room[_SLOPE], direction, size)
