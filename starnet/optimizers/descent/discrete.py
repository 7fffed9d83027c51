"""Surfaces with steps of phase or amplitude: round the continuous answer, then move one element at a time."""

import math

import numpy as np

from starnet.base.jit import entry_kernel, heed_signals, inner_kernel
from starnet.base.phasors import scaled, squared
from starnet.base.types import Complexes, Indices, Reals
from starnet.beamforming.optimal.merit import Criterion, merit
from starnet.beamforming.optimal.workspace import GRADIENT, GRAM, LAST_RATE, PRECISION, SHARPNESS, Workspace
from starnet.optimizers.descent.joint import JointSearch, Point
from starnet.optimizers.descent.phasors import turning_phasors
from starnet.surface.parameterisation import fill_gram
from starnet.surface.states import States, nearest_state

# How far an element is pushed downhill before it is rounded to an allowed state.
_PUSHES = (1e3, 1.5, 0.6, 0.2, 0.05)
_MOST_SWEEPS = 12
_MOST_ROUNDS = 4
# A kick costs O(N) and matters most on a small surface, so their number falls as N grows.
_KICKED_ELEMENTS = 600


def search_states(joint: JointSearch, relaxed: Point, warm: Complexes | None) -> Point:
    """The best allowed surface found: never worse than the rounded one or the warm one, with their best beams."""
    hardware, elements = joint.problem.hardware, relaxed.surface.shape[1]
    rng = np.random.default_rng([joint.problem.seed, 1])
    rounded = np.array(hardware.nearest(*relaxed.surface[::-1])[::-1])
    point = best = min((joint.held(surface) for surface in (rounded, warm) if surface is not None), key=_merit)
    for round_ in range(_MOST_ROUNDS):
        kicks = min(_KICKED_ELEMENTS // elements, 100) // (1 + round_)
        origins = [relaxed, best] if round_ == 0 else [best]
        for origin in origins:
            point = joint.held(_swept(joint, origin, rng.standard_normal((kicks, 10)).view(complex)), near=origin)
            if not hardware.phase_bits:
                point = joint.resume(turning_phasors(hardware, point.surface), point)
            before, best = best, min(best, point, key=_merit)
        if round_ and not best.merit < before.merit - joint.tolerance:
            break
    return best


def _merit(point: Point) -> float:
    return point.merit


def _swept(joint: JointSearch, origin: Point, kicks: Complexes) -> Complexes:
    """The best surface near a point's, with its shares, aims and order held."""
    beam_search, x = joint.beam_search, origin.found.beam_variables
    beam_search.work.order[:] = origin.found.rows.orders[0]
    beam_search.work.numbers[[SHARPNESS, PRECISION, LAST_RATE]] = 4, 1e-4, 0
    surfaces, c = np.array([origin.surface] * 3), np.repeat(joint.direct / beam_search.terms.scales[0], 4, axis=0)
    states, tolerance = joint.problem.hardware.states(), max(joint.tolerance, 1e-7)
    _kick_and_sweep(
        beam_search.criterion,
        beam_search.work,
        np.array([x, x]),
        joint.cascade / beam_search.terms.scales[0],
        joint.sides,
        c,
        surfaces,
        kicks,
        states,
        tolerance,
    )
    return surfaces[_BEST]


_ORIGIN, _TRIAL, _BEST = range(3)
_DIRECT, _PRESENT, _MOVED, _DOWNHILL = range(4)


@entry_kernel
def _kick_and_sweep(
    criterion: Criterion,
    work: Workspace,
    x: Reals,
    paths: Complexes,
    sides: Indices,
    c: Complexes,
    surfaces: Complexes,
    kicks: Complexes,
    states: States,
    tolerance: float,
) -> None:
    """Sweep from the origin, and after each kick: every third turns the origin, the rest redraw two of the best."""
    users, elements, antennas = paths.shape
    surface, least = surfaces[_TRIAL], np.inf
    for kick in range(-1, len(kicks)):
        turns = kick < 0 or kick % 3 == 0
        for n in range(elements):
            r, t = surfaces[_ORIGIN if turns else _BEST, 0, n], surfaces[_ORIGIN if turns else _BEST, 1, n]
            if turns and kick >= 0:
                r, t = r * (2 + kicks[kick, 0]), t * (2 + kicks[kick, 0] + 0.5 * kicks[kick, 1])
            for draw in range(0 if turns else 2):
                if n == int(abs(kicks[kick, 4].imag if draw else kicks[kick, 4].real) * 1e9) % elements:
                    r, t = kicks[kick, 2 * draw], kicks[kick, 2 * draw + 1]
            surface[1, n], surface[0, n] = nearest_state(t, r, n < elements // 2, states)
        for k in range(users):
            for m in range(antennas):
                c[_PRESENT, k, m] = c[_DIRECT, k, m]
                for n in range(elements):
                    c[_PRESENT, k, m] += paths[k, n, m] * surface[sides[k], n]

        value = _moved(criterion, work, x, paths, sides, c, elements - 1, 0j, 0j, np.inf)
        for _ in range(_MOST_SWEEPS):
            before = value
            for n in range(elements):
                heed_signals()
                r, t = surface[0, n], surface[1, n]
                down_r, down_t = _downhill(paths, sides, c, n)
                tried_r, tried_t = r, t
                for push in _PUSHES:
                    new_t, new_r = nearest_state(
                        t + scaled(down_t, push), r + scaled(down_r, push), n < elements // 2, states
                    )
                    if squared(new_t - t) + squared(new_r - r) < 1e-12:
                        break  # A gentler push would round back too.
                    if new_r != tried_r or new_t != tried_t:
                        tried_r, tried_t = new_r, new_t
                        lower = _moved(criterion, work, x, paths, sides, c, n, new_r - r, new_t - t, value)
                        if lower < value:
                            surface[0, n], surface[1, n], value = new_r, new_t, lower
                            break
            if not value < before - tolerance:
                break
        if value < least or kick < 0:
            least = value
            for n in range(elements):
                surfaces[_BEST, 0, n], surfaces[_BEST, 1, n] = surface[0, n], surface[1, n]


@inner_kernel
def _moved(
    criterion: Criterion,
    work: Workspace,
    x: Reals,
    paths: Complexes,
    sides: Indices,
    c: Complexes,
    n: int,
    step_r: complex,
    step_t: complex,
    to_beat: float,
) -> float:
    """The merit once element n has moved. If it beats `to_beat`, the channels and their slopes follow."""
    users, _, antennas = paths.shape
    for k in range(users):
        for m in range(antennas):
            c[_MOVED, k, m] = c[_PRESENT, k, m] + paths[k, n, m] * (step_t if sides[k] else step_r)
    fill_gram(c[_MOVED], work.matrices[GRAM])
    value, factor = merit(criterion, work, x[0], x[1])
    for k in range(users if value < to_beat else 0):
        for m in range(antennas):
            c[_PRESENT, k, m], c[_DOWNHILL, k, m] = c[_MOVED, k, m], 0
            for j in range(users):
                c[_DOWNHILL, k, m] -= scaled(work.matrices[GRADIENT, k, j], factor) * c[_MOVED, j, m]
    return value


@inner_kernel
def _downhill(paths: Complexes, sides: Indices, c: Complexes, n: int) -> tuple[complex, complex]:
    """The unit direction of `(R, T)` in which the merit falls."""
    down_r = down_t = 0j
    for k in range(len(sides)):
        for m in range(paths.shape[2]):
            gradient = paths[k, n, m].conjugate() * c[_DOWNHILL, k, m]
            down_r, down_t = (down_r, down_t + gradient) if sides[k] else (down_r + gradient, down_t)
    size = math.sqrt(squared(down_r) + squared(down_t))
    return (scaled(down_r, 1 / size), scaled(down_t, 1 / size)) if 0 < size < np.inf else (0j, 0j)
