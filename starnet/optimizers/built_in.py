"""The built-in optimisers. Each is a name and its keys; `table.py` says what it runs in each case."""

from functools import cached_property
from typing import Annotated, ClassVar

from pydantic import Field

from starnet.beamforming.objective import LEAST_POWER
from starnet.optimizers.interface import Coefficients, Optimizer, Problem, Settings
from starnet.optimizers.table import Case, solver_in, solver_of
from starnet.surface import Hardware

Tolerance = Annotated[float, Field(ge=0, lt=1)]
Iterations = Annotated[int, Field(ge=1, le=10**7)]
Share = Annotated[float, Field(ge=0, le=1)]


class _BuiltIn(Optimizer):
    # Its name in the table. A plug-in that subclasses it has another `kind`, and inherits this.
    _method: ClassVar[str]

    @cached_property
    def _settings(self) -> Settings:
        return Settings(**{key: value for key, value in self.key_values().items() if key in Settings._fields})

    def check(self, users: int, hardware: Hardware) -> None:
        """Refuse what no access scheme or objective could make this method serve."""
        solver_in(self._method, Case(users, 1, "oma", hardware, LEAST_POWER))

    def solve(self, problem: Problem) -> Coefficients:
        """The answer of the table's solver for this problem."""
        return solver_of(self._method, problem).solve(problem, self._settings)


class AlternatingOptimizer(_BuiltIn):
    """A local optimum in every case: a variant of Algorithm 1 for one antenna and least power, else quasi-Newton steps.

    It stops when an iteration gains less than the fraction `tolerance`, or after `max_iterations`.
    """

    kind = _method = "ao"
    tolerance: Tolerance = 1e-4
    max_iterations: Iterations = 200
    starts: Annotated[int, Field(ge=1, le=10_000)] | None = None


class CvxpyOptimizer(_BuiltIn):
    """Algorithm 1 with a conic solver for each element's subproblems."""

    kind = _method = "ao-cvxpy"
    tolerance: Tolerance = 1e-4
    max_iterations: Iterations = 200


class GlobalOptimizer(_BuiltIn):
    """The global optimum for one or two users, with a lower bound within the fraction `tolerance` of its power."""

    kind = _method = "global"
    tolerance: Tolerance = 1e-4
    max_iterations: Iterations = 20_000


class AlignedOptimizer(_BuiltIn):
    """A baseline: transmits `transmit_share` of the power, and co-phases each side with its first user."""

    kind = _method = "aligned"
    transmit_share: Share = 0.5


class RandomOptimizer(_BuiltIn):
    """A baseline: transmits `transmit_share` of the power, with uniformly random phases."""

    kind = _method = "random"
    transmit_share: Share = 0.5
