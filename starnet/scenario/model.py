"""The scenario: all that decides a run's numbers."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from starnet.access.power import Demand, band_share, demand_of
from starnet.base.adapter import adapted
from starnet.base.errors import InputError, suggestion
from starnet.base.fields import Positive, Seed
from starnet.base.limits import MAX_SLOTS, MAX_USERS
from starnet.base.model import Model
from starnet.base.names import same_name
from starnet.base.part import ByKind
from starnet.base.types import Reals
from starnet.base.units import slots_covering, watts
from starnet.base.warnings import Code
from starnet.channel import Blockage, Channel, Rician, Site
from starnet.channel.interface import PLANE_TOLERANCE_M
from starnet.control import Estimation, Periodic, Policy, PowerControl
from starnet.optimizers import AlternatingOptimizer, Optimizer
from starnet.receivers import Receiver, Service, Threshold
from starnet.scenario.changes import changed
from starnet.scenario.tables import LIGHT_MPS, AccessPoint, Log, Radio, User
from starnet.surface import Surface

__all__ = ["LIGHT_MPS", "Scenario", "User"]


class Scenario(Model):
    """Everything that decides a run's numbers. Each table may be given as a dictionary.

    >>> user = {"name": "a", "mobility": {"kind": "static", "position_m": [0, 53, 0]}}
    >>> Scenario(duration_s=2, users=[user]).updated({"surface.elements": [4, 8]}).surface.count
    32
    """

    duration_s: Positive
    slot_s: Annotated[float, Field(ge=1e-9, le=1e6)] = 0.001
    seed: Seed = 0
    ignore_warnings: tuple[Code, ...] = ()
    radio: Radio = Radio()
    ap: AccessPoint = AccessPoint()
    surface: Surface = Surface()
    channel: Annotated[Channel, ByKind] = Rician()
    optimizer: Annotated[Optimizer, ByKind] = AlternatingOptimizer()
    reconfiguration: Annotated[Policy, ByKind] = Periodic()
    estimation: Estimation = Estimation()
    power_control: PowerControl | None = None
    receiver: Annotated[Receiver, ByKind] = Threshold()
    log: Log = Log()
    users: Annotated[tuple[User, ...], Field(min_length=1, max_length=MAX_USERS)]

    def updated(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with new values at dotted keys, such as `{"reconfiguration.period_s": 0.02}`."""
        return Scenario(**changed(self.key_values(), changes))

    def identifying_values(self) -> dict[str, Any]:
        """Silencing a warning changes no number, so it must not make a batch run again."""
        return {key: value for key, value in super().identifying_values().items() if key != "ignore_warnings"}

    @property
    def slots(self) -> int:
        return max(slots_covering(self.duration_s, self.slot_s), 1)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(user.name for user in self.users)

    @property
    def noise_power(self) -> float:
        return watts(self.radio.noise_dbm)

    @property
    def sounded_elements(self) -> int:
        """The elements that need pilots and switching: none where the surface is absent."""
        return 0 if self.surface.model == "none" else self.surface.count

    def blockages(self) -> tuple[Blockage, ...]:
        """The channel's, with each user's name spelt as that user spells it."""
        return tuple(
            one if one.user is None else one.model_copy(update={"user": same_name(one.user, self.names)})
            for one in self.channel.blockages
        )

    def site(self) -> Site:
        wavelength_m, normal = self.radio.wavelength_m, self.surface.facing(self.ap.position_m)
        ap, centre = np.array(self.ap.position_m), np.array(self.surface.position_m)
        offsets = self.surface.offsets(normal, wavelength_m)
        return Site(ap, centre, normal, offsets, wavelength_m, self.names, self.slot_s, self.slots)

    def service(self) -> Service:
        share = band_share(self.radio.access, len(self.users))
        rates, modulations = zip(*((user.rate_bps_hz, user.modulation) for user in self.users), strict=True)
        return Service(self.names, np.array(rates), modulations, share, self.noise_power * share)

    def targets(self) -> Reals:
        """The linear SINR (K,) for which each user's message is planned."""
        return adapted(self.receiver).targets(self.service())

    def demand(self) -> Demand:
        return demand_of(self.targets(), self.noise_power, self.radio.access, self.receiver.residual_interference)

    def solver(self) -> str:
        """The method that will choose the coefficients."""
        return self.optimizer.kind

    @model_validator(mode="after")
    def _check_tables_together(self) -> Self:
        if self.slots > MAX_SLOTS:
            raise InputError(
                f"duration_s: {self.slots:,} slots is past the limit of {MAX_SLOTS:,}; raise slot_s or split the run"
            )
        for number, name in enumerate(self.names):
            if name in self.names[:number]:
                raise InputError(f"users[{number}].name: {name!r} is used twice; give each user its own name")
        for number, blockage in enumerate(self.channel.blockages):
            if blockage.user is not None and same_name(blockage.user, self.names) is None:
                remedy = suggestion(blockage.user, self.names)
                raise InputError(f"channel.blockages[{number}].user: unknown user {blockage.user!r}; {remedy}")
        to_ap = np.subtract(self.ap.position_m, self.surface.position_m)
        if self.surface.facing(self.ap.position_m) @ to_ap <= PLANE_TOLERANCE_M:
            raise InputError("ap.position_m: is in the surface's plane; move the AP or change surface.normal")
        adapted(self.reconfiguration).earliest(0, 0, self.slot_s)
        if self.power_control is not None:
            self.power_control.in_slots(self.slot_s)
        with self.optimizer.blamed():
            self.optimizer.check(len(self.users), self.surface)
        self.demand()
        return self
