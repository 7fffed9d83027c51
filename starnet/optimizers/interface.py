"""What an optimiser is given, and what it returns."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from starnet.access.power import Demand, total_power
from starnet.base.part import Part
from starnet.base.types import Complexes, Flags, Reals
from starnet.surface import Hardware


class Coefficients(NamedTuple):
    """An optimiser's answer. starnet computes the powers from it."""

    transmission: Complexes  # (N,), before insertion loss
    reflection: Complexes
    lower_bound: float | None = None  # watts
    iterations: int = 0
    history: Sequence[float] | Reals = ()  # watts, at the start and after each iteration


class Problem(NamedTuple):
    """One still channel: `c_k = direct_k + Σ_n cascade_kn θ_n`, with `θ = T` behind the surface and `R` before it."""

    direct: Complexes  # (K,)
    cascade: Complexes  # (K, N): conj(v) ∘ g, times the insertion loss
    behind: Flags  # (K,)
    demand: Demand
    hardware: Hardware
    seed: int = 0
    start: Coefficients | None = None

    def gains(self, transmission: Complexes, reflection: Complexes) -> Reals:
        """Each user's `|c_k|²`."""
        coefficients = np.where(self.behind[:, None], transmission, reflection)
        return abs(self.direct + (self.cascade * coefficients).sum(axis=1)) ** 2

    def power(self, transmission: Complexes, reflection: Complexes) -> float:
        """The least total AP power in watts under these coefficients: what an optimiser minimises."""
        gains = self.gains(transmission, reflection)
        if (gains[self.demand.targets > 0] == 0).any():
            return np.inf
        return total_power(gains, self.demand.scale, self.demand.growth)


class Optimizer(Part):
    """Chooses a surface's coefficients."""

    family: ClassVar[str] = "optimizer"
    default_kind: ClassVar[str | None] = "ao"

    def check(self, users: int, hardware: Hardware) -> None:
        """Raise `InputError`, before any run, if this method cannot serve the case."""

    @abstractmethod
    def solve(self, problem: Problem) -> Coefficients:
        """Coefficients that `problem.hardware` allows."""
