"""Iterated local search over the states that a discrete surface allows, one element at a time, for any cost."""

import math
from typing import Any

import numpy as np

from starnet.base.types import Complexes, Indices
from starnet.kernels.arithmetic import dot, scaled, squared
from starnet.kernels.jit import call, entry_kernel, heed_signals, inner_kernel
from starnet.surface.states import States, nearest_state

# The layers of the search's channels. A cost reads the first, and writes its gradient in conj(c) to the second.
TRIAL, BY_TRIAL, _DIRECT, _PRESENT, _BY_PRESENT = range(5)
# How far an element is pushed downhill before it is rounded to an allowed state.
_PUSHES = (1e3, 1.5, 0.6, 0.2, 0.05)
_MOST_SWEEPS = 50


def channels_for(direct: Complexes) -> Complexes:
    """The search's channels, for the direct links (K, M)."""
    return np.array([direct] * 5)


def search_states(
    cost: tuple[int, Any],
    channels: Complexes,
    cascade: Complexes,
    sides: Indices,
    states: States,
    starts: Complexes,
    kicks: int,
    tolerance: float,
    rng: np.random.Generator,
) -> tuple[Complexes, int]:
    """The best surface from each of `starts`, rounded, and from random kicks to the best so far; and the sweeps.

    A surface is (2, N): R, then T, so that `sides` (K,) picks each user's row. `cost` is the address of a kernel, and
    the context that it takes before the `channels`. A change of `tolerance` in it is a small fraction.
    """
    surfaces, normals = np.empty((2, *starts.shape[1:]), complex), rng.standard_normal((kicks, 16)).view(complex)
    sweeps = _search(*cost, channels, cascade, sides, states, starts, normals, tolerance, surfaces)
    return surfaces[1], sweeps


@entry_kernel
def _search(
    cost: int,
    context: Any,
    c: Complexes,
    cascade: Complexes,
    sides: Indices,
    states: States,
    starts: Complexes,
    kicks: Complexes,
    tolerance: float,
    surfaces: Complexes,
) -> int:
    users, elements, antennas = cascade.shape
    surface, best, least, sweeps = surfaces[0], surfaces[1], np.inf, 0
    for trial in range(len(starts) + len(kicks)):
        kick = trial - len(starts)
        _copy(starts[trial] if kick < 0 else best if kick % 4 else starts[0], surface)
        if kick >= 0:
            _kick(surface, kicks[kick], kick)
        _copy(c[_DIRECT], c[TRIAL])
        for n in range(elements):
            surface[1, n], surface[0, n] = nearest_state(surface[1, n], surface[0, n], n < elements // 2, states)
            for k in range(users):
                for m in range(antennas):
                    c[TRIAL, k, m] += cascade[k, n, m] * surface[sides[k], n]
        value = call(cost, (context, c))
        _accept(c)
        for _ in range(_MOST_SWEEPS):
            before, sweeps = value, sweeps + 1
            for n in range(elements):
                value = _move(cost, context, c, cascade, sides, states, surface, n, value)
            if not value < before - tolerance:
                break
        if value < least or trial == 0:
            least = value
            _copy(surface, best)
    return sweeps


@inner_kernel
def _move(
    cost: int,
    context: Any,
    c: Complexes,
    cascade: Complexes,
    sides: Indices,
    states: States,
    surface: Complexes,
    n: int,
    value: float,
) -> float:
    """Move element n to the first state downhill that costs less, if there is one, and return the cost."""
    (users, elements, antennas), r, t = cascade.shape, surface[0, n], surface[1, n]
    (down_r, down_t), tried = _downhill(c, cascade, sides, n, r, t), (t, r)
    for push in _PUSHES:
        new_t, new_r = nearest_state(t + scaled(down_t, push), r + scaled(down_r, push), n < elements // 2, states)
        if squared(new_t - t) + squared(new_r - r) < 1e-12:
            break  # A gentler push would round back too.
        if new_t == tried[0] and new_r == tried[1]:
            continue
        tried = new_t, new_r
        for k in range(users):
            for m in range(antennas):
                c[TRIAL, k, m] = c[_PRESENT, k, m] + cascade[k, n, m] * (new_t - t if sides[k] else new_r - r)
        lower = call(cost, (context, c))
        heed_signals()
        if lower < value:
            surface[0, n], surface[1, n] = new_r, new_t
            _accept(c)
            return lower
    return value


@inner_kernel
def _downhill(
    c: Complexes, cascade: Complexes, sides: Indices, n: int, r: complex, t: complex
) -> tuple[complex, complex]:
    """The unit direction of `(R, T)` in which the cost falls.

    With one antenna the element's own path is left out, as it only pulls towards the state that the element has.
    """
    down_r = down_t = 0j
    for k in range(len(sides)):
        down, along, gain, own = 0j, 0.0, 1e-300, 0.0
        for m in range(cascade.shape[2]):
            down -= cascade[k, n, m].conjugate() * c[_BY_PRESENT, k, m]
            along, gain = along + dot(c[_PRESENT, k, m], c[_BY_PRESENT, k, m]), gain + squared(c[_PRESENT, k, m])
            own += squared(cascade[k, n, m])
        down += scaled(t if sides[k] else r, own * along / gain if cascade.shape[2] == 1 else 0.0)
        down_r, down_t = (down_r, down_t + down) if sides[k] else (down_r + down, down_t)
    size = math.sqrt(squared(down_r) + squared(down_t))
    return (scaled(down_r, 1 / size), scaled(down_t, 1 / size)) if 0 < size < np.inf else (0j, 0j)


@inner_kernel
def _kick(surface: Complexes, normal: Complexes, kick: int) -> None:
    """Even kicks turn each side's phases together. Odd ones redraw two elements."""
    for n in range(0 if kick % 2 else surface.shape[1]):
        surface[0, n], surface[1, n] = surface[0, n] * (normal[0] + kick % 3), surface[1, n] * (normal[1] + kick % 3)
    for draw in range(0, 6 * (kick % 2), 3):
        n = int(abs(normal[draw].real) * 1e9) % surface.shape[1]
        surface[0, n], surface[1, n] = normal[draw + 1], normal[draw + 2]


@inner_kernel
def _accept(c: Complexes) -> None:
    _copy(c[TRIAL], c[_PRESENT])
    _copy(c[BY_TRIAL], c[_BY_PRESENT])


@inner_kernel
def _copy(source: Complexes, target: Complexes) -> None:
    for i in range(len(source)):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
