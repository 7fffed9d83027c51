"""The least power of every continuous surface, proven, for one antenna and one or two users."""

import math

import numpy as np

from starnet.base.types import Complexes, Flags, Reals
from starnet.beamforming.demand import LEAST_GAIN, total_power
from starnet.kernels.arithmetic import scaled, squared, unit
from starnet.kernels.jit import any_int, inline_kernel, inner_kernel, kernel
from starnet.optimizers.bound import Optimum, search
from starnet.optimizers.normalise import normalised
from starnet.optimizers.problems import Problems, SisoAnswer, SisoProblem, SolverSettings, Surfaces
from starnet.surface.cascade import effective_channel
from starnet.surface.states import ABSENT, CONVENTIONAL, COUPLED, INDEPENDENT, TIME_SWITCHING

# For answers that are exact: the power is summed again from the coefficients, and may round below the bound.
_ROUNDING = 1 - 1e-12
_ONE_SIDE = -1


def solve_exactly(problem: SisoProblem, settings: SolverSettings) -> SisoAnswer:
    """The optimum with quantisation left aside. Users past two must have no target, unless the model is `none`."""
    direct, cascade, behind, demand, hardware, _, _ = problem
    tolerance, budget = settings.tolerance, settings.max_iterations
    t, r = np.empty(cascade.shape[1], complex), np.empty(cascade.shape[1], complex)
    bound, evaluations = optimum(
        direct, cascade, behind, hardware.coupling, demand.scale, demand.growth, tolerance, budget, np.inf, t, r
    )
    return SisoAnswer(t, r, bound, evaluations)


def solve_all_exactly(problems: Problems, settings: SolverSettings) -> Surfaces:
    """`solve_exactly` for a stack."""
    (direct, cascade, behind, formulation, hardware, *_), (tolerance, budget, *_) = problems, settings
    (rows, _, _, elements, _), (_, _, _, _, scale, growth) = cascade.shape, formulation.demand
    t, r, coupling = np.empty((rows, elements), complex), np.empty((rows, elements), complex), hardware.coupling
    bounds, evaluations = [math.nan] * rows, [0] * rows
    for row in range(rows):
        d, a = direct[row, 0, :, 0], cascade[row, 0, :, :, 0]
        bounds[row], evaluations[row] = optimum(
            d, a, behind[row], coupling, scale, growth, tolerance, budget, np.inf, t[row], r[row]
        )
    return Surfaces(t, r, bounds, evaluations)


@kernel
def optimum(
    direct: Complexes,
    cascade: Complexes,
    behind: Flags,
    coupling: int,
    scale: Reals,
    growth: Reals,
    tolerance: float,
    budget: int,
    enough: float,
    t: Complexes,
    r: Complexes,
) -> tuple[float, int]:
    """Write the best `t` and `r`, and return the lower bound and its evaluations.

    A user whom no signal reaches is left out, and the bound is then NaN. The search ends early, with any surface, once
    its bound reaches `enough` watts.
    """
    users, elements = cascade.shape
    for n in range(elements):
        t[n] = 1.0 if coupling == TIME_SWITCHING or (coupling == CONVENTIONAL and n < elements // 2) else 0.0
        r[n] = 0.0 if coupling == ABSENT or (coupling == CONVENTIONAL and n < elements // 2) else 1.0
    first, second, unless_lost = any_int(-1), any_int(-1), 1.0
    for k in range(users):
        if scale[k] > 0 and not _is_in_reach(direct[k], cascade[k], coupling, behind[k]):
            unless_lost = np.nan
        elif scale[k] > 0:
            first, second = (k, second) if first < 0 else (first, k)
    is_apart = second >= 0 and behind[first] != behind[second]
    if second < 0 or coupling == ABSENT or (is_apart and coupling != COUPLED and coupling != INDEPENDENT):
        gains = np.empty(users)
        for k in range(users):
            if k in (first, second):
                _align(direct[k], cascade[k], coupling, behind[k], t, r)
        for k in range(users):
            gains[k] = squared(effective_channel(direct[k], cascade[k], t if behind[k] else r))
        return total_power(gains, scale, growth) * _ROUNDING * unless_lost, 0

    start, stop = _serving(coupling, behind[first], elements)
    d, a = np.empty(2, np.complex128), np.empty((2, stop - start), np.complex128)
    d[0], d[1] = direct[first], direct[second]
    for n in range(start, stop):
        a[0, n - start], a[1, n - start] = cascade[first, n], cascade[second, n]
    d, a, ceiling = normalised(d, a)
    form = coupling if is_apart else _ONE_SIDE
    best = search(_terms(d, a, form), _weights(ceiling, scale, growth, first, second), tolerance, budget, enough)
    own, other = (t, r) if behind[first] else (r, t)
    if form == COUPLED:
        _recover_coupled(d, a, best, own, other)
    elif form == INDEPENDENT:
        _recover_independent(d, a, best, own, other)
    else:
        common = unit(best.first * d[0] + best.second * d[1])
        for n in range(start, stop):
            own[n] = unit(best.first * a[0, n - start] + best.second * a[1, n - start]).conjugate() * common
            other[n] = other[n] if coupling == TIME_SWITCHING else 0j
    return best.lower_bound * unless_lost, best.evaluations


@inner_kernel
def _serving(coupling: int, behind: bool, elements: int) -> tuple[int, int]:
    if coupling == CONVENTIONAL:
        return (0, elements // 2) if behind else (elements // 2, elements)
    return 0, 0 if coupling == ABSENT else elements


@inner_kernel
def _is_in_reach(direct: complex, cascade: Complexes, coupling: int, behind: bool) -> bool:
    n, stop = _serving(coupling, behind, len(cascade))
    while n < stop and squared(cascade[n]) < LEAST_GAIN:
        n += 1
    return n < stop or squared(direct) >= LEAST_GAIN


@inner_kernel
def _align(direct: complex, cascade: Complexes, coupling: int, behind: bool, t: Complexes, r: Complexes) -> None:
    """Where no element serves two users, each aligns its path with its user's direct link."""
    own, other = (t, r) if behind else (r, t)
    start, stop = _serving(coupling, behind, len(cascade))
    for n in range(start, stop):
        own[n] = unit(direct) * unit(cascade[n]).conjugate()
        other[n] = other[n] if coupling == TIME_SWITCHING else 0j


@inline_kernel
def _weights(ceiling: Reals, scale: Reals, growth: Reals, first: int, second: int) -> Reals:
    """One row for each decoding order that differs, for normalised channels."""
    weights = np.empty((1 if growth[first] == growth[second] == 1 else 2, 2))
    for strong in range(len(weights)):
        strong_user, weak_user = (second, first) if strong else (first, second)
        weights[strong, strong] = scale[strong_user] * growth[weak_user] / ceiling[strong]
        weights[strong, 1 - strong] = scale[weak_user] / ceiling[1 - strong]
    return weights


@inline_kernel
def _terms(d: Complexes, a: Complexes, form: int) -> Reals:
    """The terms of `search`, padded with zeros to whole vector registers.

    A coupled element gives two, since its electric and magnetic responses are both free. On an independent surface
    every path aligns with its user's direct link, so Δ drops out (C = 0). With both users on one side, every element
    sends all its power there, at one free phase.
    """
    elements = a.shape[1]
    count = 2 * elements + 1 if form == COUPLED else elements + 2 if form == INDEPENDENT else elements + 1
    terms = np.zeros((4, (count + 7) // 8 * 8))
    for n in range(elements):
        if form == COUPLED:
            b_0, b_1 = scaled(a[0, n], 0.5), scaled(a[1, n], 0.5)
            _put(terms, n, b_0, b_1)
            _put(terms, elements + n, -b_0, b_1)
        elif form == INDEPENDENT:
            terms[0, n], terms[1, n] = squared(a[0, n]), squared(a[1, n])
        else:
            _put(terms, n, a[0, n], a[1, n])
    if form == INDEPENDENT:
        terms[0, elements], terms[1, elements + 1] = squared(d[0]), squared(d[1])
    else:
        _put(terms, count - 1, d[0], d[1])
    return terms


@inner_kernel
def _put(terms: Reals, m: int, b_0: complex, b_1: complex) -> None:
    cross = b_0 * b_1.conjugate()
    terms[0, m], terms[1, m], terms[2, m], terms[3, m] = squared(b_0), squared(b_1), cross.real, cross.imag


@inner_kernel
def _recover_coupled(d: Complexes, a: Complexes, best: Optimum, first: Complexes, second: Complexes) -> None:
    """The two sides get `(z ± z')/2`. The sign of `z'` is free, so either may take the plus."""
    half = scaled(unit(best.first * d[0] + best.second * d[1]), 0.5)
    for n in range(a.shape[1]):
        path_0, path_1 = best.first * a[0, n], scaled(a[1, n], best.second)
        electric, magnetic = unit(path_0 + path_1).conjugate() * half, unit(path_0 - path_1).conjugate() * half
        first[n], second[n] = electric + magnetic, electric - magnetic


@inner_kernel
def _recover_independent(d: Complexes, a: Complexes, best: Optimum, first: Complexes, second: Complexes) -> None:
    for n in range(a.shape[1]):
        split = unit(complex(math.sqrt(squared(best.first * a[0, n])), best.second * math.sqrt(squared(a[1, n]))))
        first[n] = scaled(unit(d[0]) * unit(a[0, n]).conjugate(), split.real)
        second[n] = scaled(unit(d[1]) * unit(a[1, n]).conjugate(), split.imag)
