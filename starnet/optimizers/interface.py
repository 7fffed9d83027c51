"""What an optimiser is given, and what it returns."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from starnet.base.errors import InputError
from starnet.base.part import Part
from starnet.base.types import Complexes, Flags, Indices, Reals
from starnet.beamforming.demand import Demand, total_power
from starnet.beamforming.objective import LEAST_POWER, Allocation, Objective
from starnet.beamforming.precoding import allocate_beams
from starnet.surface import Hardware


class Coefficients(NamedTuple):
    """An optimiser's answer. starnet computes the beams and powers from it."""

    transmission: Complexes  # (N,), before insertion loss
    reflection: Complexes
    lower_bound: float | None = None  # watts
    iterations: int = 0
    history: Sequence[float] | Reals = ()  # the objective, at the start and after each iteration


# The answers for a stack: T and R (T, N), lower bounds or NaN (T,), and iterations (T,).
Surfaces = tuple[Complexes, Complexes, Reals, Indices]


class Planned(Coefficients):
    """The answer of a built-in solver that searches the beams with the surface. Planning afresh could lose them."""

    allocation: Allocation  # of one row


class _ProblemFields(NamedTuple):
    direct: Complexes  # (K,)
    cascade: Complexes  # (K, N): conj(v) ∘ g, times the insertion loss
    behind: Flags  # (K,)
    demand: Demand
    hardware: Hardware
    seed: int
    start: Coefficients | None


class Problem(_ProblemFields):
    """One still channel: `c_k = direct_k + Σ_n cascade_kn θ_n`, with `θ = T` behind the surface and `R` before it.

    With several antennas, `direct` and `cascade` have a last axis M. Plug-ins may unpack a problem into its first
    seven fields, so `objective` is an attribute beside them.
    """

    objective: Objective

    def __new__(
        cls,
        direct: Complexes,
        cascade: Complexes,
        behind: Flags,
        demand: Demand,
        hardware: Hardware,
        seed: int = 0,
        start: Coefficients | None = None,
        objective: Objective = LEAST_POWER,
    ) -> Self:
        problem = tuple.__new__(cls, (direct, cascade, behind, demand, hardware, seed, start))
        problem.objective = objective
        return problem

    def _replace(self, **changes: Any) -> Self:  # type: ignore[override]
        return type(self)(**{**self._asdict(), "objective": self.objective, **changes})

    def channels(self, transmission: Complexes, reflection: Complexes) -> Complexes:
        """Each user's `c_k` as (K, M), with one antenna too."""
        coefficients = np.where(self.behind[:, None], transmission, reflection)
        if self.direct.ndim == 1:
            return (self.direct + (self.cascade * coefficients).sum(axis=1))[:, None]
        return self.direct + np.einsum("knm,kn->km", self.cascade, coefficients)

    def gains(self, transmission: Complexes, reflection: Complexes) -> Reals:
        """Each user's `‖c_k‖²`."""
        return (abs(self.channels(transmission, reflection)) ** 2).sum(axis=1)

    def power(self, transmission: Complexes, reflection: Complexes) -> float:
        """The least total AP power in watts that meets `demand.targets` under these coefficients; inf if none does."""
        demand, wanted = self.demand, self.demand.targets > 0
        if self.objective.kind != "least-power" and not self._has_meetable_rates():
            raise InputError(
                f"problem.power has no meaning here: the objective {self.objective.kind!r} sets no rates that a power "
                "could meet; the optimizer must minimise problem.cost(T, R), which serves every objective"
            )
        if self.direct.ndim == 1:
            gains = self.gains(transmission, reflection)
            return np.inf if (gains[wanted] == 0).any() else total_power(gains, demand.scale, demand.growth)
        powers = allocate_beams(self.channels(transmission, reflection)[None], demand, LEAST_POWER).powers[0]
        return float(powers.sum()) if powers[wanted].all() else np.inf

    def cost(self, transmission: Complexes, reflection: Complexes) -> float:
        """What an optimiser minimises, under any objective, with the best beams for these coefficients.

        It is `power` for `least-power`, and minus the common factor of the rates for `max-min`. For `sum-rate` it is
        minus the weighted sum, or, while the floors are out of reach, the fraction by which they fall.
        """
        objective = self.objective
        if objective.kind == "least-power":
            return self.power(transmission, reflection)
        rates = allocate_beams(self.channels(transmission, reflection)[None], self.demand, objective).rates[0]
        met = self._met(rates)
        return 1 - met if objective.kind == "sum-rate" and met < 1 - 1e-9 else -self.value(rates)

    def value(self, rates: Reals) -> float:
        """What a rate objective makes of these rates (K,): their weighted sum, or the factor that all of them reach."""
        if self.objective.kind == "max-min":
            return self._met(rates) if self.demand.targets.any() else 0.0
        return float(rates.sum() if self.objective.weights is None else rates @ self.objective.weights)

    def without(self, user: int) -> "Problem":
        """The problem when one user's target or rate is given up."""
        return self._replace(demand=self.demand.without(user))

    def _met(self, rates: Reals) -> float:
        wanted, asked = self.demand.targets > 0, self.objective.rates
        return np.inf if asked is None else float((rates[wanted] / asked[wanted]).min(initial=np.inf))

    def _has_meetable_rates(self) -> bool:
        """Users who are given up in passing still count as having rates, so that a blockage ends no run."""
        targets, rates = self.demand.targets, self.objective.rates
        if not (targets if rates is None else rates).any():
            return False
        if self.demand.access == "sdma" and self.direct.ndim > 1:
            return bool((targets / (1 + targets)).sum() < self.direct.shape[1])
        return bool(np.isfinite(self.demand.scale).all())


class Settings(NamedTuple):
    """A built-in optimiser's keys, as its solvers take them."""

    tolerance: float = 1e-4
    max_iterations: int = 200
    starts: int | None = None
    transmit_share: float = 0.5


class Optimizer(Part):
    """Chooses a surface's coefficients."""

    family: ClassVar[str] = "optimizer"
    default_kind: ClassVar[str | None] = "ao"

    def check(self, users: int, hardware: Hardware) -> None:
        """Raise `InputError`, before any run, if this method cannot serve the case."""

    @abstractmethod
    def solve(self, problem: Problem) -> Coefficients:
        """Coefficients that `problem.hardware` allows."""
