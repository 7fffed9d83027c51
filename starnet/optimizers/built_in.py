"""The built-in optimisers. Each is a name and its keys; `table.py` says what it runs in each case."""

import math
from functools import cached_property
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from starnet.access import Oma
from starnet.beamforming import OptimalBeamformer
from starnet.beamforming.formulating import formulate
from starnet.objectives import LeastPower
from starnet.optimizers.interface import Optimizer
from starnet.optimizers.problems import Problems, SolverSettings, Surfaces
from starnet.optimizers.table import Solver, solver_in
from starnet.optimizers.views.problem import Coefficients, Problem, problems_from
from starnet.parts.fields import Share
from starnet.parts.model import Added
from starnet.parts.part import has_own_code
from starnet.surface import Hardware

Tolerance = Annotated[float, Field(ge=0, lt=1)]
Iterations = Annotated[int, Field(ge=1, le=10**7)]


class _BuiltIn(Optimizer):
    # Its name in the table. A plug-in that subclasses it has another `kind`, and inherits this.
    _method: ClassVar[str]

    @cached_property
    def _settings(self) -> SolverSettings:
        return SolverSettings(
            **{key: value for key, value in self.key_values().items() if key in SolverSettings._fields}
        )

    def check(self, users: int, hardware: Hardware) -> None:
        """Refuse what no access scheme or objective could make this method serve."""
        solver_in(self._method, formulate((Oma(), LeastPower(), OptimalBeamformer()), [1] * users, 1), hardware, 1)

    def solve(self, problem: Problem) -> Coefficients:
        """The answer of the table's solver for this problem."""
        return coefficients_of(self, problems_from(problem))

    def _surfaces(self, problems: Problems) -> Surfaces:
        solve = self._solver(problems).solve
        assert solve is not None
        return solve(problems, self._settings)

    def _takes_stacks(self, problems: Problems) -> bool:
        return self._solver(problems).stacked

    def _solver(self, problems: Problems) -> Solver:
        return solver_in(self._method, problems.formulation, problems.hardware, problems.direct.shape[3])


def coefficients_of(optimizer: _BuiltIn, problem: Problems) -> Coefficients:
    """A built-in optimiser's surface for a stack of one."""
    t, r, (bound,), (iterations,), history, _, _ = _BuiltIn._surfaces(optimizer, problem)
    return Coefficients(t[0], r[0], None if math.isnan(bound) else float(bound), int(iterations), history)


class AlternatingOptimizer(_BuiltIn):
    """A local optimum in every case: a variant of Algorithm 1 for one antenna and least power, else quasi-Newton steps.

    It stops when an iteration gains less than the fraction `tolerance`, or after `max_iterations`.

    The variant gives each decoding order 2 `starts`, and up to 8 on small surfaces, where poor local optima are most
    common. With more than four NOMA users it makes 24 in all: it begins with the order of the channels' strengths, and
    swaps users that are near in the order while that helps.
    """

    kind = _method = "ao"
    tolerance: Tolerance = 1e-4
    max_iterations: Iterations = 200
    starts: Annotated[int, Field(ge=1, le=10_000)] | None = None

    @property
    def _search(self) -> SolverSettings | None:
        """On an active surface, its phases move again with the gains. Those of a plug-in that inherits this stay."""
        return None if has_own_code(self) else self._settings


class CvxpyOptimizer(_BuiltIn):
    """Algorithm 1 with a conic solver for each element's subproblems.

    It makes one start for each decoding order. For numerical safety it normalises the gains, projects a relaxed phase
    onto the unit circle, and takes the Taylor bound no nearer to 0 than √β = 0.001.
    """

    kind = _method = "ao-cvxpy"
    _serves_amplifiers: ClassVar[bool] = False
    tolerance: Tolerance = 1e-4
    max_iterations: Iterations = 200


class GlobalOptimizer(_BuiltIn):
    """The global optimum for one or two users, with a lower bound within the fraction `tolerance` of its power."""

    kind = _method = "global"
    _serves_amplifiers: ClassVar[bool] = False
    tolerance: Tolerance = 1e-4
    max_iterations: Iterations = 20_000


class AlignedOptimizer(_BuiltIn):
    """A baseline: transmits `transmit_share` of the power, and co-phases each side with its first user.

    With `amplitude_levels`, the first elements take the level above `transmit_share` and the rest the level below, so
    that their mean is as near to it as can be. `RandomOptimizer` does the same.
    """

    kind = _method = "aligned"
    _co_phases_first_users: ClassVar[bool] = True
    transmit_share: Share = 0.5
    co_phases: Annotated[Literal["centre-subband", "strongest-tap"], Added] = "centre-subband"

    @property
    def _transmit_share(self) -> float:
        return self.transmit_share


class RandomOptimizer(_BuiltIn):
    """A baseline: transmits `transmit_share` of the power, with uniformly random phases."""

    kind = _method = "random"
    _is_blind: ClassVar[bool] = True
    transmit_share: Share = 0.5

    @property
    def _transmit_share(self) -> float:
        return self.transmit_share
