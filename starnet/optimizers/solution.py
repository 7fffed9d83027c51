"""From a surface's coefficients to a solution: its beams, powers, order and rates."""

import math
from dataclasses import dataclass, field

import numpy as np

from starnet.base.errors import InputError
from starnet.base.jit import entry_kernel
from starnet.base.phasors import squared
from starnet.base.types import Codes, Complexes, Flags, Reals
from starnet.beamforming.demand import Demand, allocate, is_reached
from starnet.beamforming.precoding import allocate_beams, asked_of, scaled_to_budget
from starnet.optimizers.interface import Coefficients, Planned, Problem
from starnet.surface.link import effective_channel, effective_channels


@dataclass(slots=True, eq=False)
class Solution:
    """A surface's coefficients, and what the AP sends under them."""

    transmission: Complexes
    """(N,), with insertion loss."""
    reflection: Complexes
    """(N,), with insertion loss."""
    powers: Reals
    """(K,) watts."""
    total_power: float
    """Watts: the least that meets the rates, or the fixed power."""
    order: Codes
    """(K,) the place of each user's message in the decoding order, 0 first. All 0 for OMA and SDMA."""
    iterations: int
    """Sweeps of AO, quasi-Newton steps, or evaluations of the bound."""
    lower_bound: float | None
    """Watts that no allowed configuration goes below. None where the method proves none, and at a fixed power."""
    history: Reals
    """The objective at the start of a local method and after each iteration; just the result for other methods.

    It is the watts that the rates need under `least-power`, whatever is sent; the weighted sum in bit/s/Hz under
    `sum-rate`; and the common factor of the rates under `max-min`.
    """
    beams: Complexes = field(default_factory=lambda: np.empty((0, 1), complex))
    """(K, M) in √W: user k hears message m with the amplitude `c[k] @ beams[m]`."""
    rates: Reals = field(default_factory=lambda: np.empty(0))
    """(K,) bit/s/Hz that those beams carry, by Shannon's formula."""
    floor_scale: float = 1.0
    """The factor by which the floors of `sum-rate` had to fall. 1 where they are met, and for other objectives."""


class Unreachable(InputError):
    """No signal reaches a user who has a rate to meet."""

    def __init__(self, user: int) -> None:
        super().__init__(user)
        self.user = user

    def __str__(self) -> str:
        return f"no signal reaches user {self.user}, directly or through the surface; check d, g, v and sides"


class Infeasible(Unreachable):
    """No power meets every target on this channel. `user` is the one best given up."""

    def __str__(self) -> str:
        return (
            f"no power can meet these rates on this channel, since beams cannot separate user {self.user} from the "
            "others; lower the rates, add antennas, or use NOMA or OMA"
        )


def solution_of(problem: Problem, coefficients: Coefficients) -> Solution:
    """The best beams for a given lossless surface. Raises `Unreachable` for a user whom they cannot serve."""
    (direct, cascade, behind, demand, hardware, _, _), objective = problem, problem.objective
    transmission, reflection, bound, iterations, history = coefficients
    if objective.budget is None and direct.ndim == 1:  # The timeline's usual case, in one compiled call.
        users = len(direct)
        powers, order = np.empty(users), np.empty(users, np.int8)
        beams, rates = np.empty((users, 1), complex), np.empty(users)
        total, unreached = _plan(
            direct, cascade, behind, transmission, reflection, *demand, powers, order, beams, rates
        )
        if unreached >= 0:
            raise Unreachable(unreached)
        floor_scale = 1.0
    else:
        c = effective_channels(direct[None], cascade[None], behind[None], transmission[None], reflection[None])
        if isinstance(coefficients, Planned):
            found = coefficients.allocation
        else:
            found = allocate_beams(c, demand, asked_of(demand, objective))
        sent = scaled_to_budget(c, found, demand, objective)
        powers, beams, order, rates = sent.powers[0], sent.beams[0], sent.order[0], sent.rates[0]
        if objective.shares is not None or not all(powers.tolist()):
            _check_served(c[0], found.powers[0], demand)
        if not len(history):
            history = (float(found.powers.sum()) if objective.kind == "least-power" else problem.value(rates),)
        total, floor_scale = sum(powers.tolist()), float(sent.floor_scale[0])
        bound = bound if objective.budget is None else None
    if hardware.insertion_loss_db:
        transmission, reflection = transmission * hardware.efficiency, reflection * hardware.efficiency
    history = np.array(history if len(history) else (total,))
    return Solution(
        transmission, reflection, powers, total, order, iterations, bound, history, beams, rates, floor_scale
    )


def _check_served(c: Complexes, powers: Reals, demand: Demand) -> None:
    unserved = np.flatnonzero((demand.targets > 0) & (powers == 0)).tolist()
    for user in unserved:
        if demand.access != "sdma" or not abs(c[user]).max() > 1e-100:
            raise Unreachable(user)
    if unserved:
        raise Infeasible(unserved[0])


@entry_kernel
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
    powers: Reals,
    order: Codes,
    beams: Complexes,
    rates: Reals,
) -> tuple[float, int]:
    # Numba takes microseconds to find the type of a named tuple, and to return an array of its own.
    demand, users, unreached = Demand(targets, noise, superposed, residual, scale, growth), len(direct), -1
    gains = rates
    for k in range(users):
        gains[k] = squared(effective_channel(direct[k], cascade[k], transmission if behind[k] else reflection))
        if targets[k] > 0 and not is_reached(gains[k], scale[k]):
            unreached = k
    total = allocate(gains, demand, powers, order)
    per_nat = (1 if superposed else 1 / users) / math.log(2)
    for k in range(users):
        beams[k, 0], rates[k] = math.sqrt(powers[k]), per_nat * math.log1p(targets[k])
    return total, unreached
