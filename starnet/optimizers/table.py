"""Which solver serves which case. Validation, dispatch and the manual all read `TABLE`: the first row that fits."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from starnet.base.errors import InputError
from starnet.beamforming.demand import Access
from starnet.beamforming.objective import Objective
from starnet.optimizers import composite
from starnet.optimizers.baselines import aligned_surfaces, no_surfaces, random_surfaces
from starnet.optimizers.exact import solve_all_exactly, solve_exactly
from starnet.optimizers.exact_rates import highest_rate_surfaces
from starnet.optimizers.interface import Coefficients, Optimizer, Problem, Settings, Surfaces
from starnet.surface import Hardware


class Case(NamedTuple):
    """What is known of a problem before any channel is."""

    users: int
    antennas: int
    access: Access
    hardware: Hardware
    objective: Objective


class Solver(NamedTuple):
    """A way to find a surface. `stacked` does the same for many channels in one compiled call."""

    description: str
    solve: Callable[[Problem, Settings], Coefficients]
    stacked: Callable[[Problem, Settings], Surfaces] | None = None


class Row(NamedTuple):
    """For these methods (none for any), where all these conditions hold: a solver, or the reason for a refusal."""

    methods: tuple[str, ...]
    conditions: tuple[str, ...]
    outcome: Solver | str


class _Traits(NamedTuple):
    users: int
    has_antennas: bool
    access: Access
    model: str
    is_discrete: bool
    kind: str
    has_budget: bool
    has_shares: bool
    has_rates: bool
    is_weighted: bool
    has_weights: bool


_CONDITIONS: dict[str, Callable[[_Traits], bool]] = {
    "one user": lambda case: case.users <= 1,
    "one or two users": lambda case: case.users <= 2,
    "two users": lambda case: case.users == 2,
    "three or more users": lambda case: case.users > 2,
    "several antennas": lambda case: case.has_antennas,
    "OMA": lambda case: case.access == "oma",
    "not OMA": lambda case: case.access != "oma",
    "`coupled`": lambda case: case.model == "coupled",
    "`time-switching`": lambda case: case.model == "time-switching",
    "`none`": lambda case: case.model == "none",
    "discrete": lambda case: case.is_discrete,
    "continuous": lambda case: not case.is_discrete,
    "`least-power`": lambda case: case.kind == "least-power",
    "`sum-rate`": lambda case: case.kind == "sum-rate",
    "not `sum-rate`": lambda case: case.kind != "sum-rate",
    "a rate objective": lambda case: case.kind != "least-power",
    "several antennas or a rate objective": lambda case: case.has_antennas or case.kind != "least-power",
    "fixed power": lambda case: case.has_budget,
    "no fixed power": lambda case: not case.has_budget,
    "`power_share`": lambda case: case.has_shares,
    "no `power_share`": lambda case: not case.has_shares,
    "every rate 0": lambda case: not case.has_rates,
    "unequal weights": lambda case: case.is_weighted,
    "every weight 0": lambda case: not case.has_weights,
}


def _never(problem: Problem, settings: Settings) -> Coefficients:
    raise AssertionError("a plug-in has its own solve")


def _of_stacks(description: str, stacked: Callable[[Problem, Settings], Surfaces]) -> Solver:
    def solve(problem: Problem, settings: Settings) -> Coefficients:
        stack = Problem(
            problem.direct[None], problem.cascade[None], problem.behind[None], *problem[3:], problem.objective
        )
        t, r, _, iterations = stacked(stack, settings)
        return Coefficients(t[0], r[0], None, int(iterations[0]))

    return Solver(description, solve, stacked)


_PROVEN_RATES = _of_stacks(
    "the proven optimum, by branch and bound inside a search on the rates", highest_rate_surfaces
)
_PROVEN = Solver("the proven optimum, by branch and bound", solve_exactly, solve_all_exactly)
_EXACT = Solver(
    "the exact optimum",
    lambda problem, _: solve_exactly(problem, composite.TIGHT),
    lambda problem, _: solve_all_exactly(problem, composite.TIGHT),
)
_DESCENT = Solver("quasi-Newton steps on the surface, with the best beams at each", composite.descent)
_ANY: tuple[str, ...] = ()
_AO, _CVXPY, _GLOBAL = ("ao",), ("ao-cvxpy",), ("global",)
_SEARCHES = _AO + _CVXPY + _GLOBAL
_POWER = "set ap.power_dbm, or power in optimize"

TABLE = (
    Row(_ANY, ("`time-switching`", "not OMA"), "a time-switching surface serves the sides in turn; use access 'oma'"),
    Row(_ANY, ("a rate objective", "no fixed power"), f"a rate objective needs a power to spend; {_POWER}"),
    Row(_ANY, ("`power_share`", "no fixed power"), f"power_share needs a power to split; {_POWER}"),
    Row(_ANY, ("`power_share`", "a rate objective"), "a rate objective chooses the split itself; remove power_share"),
    Row(
        _ANY,
        ("`power_share`", "several antennas", "not OMA"),
        "power_share leaves the beams of NOMA and SDMA undefined; remove it, or use one antenna or OMA",
    ),
    Row(_ANY, ("unequal weights", "not `sum-rate`"), "weights count only in the objective 'sum-rate'; remove them"),
    Row(_ANY, ("every weight 0", "`sum-rate`"), "no user counts in the sum rate; give some user a weight"),
    Row(
        _ANY,
        ("every rate 0", "fixed power", "not `sum-rate`", "no `power_share`"),
        "the rates set each user's part of a fixed power, and all are 0; give some user a rate",
    ),
    Row(
        _SEARCHES,
        ("every rate 0", "`power_share`"),
        "the method {method} finds the surface of least power for the rates, and all are 0; give some user a rate",
    ),
    Row(("aligned",), (), _of_stacks("co-phasing with each side's first user", aligned_surfaces)),
    Row(("random",), (), _of_stacks("random phases", random_surfaces)),
    Row(_AO, ("several antennas or a rate objective", "`none`"), _of_stacks("the beams alone", no_surfaces)),
    Row(_AO, ("several antennas",), _DESCENT),
    Row(_CVXPY + _GLOBAL, ("several antennas",), "the method {method} serves one antenna; use 'ao'"),
    Row(_CVXPY, ("a rate objective",), "the method {method} serves the objective 'least-power' only; use 'ao'"),
    Row(_SEARCHES, ("`least-power`", "`none`"), _EXACT),
    Row(
        _CVXPY + _GLOBAL, ("three or more users",), "the method {method} serves one or two users, not {users}; use 'ao'"
    ),
    Row(_AO + _GLOBAL, ("a rate objective", "one user", "continuous"), _PROVEN_RATES),
    Row(_AO, ("a rate objective",), _DESCENT),
    Row(
        _GLOBAL, ("a rate objective", "discrete"), "the method {method} proves no rates on a discrete surface; use 'ao'"
    ),
    Row(_GLOBAL, ("`sum-rate`", "OMA"), "the method {method} cannot prove OMA's sum rate; use 'ao'"),
    Row(_GLOBAL, ("unequal weights",), "the method {method} cannot prove a weighted sum rate; use 'ao'"),
    Row(_GLOBAL, ("a rate objective",), _PROVEN_RATES),
    Row(_CVXPY, ("discrete",), "the method {method} serves continuous surfaces only; use 'ao' or 'global'"),
    Row(_GLOBAL, ("discrete",), Solver("local search from the continuous optimum", composite.rounded_optimum)),
    Row(_GLOBAL, ("two users", "`coupled`"), _PROVEN),
    Row(_CVXPY, ("two users", "`coupled`"), Solver("Algorithm 1 in CVXPY", composite.coupled_cvxpy)),
    Row(_SEARCHES, ("one user", "continuous"), _EXACT),
    Row(_AO, ("`coupled`", "continuous"), Solver("a variant of Algorithm 1", composite.coupled_ao)),
    Row(_SEARCHES, ("two users", "continuous"), _EXACT),
    Row(
        _AO,
        ("one or two users",),
        Solver("local search from the continuous optimum and from Algorithm 1", composite.rounded_optimum_and_ao),
    ),
    Row(_AO, ("`time-switching`",), Solver("each side alone, exactly or by Algorithm 1", composite.side_by_side)),
    Row(_AO, ("discrete",), Solver("local search from Algorithm 1", composite.rounded_ao)),
    Row(_AO, (), _DESCENT),
    Row(_ANY, (), Solver("the plug-in's own surface", _never)),
)


def solver_for(optimizer: Optimizer, case: Case) -> str:
    """What this optimiser runs in this case, in one line. Raises `InputError`, with the reason, for a refused case."""
    solver = solver_in(method_of(optimizer), case)
    with optimizer.blamed():
        optimizer.check(case.users, case.hardware)
    rates = case.objective.rates
    if rates is not None and case.objective.kind != "sum-rate":
        solver = solver_in(method_of(optimizer), case._replace(users=int(np.count_nonzero(rates))))
    return solver.description


def method_of(optimizer: Optimizer) -> str:
    """Its name in the table. A plug-in has none, though its kind may be that of a baseline."""
    return optimizer.kind if optimizer.is_built_in() else ""


def solver_in(method: str, case: Case) -> Solver:
    """The table's solver for a case."""
    users, antennas, access, hardware, objective = case
    return _first_that_fits(
        method, users, antennas > 1, access, hardware.model, hardware.is_discrete, _objective_traits(objective)
    )


def solver_of(method: str, problem: Problem) -> Solver:
    """The table's solver for a problem. A user with no target does not count, except in a sum rate."""
    (direct, _, _, demand, hardware, _, _), objective = problem, problem.objective
    users = len(direct) - (0 if objective.kind == "sum-rate" else demand.targets.tolist().count(0))
    return _first_that_fits(
        method,
        users,
        direct.ndim > 1,
        demand.access,
        hardware.model,
        hardware.is_discrete,
        _objective_traits(objective),
    )


def _objective_traits(objective: Objective) -> tuple[str, bool, bool, bool, bool, bool]:
    kind, budget, rates, weights, shares = objective
    has_rates = budget is None or rates is None or any(rates.tolist())
    weighting = (False, True) if weights is None else (objective.is_weighted, any(weights.tolist()))
    return kind, budget is not None, shares is not None, has_rates, *weighting


@cache
def _first_that_fits(method: str, *traits: Any) -> Solver:
    *link, of_objective = traits
    case = _Traits._make([*link, *of_objective])
    outcome = next(
        row.outcome
        for row in TABLE
        if (method in row.methods or not row.methods) and all(_CONDITIONS[name](case) for name in row.conditions)
    )
    if isinstance(outcome, str):
        raise InputError(outcome.format(method=repr(method), users=case.users))
    return outcome
