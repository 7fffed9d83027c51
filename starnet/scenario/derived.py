"""What follows from a scenario's keys: its site, its streams and the problem that the AP poses."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from starnet.access.interface import WHOLE, Multiplex, most_stages
from starnet.base.names import same_name
from starnet.base.rates import PowerModel, shannon_sinr
from starnet.base.streams import Streams
from starnet.base.types import Reals
from starnet.base.units import amplitude_ratio, power_ratio, slots_covering, watts
from starnet.beamforming.demand import Demand
from starnet.beamforming.formulating import formulate, multiplex_for
from starnet.beamforming.formulation import Formulation
from starnet.channel import Blockage, Site
from starnet.channel.site import Amplitudes
from starnet.coding.mcs import mcs_table
from starnet.mobility import Mobility, Trace, traces
from starnet.mobility.nodes import Node
from starnet.optimizers.validation import checked_solver
from starnet.optimizers.views import problem as views
from starnet.parts.adapter import adapted
from starnet.receivers import Receiver, Service
from starnet.receivers.formats import Formats
from starnet.scenario.keys import ScenarioKeys
from starnet.scenario.motion import Motion, UserPaths, check_ap_side

# The lowest MCS cannot back off, and its losses add to those of every user who cancels it, so they are kept rare.
_RARER_FOR_SIC = 10.0


class DerivedScenario(ScenarioKeys):
    """It adds no keys. `Scenario` also checks them together."""

    @property
    def slots(self) -> int:
        """How many slots, or drops, the run has."""
        return self.drops or max(slots_covering(self.duration_s or 0.0, self.slot_s), 1)

    @property
    def names(self) -> tuple[str, ...]:
        """The users' names, in their order."""
        return tuple(user.name for user in self.users)

    @property
    def noise_power(self) -> float:
        """Watts over the whole band."""
        return watts(self.radio.band_noise_dbm)

    @property
    def pilot_noise(self) -> float:
        """The watts of noise that a whole pilot meets. Each of S subbands has 1/S of both, and so the same SNR."""
        return self.noise_power

    @property
    def sounded_elements(self) -> int:
        """The elements, or their groups, that need pilots: none where the surface is absent."""
        return self.surface.groups.count if self.surface.is_present else 0

    @property
    def sounds_effective_channel(self) -> bool:
        """Whether pilots go through the surface as it is set, K of them, because nothing uses each element's channel.

        A predictor, a plug-in or an amplifier does use them, and free, perfect pilots cost nothing to send.
        """
        estimation = self.estimation
        is_blind = adapted(self.optimizer)._is_blind and adapted(estimation)._takes_effective_channel
        return is_blind and not estimation._has_free_pilots and self.sounded_elements > 0 and not self.surface.active

    @property
    def adapts_rates(self) -> bool:
        """Whether power control chooses the rates too. By default it does, unless it is free, follows a sounding,
        and has a tuned solver. The general descent's least powers are not exact enough to keep a plan's rates.
        """
        control = self.power_control
        if control is None or not self.objective.sets_rates:
            return False
        if control.adapts_rates is not None:
            return control.adapts_rates
        if self.surface.active or self.surface.errors:  # The reconfiguration's rates were planned for another surface.
            return True
        has_pilots = control.pilot_power_dbm is not None or control.pilot_s > 0
        return has_pilots or bool(self.drops) or self.estimation._has_long_term_csi or not self.formulation().is_tuned

    @property
    def pilot_share(self) -> float:
        """The part of each slot that power control's pilots take."""
        return self.power_control.pilot_share(len(self.users), self.slot_s) if self.power_control else 0.0

    @property
    def has_packets(self) -> bool:
        """Whether any user has traffic other than a full buffer."""
        return any(adapted(user.traffic)._has_packets for user in self.users)

    @property
    def has_mac(self) -> bool:
        """Whether what a slot sends depends on feedback or on a queue, or its streams differ from its users."""
        return bool(self.link_adaptation or self.harq or self.has_packets or not self.multiplex().is_plain)

    @property
    def margin(self) -> float:
        """The factor from planned power to sent power. Least power scaled to a fixed total leaves it no part."""
        has_part = self.ap.power_dbm is None or self.objective.sets_rates
        return power_ratio(self.ap.margin_db) if has_part else 1.0

    @property
    def cap(self) -> float:
        """The most watts that the AP sends. A fixed power is within the cap already."""
        return math.inf if self.ap.max_power_dbm is None else watts(self.ap.max_power_dbm)

    @property
    def circuits_w(self) -> float:
        """The consumption that does not depend on the radiated power. An absent surface has none."""
        return self.consumption.circuits_w(self.ap.count, self.surface.count * self.surface.is_present)

    def blockages(self) -> tuple[Blockage, ...]:
        """The channel's, with each user's name spelt as that user spells it."""
        return tuple(
            one if one.user is None else one.model_copy(update={"user": same_name(one.user, self.names)})
            for one in self.channel.blockages
        )

    def traces(self) -> dict[str, Trace]:
        """The mobility of each user who follows a recording."""
        return traces.among({user.name: user.mobility for user in self.users})

    @property
    def moving_nodes(self) -> dict[str, Mobility]:
        """The mobility of the AP and of the surface, by their tables' names, where they move."""
        nodes: dict[str, Node] = {"ap": self.ap, "surface": self.surface}
        return {key: node.mobility for key, node in nodes.items() if node.mobility and node.still_at is None}

    def site(self) -> Site:
        """The geometry that a channel model is given."""
        motion, ap, centre = None, np.array(self.ap.still_at), np.array(self.surface.still_at)
        if self.moving_nodes:
            motion = Motion(self.ap, self.surface, Streams(self.seed), (self.slots - 1) * self.slot_s, self.slot_s)
            (ap,), (centre,), _ = motion(np.zeros(1))
        wavelength_m, normal = self.radio.wavelength_m, self.surface.facing(ap, centre)
        check_ap_side(self.ap, ap, centre, normal)
        offsets, antennas = self.surface.offsets(normal, wavelength_m), self.ap.offsets(centre, wavelength_m, ap)
        paths = None if self.drops else UserPaths(self.users, Streams(self.seed), (self.slots - 1) * self.slot_s)
        return Site(
            ap=ap,
            centre=centre,
            normal=normal,
            offsets=offsets,
            wavelength_m=wavelength_m,
            users=self.names,
            slot_s=self.slot_s,
            slots=self.slots,
            antennas=antennas,
            is_drops=bool(self.drops),
            motion=motion,
            aboard=tuple(user.name for user in self.users if user.aboard),
            k_factors_db=tuple(user.k_factor_db for user in self.users),
            amplitudes=self._amplitudes(),
            subband_offsets_hz=self.radio.subband_offsets_hz,
            paths=paths,
        )

    def multiplex(self) -> Multiplex:
        """The streams, and their shares of the band."""
        return self._multiplex

    @cached_property
    def _multiplex(self) -> Multiplex:
        listeners = np.array([user.role.is_served for user in self.users])
        return multiplex_for(self.radio.scheme, listeners, self.radio.oma_shares)

    def service(self) -> Service:
        """What each user is sent. An eavesdropper has no rate, and a multicast has the highest that is asked for."""
        multiplex, modulations = self.multiplex(), tuple(user.modulation for user in self.users)
        rates = np.array([user.rate_bps_hz * user.role.is_served for user in self.users])
        if multiplex.common == WHOLE:
            rates, modulations = rates.max() * (rates > 0), (modulations[rates.argmax()],) * len(rates)
        return Service(self.names, rates, modulations, multiplex.share, self.noise_power * multiplex.share)

    def services(self) -> list[tuple[slice, Service]]:
        """Some users, and their service: all of them or, where their shares of the band differ, each one alone."""
        service, shares, users = self.service(), self.multiplex().shares, len(self.users)
        if (shares == service.share).all():
            return [(slice(None), service)]
        return [
            (slice(k, k + 1), service._replace(rates=rates, share=share, noise=self.noise_power * share))
            for k, (rates, share) in enumerate(zip(np.eye(users) * service.rates, shares.tolist(), strict=True))
        ]

    def data_receiver(self) -> Receiver:
        """The receiver, `adapted`. A coded one has the symbols that power control's pilots leave."""
        receiver = self.receiver
        if self.pilot_share and receiver._is_coded:
            symbols = int(receiver._symbols_in_a_slot * (1 - self.pilot_share) + 1e-9)
            receiver = receiver.model_copy(update={"symbols_per_slot": max(symbols, 1)})
        return adapted(receiver)

    def formats(self, rarer: float = 1.0) -> Formats:
        """What link adaptation chooses among, for `target_bler / rarer`, or else each stream's one format."""
        rule, receiver = self.link_adaptation, self.data_receiver()
        schemes, target_bler = (mcs_table(rule.table), rule.target_bler / rarer) if rule else (None, 0.1)
        found = [receiver._formats(service, schemes, target_bler) for _, service in self.services()]
        rows = [(found[k % len(found)], k) for k in range(len(self.users))]
        common = [rows[self.service().rates.argmax()]] * bool(self.multiplex().common)
        return found[0].of_streams(rows + common)

    def slot_bits(self) -> float:
        """The bits that a slot carries at 1 bit/s/Hz."""
        if self.receiver._is_coded:
            return self.data_receiver()._symbols_in_a_slot
        return self.radio.bandwidth_hz * self.slot_s * (1 - self.pilot_share)

    def carried(self) -> Reals:
        """The bit/s/Hz (K,) that a decoded slot delivers. NaN where that changes through the run."""
        if self.link_adaptation or self.objective.sets_rates:
            return np.full(len(self.users), np.nan)
        return self._of_each_user(self.data_receiver().carried)

    def targets(self) -> Reals:
        """The linear SINR (K,) that each user's `rate_bps_hz` needs. Under link adaptation, it is that of an MCS."""
        service, receiver = self.service(), self.data_receiver()
        if self.link_adaptation and self.objective.sets_rates:
            return shannon_sinr(self._least_rates() / self.multiplex().shares[: len(self.users)])
        if self.link_adaptation:
            rates, thresholds = (values[: len(self.users)] for values in self.formats()[1:3])
            is_enough = rates >= service.rates[:, None] * (1 - 1e-9)
            return np.where(service.rates > 0, np.where(is_enough, thresholds, np.inf).min(axis=1), 0.0)
        if receiver._is_coded and self.ap.count > 1:
            stages = most_stages(self.radio.scheme, len(self.users))
            return self._of_each_user(partial(receiver._beamed_targets, stages=stages))
        return self._of_each_user(receiver.targets)

    def formulation(self) -> Formulation:
        """What the optimiser plans for. A margin backs the budget off, and all of the power is then sent."""
        return self._formulation

    @cached_property
    def _formulation(self) -> Formulation:
        budget = None if self.ap.power_dbm is None else watts(self.ap.power_dbm) / self.margin
        rates, weights, shares = zip(
            *((user.rate_bps_hz, user.weight, user.power_share if user.role.is_served else 0.0) for user in self.users),
            strict=True,
        )
        parts, residual = (
            (self.radio.scheme, adapted(self.objective), adapted(self.beamformer)),
            self.receiver.residual_interference,
        )
        formulation = formulate(
            parts,
            rates,
            self.noise_power,
            residual,
            budget,
            weights,
            None if None in shares else shares,
            self.targets(),
            oma_shares=self.radio.oma_shares,
            common_power_share=self.radio.common_power_share,
            eavesdroppers=[user.role.overhears for user in self.users],
            cap=self.cap / self.margin,
            power_model=PowerModel(self.consumption.amplifier_efficiency, self.circuits_w),
            subbands=self.radio.subbands,
            has_even_powers=self.radio.subband_powers == "equal",
        )
        if self.link_adaptation and self.objective.has_floors and (self._least_rates() > formulation.rates).any():
            return replace(formulation, rates=self._least_rates(), raised=self._least_rates() > formulation.rates)
        return formulation

    def __getstate__(self) -> dict[Any, Any]:
        """Without the cached values, which depend on what has been run."""
        state = super().__getstate__()
        return state | {"__dict__": {name: value for name, value in vars(self).items() if not name.startswith("_")}}

    def aim(self) -> views.PosedObjective:
        """The objective, as an optimiser plug-in sees it."""
        return copy.deepcopy(views.objective_from(self.formulation()))

    def demand(self) -> Demand:
        """The SINR targets, as an optimiser plug-in sees them."""
        return copy.deepcopy(self.formulation().demand)

    def solver(self) -> str:
        """The method that will choose the coefficients, in one line."""
        method = checked_solver(self.optimizer, self.formulation(), self.surface, self.ap.count)
        return f"{self.optimizer.kind}: {method}" + ", for a passive surface; then a local descent on the gains" * bool(
            self.surface.active
        )

    def _amplitudes(self) -> Amplitudes | None:
        ap, element = amplitude_ratio(self.ap.gain_dbi), 1.0
        if self.surface.element_gain == "aperture":
            element = math.sqrt(self.surface.aperture_gain)
        users = np.array([[amplitude_ratio(user.gain_dbi)] for user in self.users])
        walls = np.array([[amplitude_ratio(-user.direct_loss_db)] for user in self.users])
        if ap == element == 1 and (users == 1).all() and (walls == 1).all():
            return None
        return Amplitudes(ap * users * walls, ap * element, element * users)

    def lowest_mcs_sinr(self, rarer: float = 1.0) -> Reals:
        """(L,) the SINR that each stream needs for the lowest MCS that link adaptation may send."""
        rule, thresholds = self.link_adaptation, self.formats(rarer).thresholds
        return thresholds.min(axis=1) if rule is None or rule._fixed_mcs is None else thresholds[:, rule._fixed_mcs]

    def _least_rates(self) -> Reals:
        """(K,) under a rate objective. Nothing is sent below the lowest MCS, so no minimum rate is planned below it."""
        rates = self.service().rates
        if not (self.link_adaptation and self.objective.has_floors):
            return rates
        lowest = (self.multiplex().shares * np.log2(1 + self.lowest_mcs_sinr(_RARER_FOR_SIC)))[: len(rates)]
        return np.where((rates > 0) & np.isfinite(lowest), np.maximum(rates, lowest), rates)

    def _of_each_user(self, method: Callable[[Service], Reals]) -> Reals:
        return np.concatenate([method(service)[users] for users, service in self.services()])
