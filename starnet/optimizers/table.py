"""Which solver serves which case. Validation, dispatch and the manual all read `TABLE`: the first row that fits."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from starnet.base.errors import InputError
from starnet.beamforming.formulation import Formulation
from starnet.optimizers import composite
from starnet.optimizers.ao import algorithm_1
from starnet.optimizers.ao_cvxpy import algorithm_1_in_cvxpy
from starnet.optimizers.baselines import aligned_surfaces, no_surfaces, random_surfaces
from starnet.optimizers.descent import tuned_descent
from starnet.optimizers.descent.surfaces import never_below_special_cases
from starnet.optimizers.exact import solve_all_exactly
from starnet.optimizers.exact_rates import highest_rate_surfaces
from starnet.optimizers.problems import Problems, SolverSettings, Surfaces, siso
from starnet.surface import Hardware


class Solver(NamedTuple):
    """A way to find surfaces. One that is not `stacked` is given one row at a time. A plug-in has its own `solve`."""

    description: str
    solve: Callable[[Problems, SolverSettings], Surfaces] | None
    stacked: bool = False


class Row(NamedTuple):
    """For these methods (none for any), where all these conditions hold: a solver, or the reason for a refusal."""

    methods: tuple[str, ...]
    conditions: tuple[str, ...]
    outcome: Solver | str


class _Traits(NamedTuple):
    users: int
    has_antennas: bool
    has_subbands: bool
    model: str
    is_discrete: bool
    is_tuned: bool
    is_orthogonal: bool
    has_free_beams: bool
    sets_rates: bool
    has_floors: bool
    has_budget: bool
    has_shares: bool
    has_rates: bool
    is_weighted: bool
    has_weights: bool
    chooses_power: bool


_CONDITIONS: dict[str, Callable[[_Traits], bool]] = {
    "one user": lambda case: case.users <= 1,
    "one or two users": lambda case: case.users <= 2,
    "two users": lambda case: case.users == 2,
    "three or more users": lambda case: case.users > 2,
    "several antennas": lambda case: case.has_antennas,
    "OMA": lambda case: case.is_orthogonal,
    "not OMA": lambda case: not case.is_orthogonal,
    "`coupled`": lambda case: case.model == "coupled",
    "`time-switching`": lambda case: case.model == "time-switching",
    "`none`": lambda case: case.model == "none",
    "discrete": lambda case: case.is_discrete,
    "continuous": lambda case: not case.is_discrete,
    "`least-power`": lambda case: not case.sets_rates,
    "rate floors": lambda case: case.has_floors,
    "`least-power` or `max-min`": lambda case: not case.has_floors,
    "a rate objective": lambda case: case.sets_rates,
    "several antennas or a rate objective": lambda case: case.has_antennas or case.sets_rates,
    "no tuned solver": lambda case: not (case.is_tuned and case.model),
    "several subbands": lambda case: case.has_subbands,
    "optimal beams": lambda case: case.has_free_beams,
    "no choice of power": lambda case: not case.chooses_power,
    "fixed power": lambda case: case.has_budget,
    "no fixed power": lambda case: not case.has_budget,
    "`power_share`": lambda case: case.has_shares,
    "no `power_share`": lambda case: not case.has_shares,
    "every rate 0": lambda case: not case.has_rates,
    "unequal weights": lambda case: case.is_weighted,
    "every weight 0": lambda case: not case.has_weights,
}


_GENERAL = "no tuned solver"
_PROVEN_RATES = Solver(
    "the proven optimum, by branch and bound inside a search on the rates", highest_rate_surfaces, stacked=True
)
_PROVEN = Solver("the proven optimum, by branch and bound", solve_all_exactly, stacked=True)
_EXACT = Solver("the exact optimum", lambda problems, _: solve_all_exactly(problems, composite.TIGHT), stacked=True)
_DESCENT = Solver("quasi-Newton steps on the surface, with the best beams at each", tuned_descent)
_BEAMS_ALONE = Solver("the beams alone", no_surfaces, stacked=True)


def _general_descent(problem: Problems, settings: SolverSettings) -> Surfaces:
    def solve_case(case: Problems, settings: SolverSettings) -> Surfaces:
        solve = solver_in("ao", case.formulation, case.hardware, case.direct.shape[3]).solve
        assert solve is not None
        return solve(case, settings)

    return never_below_special_cases(problem, settings, solve_case)


_ANY: tuple[str, ...] = ()
_AO, _CVXPY, _GLOBAL = ("ao",), ("ao-cvxpy",), ("global",)
_SEARCHES = _AO + _CVXPY + _GLOBAL
_POWER = "set ap.power_dbm, or power in optimize"

TABLE = (
    Row(_ANY, ("`time-switching`", "not OMA"), "a time-switching surface serves the sides in turn; use access 'oma'"),
    Row(
        _ANY,
        ("a rate objective", "no fixed power", "no choice of power"),
        f"a rate objective needs a power to spend; {_POWER}",
    ),
    Row(_ANY, ("`power_share`", "no fixed power"), f"power_share needs a power to split; {_POWER}"),
    Row(_ANY, ("`power_share`", "a rate objective"), "a rate objective chooses the split itself; remove power_share"),
    Row(
        _ANY,
        ("`power_share`", "several antennas", "not OMA", "optimal beams"),
        "power_share leaves the beams of NOMA and SDMA undefined; remove it, or use one antenna, OMA or a beamformer",
    ),
    Row(
        _ANY,
        ("unequal weights", "`least-power` or `max-min`"),
        "weights do not count in this objective; remove them, or choose 'sum-rate'",
    ),
    Row(_ANY, ("every weight 0", "rate floors"), "no user counts in the sum rate; give some user a weight"),
    Row(
        _ANY,
        ("every rate 0", "fixed power", "`least-power` or `max-min`", "no `power_share`"),
        "the rates set each user's part of a fixed power, and all are 0; give some user a rate",
    ),
    Row(
        _SEARCHES,
        ("every rate 0", "`power_share`"),
        "the method {method} finds the surface of least power for the rates, and all are 0; give some user a rate",
    ),
    Row(("aligned",), (), Solver("co-phasing with each side's first user", aligned_surfaces, stacked=True)),
    Row(("fixed",), (), Solver("the coefficients of a file", None)),
    Row(("random",), (), Solver("random phases", random_surfaces, stacked=True)),
    Row(_AO, (_GENERAL, "`none`"), _BEAMS_ALONE),
    Row(_AO, (_GENERAL,), Solver("the general descent on the surface and the beams", _general_descent)),
    Row(_CVXPY + _GLOBAL, ("several subbands",), "the method {method} serves one subband; use 'ao'"),
    Row(_CVXPY + _GLOBAL, (_GENERAL,), "the method {method} serves only the cases that have a tuned solver; use 'ao'"),
    Row(_AO, ("several antennas or a rate objective", "`none`"), _BEAMS_ALONE),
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
    Row(_GLOBAL, ("rate floors", "OMA"), "the method {method} cannot prove OMA's sum rate; use 'ao'"),
    Row(_GLOBAL, ("unequal weights",), "the method {method} cannot prove a weighted sum rate; use 'ao'"),
    Row(_GLOBAL, ("a rate objective",), _PROVEN_RATES),
    Row(_CVXPY, ("discrete",), "the method {method} serves continuous surfaces only; use 'ao' or 'global'"),
    Row(_GLOBAL, ("discrete",), Solver("local search from the continuous optimum", siso(composite.rounded_optimum))),
    Row(_GLOBAL, ("two users", "`coupled`"), _PROVEN),
    Row(_CVXPY, ("two users", "`coupled`"), Solver("Algorithm 1 in CVXPY", siso(algorithm_1_in_cvxpy))),
    Row(_SEARCHES, ("one user", "continuous"), _EXACT),
    Row(_AO, ("`coupled`", "continuous"), Solver("a variant of Algorithm 1", siso(algorithm_1))),
    Row(_SEARCHES, ("two users", "continuous"), _EXACT),
    Row(
        _AO,
        ("one or two users",),
        Solver("local search from the continuous optimum and from Algorithm 1", siso(composite.rounded_optimum_and_ao)),
    ),
    Row(_AO, ("`time-switching`",), Solver("each side alone, exactly or by Algorithm 1", siso(composite.side_by_side))),
    Row(_AO, ("discrete",), Solver("local search from Algorithm 1", siso(composite.rounded_ao))),
    Row(_AO, (), _DESCENT),
    Row(_ANY, (), Solver("the plug-in's own surface", None)),
)


def solver_in(
    method: str,
    formulation: Formulation,
    hardware: Hardware,
    antennas: int,
    users: int | None = None,
) -> Solver:
    """The table's solver for a built-in `method`, or "" for a plug-in. Raises `InputError` for a refused case.

    A user with no target does not count, unless the objective may give it a rate, or the number of `users` is given.
    """
    formulation, model = formulation.searched, hardware.built_in_model
    return _solver(method, formulation, users, antennas > 1, formulation.subbands > 1, model, hardware.is_discrete)


@lru_cache(maxsize=64)
def _solver(method: str, formulation: Formulation, users: int | None, *link: Any) -> Solver:
    objective, has_budget = formulation.objective, formulation.budget is not None
    return _first_that_fits(
        method,
        users or (len(formulation.rates) if objective.has_floors else int(np.count_nonzero(formulation.targets))),
        *link,
        formulation.is_tuned,
        formulation.multiplex.is_orthogonal,
        formulation.beamformer.is_free,
        objective.sets_rates,
        objective.has_floors,
        has_budget,
        formulation.power_shares is not None,
        not has_budget or any(formulation.rates.tolist()),
        formulation.is_weighted,
        any(formulation.weights.tolist()),
        objective.chooses_power,
    )


@cache
def _first_that_fits(method: str, *traits: Any) -> Solver:
    case = _Traits._make(traits)
    outcome = next(
        row.outcome
        for row in TABLE
        if (method in row.methods or not row.methods) and all(_CONDITIONS[name](case) for name in row.conditions)
    )
    if isinstance(outcome, str):
        raise InputError(outcome.format(method=repr(method), users=case.users))
    return outcome
