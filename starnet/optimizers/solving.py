"""Running an optimiser on a stack of channels. Rates always come from the plan's own surface and beams."""

from starnet.base.types import Complexes
from starnet.optimizers.interface import Planner
from starnet.optimizers.plan import Plan, Unreachable, plan_of
from starnet.optimizers.problems import Problems, Surfaces, unproven


def solve_one(optimizer: Planner, problem: Problems) -> Plan:
    """For a stack of one. Raises `Unreachable`, or its subclass `Infeasible`, where no power meets the targets."""
    return served(*plan_of(problem, optimizer._surfaces(problem)))


def served(plan: Plan, failures: dict[int, Unreachable]) -> Plan:
    """A plan of one row, if it meets every target."""
    if failures:
        raise failures[0]
    return plan


def solve_all(optimizer: Planner, problems: Problems, own: tuple[Complexes, Complexes] | None = None) -> Plan:
    """The optimiser's plan or, for a stack of one, the best beams for one's `own` T and R (N,).

    A user whose target no power can meet in a row is given up there, and that row is solved again for the others.
    """
    rows = len(problems.direct)
    if rows > 1 and not optimizer._takes_stacks(problems):
        return Plan.joined([solve_all(optimizer, problems.row(row)) for row in range(rows)])
    surfaces: Surfaces = unproven(own[0][None], own[1][None]) if own else optimizer._surfaces(problems)
    plan, failures = plan_of(problems, surfaces)
    for row, failure in failures.items():
        again = solve_all(
            optimizer, problems.row(row)._replace(formulation=problems.formulation.without(failure.user)), own
        )
        if rows == 1:
            return again
        for field, values in zip(plan[:-1], again, strict=False):
            field[row] = values[0]  # type: ignore[index]
    return plan
