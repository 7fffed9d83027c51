"""Running an optimiser on a stack of channels. Rates always come from the plan's own surface and beams."""

import math

import numpy as np

from starnet.base.stacks import put
from starnet.optimizers.active import active_plan
from starnet.optimizers.interface import Planner
from starnet.optimizers.plan import Plan, Unreachable, joined, plan_of
from starnet.optimizers.problems import Problems, Start, Surfaces


def solve_one(optimizer: Planner, problem: Problems) -> Plan:
    """For a stack of one. Raises `Unreachable`, or its subclass `Infeasible`, where no power meets the targets."""
    plan, failures = _plan(optimizer, problem, optimizer._surfaces(problem.searched()), None)
    if failures:
        raise failures[0]
    return plan


def solve_all(optimizer: Planner, problems: Problems, own: Start = None) -> Plan:
    """The optimiser's plan or, for a stack of one, the best beams for one's `own` T and R (N,).

    A user whose target no power can meet in a row is given up there, and that row is solved again for the others.
    """
    if own:
        return _planned(optimizer, problems, Surfaces(own[0][None], own[1][None], (math.nan,), (0,)), own)
    if len(problems.direct) == 1 or optimizer._takes_stacks(problems.searched()):
        return _planned(optimizer, problems, optimizer._surfaces(problems.searched()))
    rows = [problems.row(row) for row in range(len(problems.direct))]
    found = [optimizer._surfaces(row.searched()) for row in rows]
    if all(surfaces.beams is None for surfaces in found):
        return _planned(optimizer, problems, joined(found))
    return joined([_planned(optimizer, *pair) for pair in zip(rows, found, strict=True)])


def _planned(optimizer: Planner, problems: Problems, surfaces: Surfaces, own: Start = None) -> Plan:
    plan, failures = _plan(optimizer, problems, surfaces, own)
    formulation = problems.formulation
    easier = {row: formulation.without(failure.user) for row, failure in failures.items()}
    if formulation.relaxed:
        easier |= dict.fromkeys(np.flatnonzero(plan.beams.floor_scale < 1).tolist(), formulation.relaxed)
    for row, other in easier.items():
        again = solve_all(optimizer, problems.row(row)._replace(formulation=other), own)
        if formulation.relaxed:  # The floors that an MCS could carry were missed all the same.
            again.beams.floor_scale[0] = plan.beams.floor_scale[row]
        if len(problems.direct) == 1:
            return again
        put(plan[:-1], slice(row, row + 1), again[:-1])
    return plan


def _plan(
    optimizer: Planner, problems: Problems, surfaces: Surfaces, own: Start
) -> tuple[Plan, dict[int, Unreachable]]:
    if problems.amplifier_paths is None:
        return plan_of(problems, surfaces)
    return active_plan(problems, surfaces, None if own else getattr(optimizer, "_search", None))
