"""The optimisation problem that the AP poses, apart from its channels and its surface."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from starnet.access import Access
from starnet.access.interface import Multiplex
from starnet.base.types import Reals
from starnet.beamforming.demand import Demand, demand_for
from starnet.beamforming.interface import Beamformer
from starnet.objectives import LeastPower, LinkState, Objective


@dataclass(frozen=True, eq=False)
class Formulation:
    """Its parts are `adapted`. A user whose target is 0 has no rate to meet, or has been given up."""

    access: Access
    objective: Objective
    beamformer: Beamformer
    multiplex: Multiplex
    rates: Reals  # (K,) bit/s/Hz over the whole band, as the users asked
    targets: Reals  # (K,) the SINR that those rates need
    weights: Reals  # (K,)
    noise: float  # watts in one stream's part of the band
    residual: float  # the share of a stream's power that SIC leaves
    budget: float | None = None  # watts that the AP always sends
    power_shares: Reals | None = None  # (K,) a fixed split of the budget

    @cached_property
    def is_tuned(self) -> bool:
        """Whether the tuned solvers know every part. The general descent serves the rest."""
        return all(part.is_built_in() for part in (self.access, self.objective, self.beamformer))

    @cached_property
    def demand(self) -> Demand:
        """The targets in the form that the tuned solvers take."""
        is_superposed = not self.multiplex.is_orthogonal
        residual = self.residual if self.multiplex.has_sic else float(is_superposed)
        return demand_for(self.targets, self.noise, is_superposed, residual)

    @cached_property
    def wanted(self) -> Reals:
        """(K,) the rates of the users who have not been given up."""
        return np.where(self.targets > 0, self.rates, 0.0)

    @cached_property
    def is_weighted(self) -> bool:
        """Whether some users count for more than others."""
        return len(set(self.weights.tolist())) > 1

    @property
    def load(self) -> float:
        """`Σ SINR / (1 + SINR)`: the antennas that the targets take up without SIC."""
        return float((self.targets / (1 + self.targets)).sum())

    def can_be_met(self, antennas: int) -> bool:
        """Whether some power meets the targets on some channel, as far as is known of the access scheme."""
        if not self.access.is_built_in() or np.isfinite(self.demand.scale).all():
            return True
        # The last user in NOMA's order decodes every stream with one antenna, so more antennas at the AP do not help.
        if self.multiplex.has_sic or antennas == 1:
            return False
        return bool(np.count_nonzero(self.targets) <= antennas or self.load < antennas * (1 - 1e-12))

    def is_met_on_any_channel(self, antennas: int) -> bool:
        """Whether targets that `can_be_met` are met wherever a signal reaches each user, however alike they are."""
        return self.is_tuned and (self.multiplex.has_sic or self.multiplex.is_orthogonal or antennas == 1)

    def without(self, user: int) -> "Formulation":
        """With one user given up."""
        return replace(self, targets=np.where(np.arange(len(self.targets)) == user, 0.0, self.targets))

    def least_power(self, targets: Reals) -> "Formulation":
        """Power minimisation for these targets, scaled to any budget."""
        return replace(self, objective=LeastPower(), targets=targets)

    def link_state(self, rates: Reals, power: Reals, received: Callable[[], Reals]) -> LinkState:
        """What the objective is shown of some plans."""
        return LinkState(rates, power, received, self.wanted, self.weights, self.noise)
