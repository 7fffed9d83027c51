"""The optimisation problem that the AP poses, apart from its channels and its surface."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from starnet.access import Access, Noma, Sdma
from starnet.access.allocation import even_allocation, leaked_rates
from starnet.access.interface import DIVIDED, Multiplex, decoding_order, multiplex_of
from starnet.base.limits import MAX_NOMA_USERS
from starnet.base.rates import PowerModel
from starnet.base.types import Array, Codes, Complexes, Flags, Reals
from starnet.beamforming.demand import Demand, demand_for
from starnet.beamforming.interface import Beamformer
from starnet.objectives import LeastPower, LinkState, Objective
from starnet.parts.part import has_own_code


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
    cap: float = math.inf  # the most watts, for an objective that chooses the power
    power_model: PowerModel = PowerModel()  # noqa: RUF009
    eavesdroppers: Flags | None = None  # (K,) None if there are none. They have no rate and no weight.
    subbands: int = 1
    has_even_powers: bool = False  # Whether a stream has the same power in every subband.
    raised: Flags | None = None  # (K,) whose floor was raised to the lowest MCS. None if nobody's was.
    left_out: Flags | None = None  # (K,) the users whom this plan does not serve. None if it serves all.

    @cached_property
    def is_tuned(self) -> bool:
        """Whether the tuned solvers know every part. The general descent serves the rest."""
        is_built_in = not any(map(has_own_code, (self.access, self.objective, self.beamformer)))
        is_plain = self.multiplex.is_plain and self.subbands == 1
        return is_built_in and is_plain and self.objective._is_tuned and self.beamformer.is_free

    def for_plan(self, served: Flags, weights: Reals | None = None) -> "Formulation":
        """For one plan that serves only some users (K,), with weights of its own. The band's shares stay the run's.

        The others keep their places in its arrays and are sent nothing, so no user's state depends on who is served.
        """
        weights = self.weights if weights is None else weights * self.listeners
        left_out = self.listeners & ~served
        return replace(
            self,
            rates=self.rates * served,
            targets=self.targets * served,
            weights=weights * served,
            left_out=left_out if left_out.any() else None,
        )

    @cached_property
    def listeners(self) -> Flags:
        """(K,) who may be sent something."""
        listeners = np.ones(len(self.rates), bool) if self.eavesdroppers is None else ~self.eavesdroppers
        return listeners if self.left_out is None else listeners & ~self.left_out

    @cached_property
    def claimants(self) -> Flags:
        """(K,) who has a rate to meet, or counts in an objective that may give it one. The others decode nothing."""
        return self.listeners & ((self.targets > 0) | (self.objective.has_floors & (self.weights > 0)))

    @cached_property
    def searched_users(self) -> Flags:
        """(K,) whom an optimiser is told of: the listeners, and any eavesdroppers that the objective sees."""
        if self.eavesdroppers is not None and self.objective.sees_eavesdroppers:
            return self.listeners | self.eavesdroppers
        return self.listeners

    @cached_property
    def searched_streams(self) -> Flags:
        """(L,) theirs, and any common one."""
        return self._streams_of(self.searched_users)

    @cached_property
    def searched(self) -> "Formulation":
        """What an optimiser is given: the same problem with only the `searched_users`."""
        kept, streams, multiplex = self.searched_users, self.searched_streams, self.multiplex
        if kept.all():
            return self
        are_seen = self.eavesdroppers is not None and self.eavesdroppers[kept].any()
        return replace(
            self,
            multiplex=multiplex._replace(
                in_band=multiplex.in_band[np.ix_(kept, streams)], shares=multiplex.shares[streams]
            ),
            rates=self.rates[kept],
            targets=self.targets[kept],
            weights=self.weights[kept],
            power_shares=None if self.power_shares is None else self.power_shares[kept],
            eavesdroppers=~self.listeners[kept] if are_seen else None,
            raised=None,
            left_out=None,
        )

    @cached_property
    def special_cases(self) -> tuple["Formulation", ...]:
        """The same problem under schemes whose plans are also plans of this one, so that it need never do worse."""
        multiplex, users = self.multiplex, int(self.listeners.sum())
        if multiplex.has_free_shares:
            return (replace(self, multiplex=multiplex._replace(has_free_shares=False)),)
        if multiplex.common != DIVIDED or multiplex.common_power_share or has_own_code(self.access):
            return ()
        schemes = (
            [Sdma(), Noma()]
            if self.claimants.sum() == 2 and users <= MAX_NOMA_USERS and self.beamformer.is_free
            else [Sdma()]
        )
        return tuple(
            replace(self, access=one, multiplex=multiplex_of(one, users).among(self.listeners)) for one in schemes
        )

    @cached_property
    def noises(self) -> Reals:
        """(1, L) watts in each stream's given share of the band."""
        return (self.noise * (self.multiplex.shares / self.multiplex.share))[None]

    def noises_in(self, allocation: Array | None) -> Reals:
        """(T, L) watts in the shares of the band that a `allocation` gives, or else (1, L) in the given ones."""
        return self.noises if allocation is None else np.maximum(self.band_noise * allocation["share"], 1e-300)

    @property
    def band_noise(self) -> float:
        """Watts in the whole band."""
        return self.noise / self.multiplex.share

    @cached_property
    def needed(self) -> Reals:
        """(K,) the bit/s/Hz that Shannon's formula gives the targets."""
        return self.multiplex.shares[: len(self.targets)] * np.log1p(self.targets) / np.log(2)

    def order_for(self, gains: Reals) -> Codes:
        """(K, L) the SIC order for these gains (K,), in which eavesdroppers have no part."""
        if self.eavesdroppers is None:
            return decoding_order(self.access, gains)
        own = decoding_order(self.access, gains[self.listeners])
        order = np.zeros(self.multiplex.in_band.shape, np.int8)
        order[self.listeners] = own.diagonal()[:, None]
        order[np.ix_(self.listeners, self._streams_of(self.listeners))] = own
        return order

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
        return len(set(self.weights[self.listeners].tolist())) > 1

    @property
    def load(self) -> float:
        """`Σ SINR / (1 + SINR)`: the antennas that the targets take up without SIC."""
        return float((self.targets / (1 + self.targets)).sum())

    def can_be_met(self, antennas: int) -> bool:
        """Whether some power meets the targets on some channel, as far as is known of the access scheme."""
        if has_own_code(self.access) or not self.multiplex.is_plain or np.isfinite(self.demand.scale).all():
            return True
        if self.subbands > 1:  # Users can be given subbands of their own.
            return True
        # The last user in NOMA's order decodes every stream with one antenna, so more antennas at the AP do not help.
        if self.multiplex.has_sic or antennas == 1:
            return False
        return bool(np.count_nonzero(self.targets) <= antennas or self.load < antennas * (1 - 1e-12))

    def is_met_on_any_channel(self, antennas: int) -> bool:
        """Whether targets that `can_be_met` are met wherever a signal reaches each user, however alike they are."""
        return self.is_tuned and (self.multiplex.has_sic or self.multiplex.is_orthogonal or antennas == 1)

    @cached_property
    def relaxed(self) -> "Formulation | None":
        """Without the raised floors, for channels that cannot meet them. To share that shortfall would serve nobody."""
        if self.raised is None:
            return None
        return replace(self, rates=self.rates * ~self.raised, targets=self.targets * ~self.raised, raised=None)

    def without(self, user: int) -> "Formulation":
        """With one user given up."""
        return replace(self, targets=np.where(np.arange(len(self.targets)) == user, 0.0, self.targets))

    def least_power(self, targets: Reals) -> "Formulation":
        """Power minimisation for these targets, scaled to any budget."""
        return replace(self, objective=LeastPower(), targets=targets, raised=None)

    def leaked(self, heard: Complexes, order: Codes, allocation: Array | None) -> Reals:
        """(T, K) the highest rate at which any eavesdropper hears each user's message, from `heard` (T, S, K, L)."""
        if self.eavesdroppers is None:
            return np.zeros(order.shape[:2])
        allocation = even_allocation(self.multiplex) if allocation is None else allocation
        return leaked_rates(
            heard, order, allocation, self.multiplex.in_band, self.eavesdroppers, self.band_noise, self.residual
        )

    def link_state(
        self,
        rates: Reals,
        power: Reals,
        received: Callable[[], Reals],
        leaked: Reals | None = None,
        amplifier_power: float = 0.0,
    ) -> LinkState:
        """What the objective is shown of some plans."""
        consumed, leaked = self.power_model.consumed(power + amplifier_power), 0 * rates if leaked is None else leaked
        return LinkState(rates, power, received, self.wanted, self.weights, self.noise, consumed, leaked)

    def _streams_of(self, users: Flags) -> Flags:
        return np.append(users, [True] * bool(self.multiplex.common)).astype(bool)
