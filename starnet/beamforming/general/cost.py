"""What the general descent minimises: minus the utility, with a price on each floor, for channels and beams."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from starnet.base.types import Codes, Complexes, Flags, Reals
from starnet.beamforming.formulation import Formulation
from starnet.beamforming.general import rates
from starnet.beamforming.general.directions import directions_for
from starnet.beamforming.general.utility import Utility

# Floors are aimed at with this fraction to spare, which is what a descent may miss them by.
SPARE = 1e-4
FIRST_PENALTY = 10.0


@dataclass
class Trial:
    """A point of the descent, with the choices that no gradient makes."""

    x: Reals  # the logarithms of the powers (S, L), and then any variables of the directions
    units: Reals  # of the directions' variables
    order: Codes  # (K, L)
    served: Flags  # (L,)
    multipliers: Reals  # (K, L) of the floors, one for each user who decodes a stream
    penalty: float = FIRST_PENALTY

    def copy(self) -> Self:
        """One that a descent may change."""
        return replace(self, x=self.x.copy(), multipliers=self.multipliers.copy())


class Cost:
    """For channels (S, K, M), on which each user can have about the power gain `strengths` (K,).

    Attributes:
        floors: (L,) the nats that each stream must carry in its part of the band.
        by_channels: (S, K, M) the gradient in conj(c) at the last call.
        beams, powers, stages: those of the last call; see `rates.py`.
    """

    def __init__(self, formulation: Formulation, shape: tuple[int, ...], strengths: Reals, has_surface: bool) -> None:
        (subbands, users, _), objective = shape, formulation.objective
        audible, share, _, _ = formulation.multiplex
        self.budget = float(formulation.budget or 0) * objective.sets_rates
        are_floors = objective.has_floors or not objective.sets_rates
        self.floors = np.log1p(formulation.targets) * are_floors
        self.directions, self._utility = directions_for(formulation, shape, has_surface), Utility(formulation)
        self._link = audible, formulation.noise, formulation.residual, share / np.log(2), self.budget
        self._aimed, self._count = self.floors * (1 + SPARE), subbands * users
        self.beams, self.by_channels, self._by_directions = (np.zeros(shape, complex) for _ in range(3))
        self.powers, self.stages, self._rates = np.zeros(shape[:2]), np.zeros((users, users)), np.zeros(users)
        self._received, heard = np.zeros((subbands, users, users)), np.zeros((subbands, users, users), complex)
        self._state = self.beams, self.powers, heard, self._received, self.stages, np.zeros((users, users)), self._rates
        self._scale = self._sensitivity(strengths, formulation.noise, share) if self.budget else 1.0

    def __call__(self, c: Complexes, trial: Trial, x: Reals, slope: Reals, sharpness: float) -> float:
        """The cost at `x`, which stands for the trial's own. Writes `slope` and `by_channels`."""
        count, utility, choices = (
            self._count,
            self._utility,
            (trial.order, trial.served, self._aimed, trial.multipliers),
        )
        directions, (value, by_power) = self._forward(c, trial, x, sharpness)
        by_link = utility.by_rates / -self._scale, by_power / -self._scale, utility.by_received / -self._scale
        gradients = self.by_channels, self._by_directions, slope
        price = rates.backward(c, directions, trial.penalty, self._link, choices, self._state, by_link, gradients)
        self.directions.chain(c, x[count:], trial.units, self._by_directions, self.by_channels, slope[count:])
        return price - value / self._scale

    def exact(self, c: Complexes, trial: Trial) -> tuple[float, float]:
        """Minus the true utility, in the cost's units, and the least factor of a floor that is met."""
        _, (value, _) = self._forward(c, trial, trial.x, np.inf)
        floored = (self.floors > 0) & trial.served
        return -value / self._scale, (self.stages.min(axis=0)[floored] / self.floors[floored]).min(initial=np.inf)

    def update_multipliers(self, trial: Trial) -> float:
        """After `exact`. Returns how far the floors are from being met, or from being free where they are passed."""
        most = 0.0
        for k, stream in zip(*np.nonzero(np.isfinite(self.stages) & (self.floors > 0)), strict=True):
            step = min(
                rates.slack(self.stages[k, stream], self._aimed[stream]), trial.multipliers[k, stream] / trial.penalty
            )
            trial.multipliers[k, stream] -= trial.penalty * step
            most = max(most, abs(step) / (1 + self.floors[stream]))
        return most

    def _forward(self, c: Complexes, trial: Trial, x: Reals, sharpness: float) -> tuple[Complexes, tuple[float, float]]:
        directions = self.directions.point(c, x[self._count :], trial.units)
        choices = trial.order, trial.served, self._aimed, trial.multipliers
        power = rates.forward(c, directions, x, sharpness, self._link, choices, self._state)
        if not np.isfinite(self._rates.sum()):  # A line search has gone much too far.
            return directions, (-np.inf, 0.0)
        return directions, self._utility(self._rates, power, self._received, sharpness)

    def _sensitivity(self, strengths: Reals, noise: float, share: float) -> float:
        """How much the utility changes with a common factor on a good link, so that tolerances are fractions."""
        received = np.diag(self.budget * strengths / len(strengths))
        best = share * np.log2(1 + received.diagonal() / noise)
        _, by_power = self._utility(best, self.budget, received[None], np.inf)
        changes = abs(self._utility.by_rates) @ best + (abs(self._utility.by_received) * received).sum()
        return float(changes or abs(by_power) * self.budget or 1.0)
