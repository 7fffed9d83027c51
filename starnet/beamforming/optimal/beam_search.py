"""A formulation in the form that the search takes, and its result in the form that callers take."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from starnet.base.types import Complexes, Reals
from starnet.beamforming.beams import Precoding
from starnet.beamforming.formulation import Formulation
from starnet.beamforming.optimal import gains, noma, sdma
from starnet.beamforming.optimal.finish import RATE_MARGIN, finish
from starnet.beamforming.optimal.merit import LEAST_POWER, MOST_MET, OWN_SPLIT, RATES, Criterion, evaluate
from starnet.beamforming.optimal.rows import Rows, rows_for, terms_for
from starnet.beamforming.optimal.search import HISTORIES, search
from starnet.beamforming.optimal.starts import Effort, Starts, beam_starts
from starnet.beamforming.optimal.workspace import WEIGHTS, workspace_for
from starnet.kernels.jit import address_of
from starnet.kernels.lbfgs import room_for
from starnet.surface.parameterisation import Parameterisation, no_surface

_MOST_ITERATIONS = 100_000


class SearchResult(NamedTuple):
    """The result of a search. The variables and the history are the last row's."""

    rows: Rows
    beam_variables: Reals  # the shares and any precoder coefficients
    history: Reals  # merits


class BeamSearch:
    """One scheme and one objective, for T channels whose users have about the gains `strengths` (T, K)."""

    def __init__(self, formulation: Formulation, antennas: int, strengths: Reals, has_surface: bool) -> None:
        demand, objective, self.users = formulation.demand, formulation.objective, strengths.shape[1]
        self.noise, self.has_sic, self.is_superposed = demand.noise, demand.has_sic, demand.superposed
        self.sets_rates, self.has_shares = objective.sets_rates, objective.has_floors
        self.budget = float(formulation.budget or 0) if self.sets_rates else 0.0
        self.bits_per_nat = formulation.multiplex.share / math.log(2)
        self.residual = float(demand.residual)
        self.work = workspace_for(self.users, self.residual, demand.superposed)

        self.floors, self.has_floors = np.log1p(demand.targets), any(demand.targets.tolist())
        if self.has_floors and self.sets_rates:
            self.floors = formulation.wanted * ((1 + RATE_MARGIN) / self.bits_per_nat)
        weights, self.top_weight = self.work.vectors[WEIGHTS], max(formulation.weights.tolist()) or 1.0
        if self.has_shares:
            np.divide(formulation.weights, self.top_weight, out=weights)

        scheme, kind = gains.least_power, RATES if self.sets_rates else LEAST_POWER
        if antennas > 1 and self.users > 1 and self.is_superposed:
            scheme = noma.least_power if self.has_sic else sdma.least_power
            if not self.has_sic and self.has_shares and not self.has_floors:
                scheme, kind = sdma.inverse_sum_rate, OWN_SPLIT
        self.has_precoder = self.has_sic and antennas > 1 and self.users > 1
        # With one antenna and interference, a user alone is a local optimum that a descent nears only slowly.
        # The search rounds so small a rest to 0, unless the favoured user has no share to take.
        self._rest = 1e-4 if antennas == 1 and self.residual > 0 else 0.1
        self.criterion = Criterion(
            _evaluate_address(),
            scheme_address(scheme),
            kind,
            self.has_precoder,
            np.zeros(self.users),
            np.zeros(self.users),
        )
        self.terms = terms_for(
            strengths, self.floors, weights, self.budget / self.noise, has_surface or self.has_precoder
        )

    @property
    def shares_have_traps(self) -> bool:
        """Otherwise the least power is convex in the rates, and the best shares are the only local optimum."""
        return self.has_shares and self.users > 1 and (self.residual > 0 or self.has_precoder)

    def beam_starts(self, count: int, even: int = 1) -> Starts:
        """`count` starts for the beams alone; one more where they may all be infeasible."""
        return beam_starts(
            self.users,
            self.has_precoder,
            count,
            even,
            self._rest,
            self.has_precoder and not self.sets_rates and self.residual > 0,
        )

    def search(
        self, direct: Complexes, surface_map: Parameterisation, starts: Starts, effort: Effort, iterations: int
    ) -> SearchResult:
        """Search each row of `direct` (T, K, M), which is not yet scaled. The paths of `surface_map` are."""
        rows, size = rows_for(direct), starts.variables.shape[1]
        points, history = np.empty((2, size)), np.empty((2, HISTORIES * (min(iterations, _MOST_ITERATIONS) + 1)))
        room = room_for(size, memory=16 if self.has_precoder else 4)  # NOMA's near kinks repay a longer memory.
        kept = search(self.criterion, self.work, surface_map, starts, effort, self.terms, rows, points, room, history)
        return SearchResult(rows, points[1, 2 * surface_map.paths.shape[2] :], history[1, :kept])

    def beams(self, rows: Rows) -> Precoding:
        """Under least power, a row whose targets were not met has none."""
        beams, order = np.zeros(rows.channels.shape, complex), np.zeros(rows.targets.shape, np.int8)
        finish(self.work, self.terms, rows, self.has_sic, (float(self.noise), self.budget), beams, order)
        return Precoding.in_one_order(abs(beams).astype(complex) if rows.channels.shape[2] == 1 else beams, order)

    def measures(self, merits: Reals) -> Reals:
        """The last row's merits as watts, as the factor on max-min's rates, or as a weighted sum rate."""
        if not self.sets_rates:
            return np.exp(merits[merits < MOST_MET]) * (self.noise / self.terms.scales[-1] ** 2)
        t, floors = np.exp(-merits), self.terms.floors[-1]
        if self.has_floors and (knee := floors.sum()):
            if not self.has_shares:
                return t / knee
            extra = self.terms.spans[-1].any() * np.maximum(t - knee, 0)
            t = np.minimum(t / knee, 1) * (self.work.vectors[WEIGHTS] @ floors) + extra
        return t * (self.bits_per_nat * self.top_weight)


@cache
def scheme_address(scheme: Any) -> int:
    """Compiles the scheme when it is first asked for."""
    return address_of(scheme, workspace_for(1, 0.0, False))


@cache
def _evaluate_address() -> int:
    x = np.zeros(1)
    return address_of(
        evaluate, ((Criterion(0, 0, 0, False, x, x), workspace_for(1, 0.0, False), no_surface(1, 1)), x, x)
    )
