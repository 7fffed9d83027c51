"""Iterated local search over the states that any hardware allows.

It serves discrete surfaces, and the independent and conventional surfaces for more than two users.
"""

import math

import numpy as np

from starnet.base.jit import heed_signals, inline_kernel, kernel
from starnet.base.phasors import scaled, squared
from starnet.base.types import Complexes, Flags, Reals
from starnet.beamforming.demand import total_power, weight
from starnet.optimizers.interface import Coefficients, Problem
from starnet.surface.states import States, nearest_state

# How far an element is pushed downhill before it is rounded to an allowed state.
_PUSHES = (1e3, 1.5, 0.6, 0.2, 0.05)
_MOST_SWEEPS = 50
_TOLERANCE = 1e-5
# A kick costs O(N) and matters most on a small surface, so their number falls as N grows.
_KICKED_ELEMENTS = 1500


def search_states(problem: Problem, starts: list[Coefficients]) -> Coefficients:
    """The best surface found from each start rounded to the hardware, and from random kicks to the best so far."""
    elements, demand = problem.cascade.shape[1], problem.demand
    kicks = min(max(_KICKED_ELEMENTS // elements, 4), 300)
    surface, sweeps = _search(
        problem.direct,
        problem.cascade,
        problem.behind,
        demand.scale,
        demand.growth,
        np.array([(start.reflection, start.transmission) for start in starts]),
        np.random.default_rng(problem.seed).standard_normal((kicks, 16)).view(complex),
        problem.hardware.states(),
    )
    return Coefficients(surface[1], surface[0], None, sweeps)


@kernel
def _search(
    d: Complexes,
    a: Complexes,
    behind: Flags,
    scale: Reals,
    growth: Reals,
    starts: Complexes,
    kicks: Complexes,
    states: States,
) -> tuple[Complexes, int]:
    """A surface is (2, N): R, then T, so that `behind` picks a user's row."""
    elements = a.shape[1]
    best, least, sweeps = starts[0], np.inf, 0
    for trial in range(len(starts) + len(kicks)):
        kick = trial - len(starts)
        surface = starts[trial].copy() if kick < 0 else _kicked(best if kick % 4 else starts[0], kicks[kick], kick)
        for n in range(elements):
            surface[1, n], surface[0, n] = nearest_state(surface[1, n], surface[0, n], n < elements // 2, states)
        power, used = _descend(d, a, behind, scale, growth, surface, states)
        sweeps += used
        if power < least or trial == 0:
            best, least = surface, power
    return best, sweeps


@kernel
def _kicked(surface: Complexes, normal: Complexes, kick: int) -> Complexes:
    """Even kicks turn each side's phases together. Odd ones redraw two elements."""
    kicked, elements = surface.copy(), surface.shape[1]
    if kick % 2 == 0:
        for side in range(2):
            for n in range(elements):
                kicked[side, n] *= normal[side] + kick % 3
    else:
        for draw in (0, 3):
            n = int(abs(normal[draw].real) * 1e9) % elements
            kicked[0, n], kicked[1, n] = normal[draw + 1], normal[draw + 2]
    return kicked


@kernel
def _descend(
    d: Complexes, a: Complexes, behind: Flags, scale: Reals, growth: Reals, surface: Complexes, states: States
) -> tuple[float, int]:
    users, elements = a.shape
    rest, gains, floor = d.copy(), np.empty(users), np.empty(users)
    for k in range(users):
        floor[k] = 1e-30 * squared(d[k]) + 1e-250
        for n in range(elements):
            rest[k] += a[k, n] * surface[int(behind[k]), n]
            floor[k] += 1e-30 * squared(a[k, n])
    power, sweeps = np.inf, 0
    while sweeps < _MOST_SWEEPS:
        heed_signals()
        before, sweeps = power, sweeps + 1
        for n in range(elements):
            paths = a[:, n]
            t, r = surface[1, n], surface[0, n]
            for k in range(users):
                rest[k] -= paths[k] * (t if behind[k] else r)
            power = _power(rest, paths, behind, t, r, scale, growth, floor, gains)
            down_t, down_r = _downhill(rest, paths, behind, scale, growth, gains, power)
            for push in _PUSHES:
                new_t, new_r = nearest_state(
                    t + scaled(down_t, push), r + scaled(down_r, push), n < elements // 2, states
                )
                if new_t == t and new_r == r:
                    break  # A gentler push would round back too.
                lower = _power(rest, paths, behind, new_t, new_r, scale, growth, floor, gains)
                if lower < power:
                    t, r, power = new_t, new_r, lower
                    break
            surface[1, n], surface[0, n] = t, r
            for k in range(users):
                rest[k] += paths[k] * (t if behind[k] else r)
        if not power < before * (1 - _TOLERANCE):
            break
    return power, sweeps


@inline_kernel
def _power(
    rest: Complexes,
    paths: Complexes,
    behind: Flags,
    t: complex,
    r: complex,
    scale: Reals,
    growth: Reals,
    floor: Reals,
    gains: Reals,
) -> float:
    """The total power with one element at `(t, r)`, leaving each `|c_k|²` in `gains`. `floor` keeps it finite."""
    for k in range(len(rest)):
        gains[k] = squared(rest[k] + paths[k] * (t if behind[k] else r)) + floor[k]
    return total_power(gains, scale, growth)


@inline_kernel
def _downhill(
    rest: Complexes,
    paths: Complexes,
    behind: Flags,
    scale: Reals,
    growth: Reals,
    gains: Reals,
    power: float,
) -> tuple[complex, complex]:
    """The unit direction of `(T, R)` in which the power falls, with the element's own path left out of each channel.

    Its own path would only pull an element towards the state that it already has.
    """
    down_t = down_r = 0j
    for k in range(len(rest)):
        share = weight(gains, scale, growth, k) / (gains[k] * power)
        pull = scaled(rest[k] * paths[k].conjugate(), share / gains[k])
        down_t, down_r = (down_t + pull, down_r) if behind[k] else (down_t, down_r + pull)
    size = math.sqrt(squared(down_t) + squared(down_r))
    return (scaled(down_t, 1 / size), scaled(down_r, 1 / size)) if 0 < size < np.inf else (0j, 0j)
