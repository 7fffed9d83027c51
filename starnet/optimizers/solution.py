"""From an optimiser's coefficients to a checked solution."""

import copy
import math
from dataclasses import dataclass

import numpy as np

from starnet.access.power import Demand, allocate
from starnet.base.errors import InputError
from starnet.base.jit import kernel
from starnet.base.phasors import scaled, squared
from starnet.base.types import Codes, Complexes, Flags, Reals
from starnet.optimizers.interface import Coefficients, Optimizer, Problem
from starnet.surface.link import effective_channel


@dataclass(slots=True, eq=False)
class Solution:
    """A surface's coefficients, and the least powers that meet the rates under them."""

    transmission: Complexes
    """(N,), with insertion loss."""
    reflection: Complexes
    """(N,), with insertion loss."""
    powers: Reals
    """(K,) watts."""
    total_power: float
    """Watts."""
    order: Codes
    """(K,) the place of each user's message in the decoding order, 0 first. All 0 for OMA."""
    iterations: int
    """Sweeps of AO, or evaluations of the bound."""
    lower_bound: float | None
    """Watts that no allowed configuration goes below. None where the method proves none."""
    history: Reals
    """Watts at the start of AO and after each sweep. Just the result for other methods."""


class Unreachable(InputError):
    """No signal reaches a user who has a rate to meet."""

    def __init__(self, user: int) -> None:
        super().__init__(user)
        self.user = user

    def __str__(self) -> str:
        return f"no signal reaches user {self.user}, directly or through the surface; check d, g, v and sides"


@kernel
def cascade_of(g: Complexes, v: Complexes, efficiency: float) -> Complexes:
    """`a_kn = conj(v_kn) g_n`, times the amplitude that insertion loss leaves."""
    cascade = np.empty_like(v)
    for k in range(len(v)):
        for n in range(len(g)):
            cascade[k, n] = scaled(v[k, n].conjugate() * g[n], efficiency)
    return cascade


def solve(optimizer: Optimizer, problem: Problem) -> Solution:
    """Run an optimiser. The powers come from the coefficients that it returns, never from its own account of them."""
    direct, cascade, behind, demand, hardware, _, _ = problem
    answer = optimizer.solve(problem) if optimizer.is_built_in() else _checked_answer(optimizer, problem)
    transmission, reflection, bound, iterations, history = answer
    powers, order, total, unreached = _plan(direct, cascade, behind, transmission, reflection, *demand)
    if unreached >= 0:
        raise Unreachable(unreached)
    if bound is not None and not bound <= total * (1 + 1e-9):
        raise optimizer.fault(f"returned the lower bound {bound:g} W, above the {total:g} W of its own coefficients")
    if hardware.insertion_loss_db:
        transmission, reflection = transmission * hardware.efficiency, reflection * hardware.efficiency
    history = np.array(history if len(history) else (total,))
    return Solution(transmission, reflection, powers, total, order, iterations, bound, history)


@kernel
def _plan(
    direct: Complexes,
    cascade: Complexes,
    behind: Flags,
    transmission: Complexes,
    reflection: Complexes,
    targets: Reals,
    noise: float,
    superposed: bool,
    residual: float,
    scale: Reals,
    growth: Reals,
) -> tuple[Reals, Codes, float, int]:
    # The demand arrives field by field: Numba takes microseconds to find the type of a named tuple.
    users, unreached = len(direct), -1
    gains, powers, order = np.empty(users), np.empty(users), np.empty(users, np.int8)
    for k in range(users):
        gains[k] = squared(effective_channel(direct[k], cascade[k], transmission if behind[k] else reflection))
        if targets[k] > 0 and not (gains[k] > 0 and math.isfinite(1e6 * scale[k] / gains[k])):
            unreached = k
    total = allocate(gains, Demand(targets, noise, superposed, residual, scale, growth), powers, order)
    return powers, order, total, unreached


def _checked_answer(optimizer: Optimizer, problem: Problem) -> Coefficients:
    with optimizer.blamed():
        returned = optimizer.solve(copy.deepcopy(problem))
    try:
        transmission, reflection, bound, iterations, history = Coefficients(*returned)
        answer = Coefficients(
            np.array(transmission, dtype=complex),
            np.array(reflection, dtype=complex),
            None if bound is None else float(bound),
            int(iterations),
            np.array(history, dtype=float).ravel(),
        )
    except (TypeError, ValueError):
        raise optimizer.fault("must return Coefficients(transmission, reflection), two arrays of numbers") from None
    transmission, reflection, expected = answer.transmission, answer.reflection, problem.cascade.shape[1:]
    if not transmission.shape == reflection.shape == expected:
        raise optimizer.fault(f"returned shapes {transmission.shape} and {reflection.shape}; both must be {expected}")
    allowed = problem.hardware.allows(transmission, reflection)
    if not allowed.all():
        n = int(allowed.argmin())
        raise optimizer.fault(
            f"returned an impossible surface: element {n} of this {problem.hardware.model} surface cannot take "
            f"T = {transmission[n]:.4g}, R = {reflection[n]:.4g}; problem.hardware.nearest gives allowed values"
        )
    return answer
