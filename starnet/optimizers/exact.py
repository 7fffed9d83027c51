"""The proven optimum of every continuous surface, for one or two users."""

import math

import numpy as np

from starnet.base.jit import inline_kernel, kernel
from starnet.base.phasors import scaled, squared, unit
from starnet.base.types import Complexes, Flags, Reals
from starnet.optimizers.bound import search
from starnet.optimizers.interface import Coefficients, Problem
from starnet.optimizers.normalise import normalised

_Answer = tuple[Complexes, Complexes, float, int]
# For answers that are exact: the power is summed again from the coefficients, and may round below the bound.
_ROUNDING = 1 - 1e-12


def solve_exactly(problem: Problem, tolerance: float = 1e-9, budget: int = 20_000) -> Coefficients:
    """The optimum with quantisation left aside. A surface of model `none` may have any number of users."""
    direct, cascade, behind, demand, hardware, _, _ = problem
    if hardware.model == "none" or len(direct) < 2 or (hardware.model == "conventional" and behind[0] != behind[1]):
        return _aligned(problem)
    if behind[0] != behind[1]:
        method = _independent if hardware.model == "independent" else _coupled
        return Coefficients(*method(direct, cascade, behind, demand.scale, demand.growth, tolerance, budget))
    serving = hardware.serving(behind[0], cascade.shape[1])
    if not (direct.astype(bool) | cascade[:, serving].any(axis=1)).all():
        return _aligned(problem)
    phases, bound, evaluations = _one_side(
        direct, np.ascontiguousarray(cascade[:, serving]), demand.scale, demand.growth, tolerance, budget
    )
    transmission, reflection = _idle(problem)
    _dedicate(transmission, reflection, behind[0], serving, phases)
    return Coefficients(transmission, reflection, bound, evaluations)


def _idle(problem: Problem) -> tuple[Complexes, Complexes]:
    elements = problem.cascade.shape[1]
    transmission, reflection = np.zeros(elements, complex), np.zeros(elements, complex)
    for behind in (True, False):
        _dedicate(transmission, reflection, behind, problem.hardware.serving(behind, elements), 1)
    return transmission, reflection


def _dedicate(t: Complexes, r: Complexes, behind: bool, elements: slice, phases: Complexes | int) -> None:
    t[elements], r[elements] = (phases, 0) if behind else (0, phases)


def _aligned(problem: Problem) -> Coefficients:
    """Where no element serves two users, each aligns its path with its user's direct link."""
    transmission, reflection = _idle(problem)
    for direct, cascade, behind in zip(problem.direct, problem.cascade, problem.behind, strict=True):
        serving = problem.hardware.serving(behind, len(cascade))
        phases = np.exp(1j * (np.angle(direct) - np.angle(cascade[serving])))
        _dedicate(transmission, reflection, behind, serving, phases)
    return Coefficients(transmission, reflection, problem.power(transmission, reflection) * _ROUNDING)


@inline_kernel
def _weights(ceiling: Reals, scale: Reals, growth: Reals) -> Reals:
    """One row for each decoding order that differs, for normalised channels."""
    weights = np.empty((1 if growth[0] == growth[1] == 1 else 2, 2))
    for strong in range(len(weights)):
        weak = 1 - strong
        weights[strong, strong] = scale[strong] * growth[weak] / ceiling[strong]
        weights[strong, weak] = scale[weak] / ceiling[weak]
    return weights


@inline_kernel
def _put(terms: Reals, m: int, b_0: complex, b_1: complex) -> None:
    cross = b_0 * b_1.conjugate()
    terms[0, m], terms[1, m], terms[2, m], terms[3, m] = squared(b_0), squared(b_1), cross.real, cross.imag


@inline_kernel
def _blank_terms(count: int) -> Reals:
    """Room for `count` terms, padded with zeros to whole vector registers."""
    return np.zeros((4, (count + 7) // 8 * 8))


@kernel
def _coupled(
    direct: Complexes, cascade: Complexes, behind: Flags, scale: Reals, growth: Reals, tolerance: float, budget: int
) -> _Answer:
    """`R = (z + z')/2` and `T = (z − z')/2`, with the electric response `z` and the magnetic `z'` both free."""
    d, a, ceiling = normalised(direct, cascade)
    elements, sign = a.shape[1], -1.0 if behind[0] else 1.0
    terms = _blank_terms(2 * elements + 1)
    for n in range(elements):
        b_0, b_1 = scaled(a[0, n], 0.5), scaled(a[1, n], 0.5)
        _put(terms, n, b_0, b_1)
        _put(terms, elements + n, -b_0, b_1)
    _put(terms, 2 * elements, d[0], d[1])
    best = search(terms, _weights(ceiling, scale, growth), tolerance, budget)
    half = scaled(unit(best.first * d[0] + best.second * d[1]), 0.5)
    transmission, reflection = np.empty(elements, np.complex128), np.empty(elements, np.complex128)
    for n in range(elements):
        path_0, path_1 = best.first * a[0, n], scaled(a[1, n], best.second)
        electric = unit(path_0 + path_1).conjugate() * half
        magnetic = unit(scaled(path_0 - path_1, sign)).conjugate() * half
        transmission[n], reflection[n] = electric - magnetic, electric + magnetic
    return transmission, reflection, best.lower_bound, best.evaluations


@kernel
def _independent(
    direct: Complexes, cascade: Complexes, behind: Flags, scale: Reals, growth: Reals, tolerance: float, budget: int
) -> _Answer:
    """Every path aligns with its user's direct link, so Δ drops out (C = 0) and only the power split is left."""
    d, a, ceiling = normalised(direct, cascade)
    elements = a.shape[1]
    terms = _blank_terms(elements + 2)
    for k in range(2):
        terms[k, elements + k] = squared(d[k])
        for n in range(elements):
            terms[k, n] = squared(a[k, n])
    best = search(terms, _weights(ceiling, scale, growth), tolerance, budget)
    first, second = np.empty(elements, np.complex128), np.empty(elements, np.complex128)
    for n in range(elements):
        split = unit(complex(abs(best.first) * math.sqrt(terms[0, n]), best.second * math.sqrt(terms[1, n])))
        first[n] = scaled(unit(d[0]) * unit(a[0, n]).conjugate(), split.real)
        second[n] = scaled(unit(d[1]) * unit(a[1, n]).conjugate(), split.imag)
    transmission, reflection = (first, second) if behind[0] else (second, first)
    return transmission, reflection, best.lower_bound, best.evaluations


@kernel
def _one_side(
    direct: Complexes, cascade: Complexes, scale: Reals, growth: Reals, tolerance: float, budget: int
) -> tuple[Complexes, float, int]:
    """With both users on one side, every element sends all its power there, at one free phase."""
    d, a, ceiling = normalised(direct, cascade)
    elements = a.shape[1]
    terms = _blank_terms(elements + 1)
    for n in range(elements):
        _put(terms, n, a[0, n], a[1, n])
    _put(terms, elements, d[0], d[1])
    best = search(terms, _weights(ceiling, scale, growth), tolerance, budget)
    common = unit(best.first * d[0] + best.second * d[1])
    phases = np.empty(elements, np.complex128)
    for n in range(elements):
        phases[n] = unit(best.first * a[0, n] + best.second * a[1, n]).conjugate() * common
    return phases, best.lower_bound, best.evaluations
