"""What the built-in methods share: each case goes to the solver that fits it."""

from abc import abstractmethod
from typing import Annotated

import numpy as np
from pydantic import Field

from starnet.base.errors import InputError
from starnet.base.jit import kernel
from starnet.base.phasors import squared
from starnet.base.types import Complexes, Reals
from starnet.optimizers.exact import solve_exactly
from starnet.optimizers.interface import Coefficients, Optimizer, Problem
from starnet.optimizers.local_search import search_states
from starnet.optimizers.solution import Unreachable
from starnet.surface import Hardware

Tolerance = Annotated[float, Field(ge=0, lt=1)]
Iterations = Annotated[int, Field(ge=1, le=10**7)]


class _BuiltIn(Optimizer):
    """The methods differ on the continuous coupled surface alone; the other models are solved the same way by all."""

    tolerance: Tolerance = 1e-4

    @abstractmethod
    def solve_coupled(self, problem: Problem) -> Coefficients:
        """A continuous coupled surface, for two or more users who all have a rate to meet."""

    def solve(self, problem: Problem) -> Coefficients:
        hardware = problem.hardware
        idle, unreached = _survey(problem.direct, problem.cascade, problem.demand.targets)
        if unreached >= 0:
            raise Unreachable(unreached)
        if idle:
            problem = _without_idle_users(problem)
        users = len(problem.direct)
        if users > 1 and hardware.model == "coupled" and not hardware.is_discrete:
            return self.solve_coupled(problem)
        if hardware.model == "none" or (users <= 2 and not hardware.is_discrete):
            return solve_exactly(problem)
        starts = [solve_exactly(problem, tolerance=1e-5)] if users <= 2 else []
        if users > 1:
            starts.append(self.solve_coupled(problem._replace(hardware=Hardware())))
        bound = starts[0].lower_bound if users <= 2 else None
        if problem.start is not None:
            starts.append(problem.start)
        return search_states(problem, starts)._replace(lower_bound=bound)

    def _check_two_users(self, users: int, hardware: Hardware) -> None:
        if users > 2 and hardware.model != "none":
            raise InputError(f"the method {self.kind!r} serves one or two users, not {users}; use 'ao'")


class GlobalOptimizer(_BuiltIn):
    """The global optimum for one or two users, with a lower bound within the fraction `tolerance` of its power."""

    kind = "global"
    max_iterations: Iterations = 20_000

    def check(self, users: int, hardware: Hardware) -> None:
        self._check_two_users(users, hardware)

    def solve_coupled(self, problem: Problem) -> Coefficients:
        return solve_exactly(problem, self.tolerance, self.max_iterations)


@kernel
def _survey(direct: Complexes, cascade: Complexes, targets: Reals) -> tuple[bool, int]:
    """Whether any user has a rate of 0, and the last user with a rate whose channels are all zero, or −1."""
    idle, unreached = False, -1
    for k in range(len(direct)):
        strongest = squared(direct[k])
        for n in range(cascade.shape[1]):
            strongest = max(strongest, squared(cascade[k, n]))
        if targets[k] == 0:
            idle = True
        elif strongest < 1e-200:
            unreached = k
    return idle, unreached


def _without_idle_users(problem: Problem) -> Problem:
    demand = problem.demand
    kept = np.flatnonzero(demand.targets)
    return problem._replace(
        direct=problem.direct[kept],
        cascade=problem.cascade[kept],
        behind=problem.behind[kept],
        demand=demand._replace(targets=demand.targets[kept], scale=demand.scale[kept], growth=demand.growth[kept]),
    )
