"""A scenario's keys, with their types, ranges and defaults."""

from typing import Annotated, Any

from pydantic import Field, ValidationInfo, field_validator

from starnet.base.limits import MAX_SLOTS, MAX_USERS
from starnet.base.warnings import Code
from starnet.beamforming import Beamformer, OptimalBeamformer
from starnet.channel import Channel, Rician
from starnet.control import Estimation, Estimator, Periodic, Policy, PowerControl
from starnet.mac import Harq, LinkAdaptation
from starnet.objectives import Consumption, LeastPower, Objective
from starnet.optimizers import AlternatingOptimizer, Optimizer
from starnet.parts.fields import Positive, Seed
from starnet.parts.model import Added, Model
from starnet.parts.part import ByKind
from starnet.receivers import Receiver, Threshold
from starnet.scenario.tables import AccessPoint, Log, Radio, User
from starnet.surface import Surface


class ScenarioKeys(Model):
    """Each key is valid alone."""

    drops: Annotated[int, Field(ge=1, le=MAX_SLOTS)] | None = None
    duration_s: Annotated[Positive | None, Field(validate_default=True)] = None
    slot_s: Annotated[float, Field(ge=1e-9, le=1e6)] = 0.001
    seed: Seed = 0
    ignore_warnings: tuple[Code, ...] = ()
    always_search: Annotated[bool, Added] = False
    radio: Radio = Radio()
    ap: AccessPoint = AccessPoint()
    objective: Annotated[Objective, ByKind, Added] = LeastPower()
    beamformer: Annotated[Beamformer, ByKind, Added] = OptimalBeamformer()
    consumption: Annotated[Consumption, Added] = Consumption()
    surface: Surface = Surface()
    channel: Annotated[Channel, ByKind] = Rician()
    optimizer: Annotated[Optimizer, ByKind] = AlternatingOptimizer()
    reconfiguration: Annotated[Policy, ByKind] = Periodic()
    estimation: Annotated[Estimator, ByKind] = Estimation()
    power_control: PowerControl | None = None
    receiver: Annotated[Receiver, ByKind] = Threshold()
    link_adaptation: Annotated[LinkAdaptation, ByKind] | None = None
    harq: Harq | None = None
    log: Log = Log()
    users: Annotated[tuple[User, ...], Field(min_length=1, max_length=MAX_USERS)]

    def key_values(self) -> dict[str, Any]:
        """Each key with its value. Drops have no policy."""
        return {key: value for key, value in super().key_values().items() if key != "reconfiguration" or not self.drops}

    def identifying_values(self) -> dict[str, Any]:
        """Silencing a warning changes no number, so it must not make a batch run again."""
        return {key: value for key, value in super().identifying_values().items() if key != "ignore_warnings"}

    @field_validator("surface")
    @classmethod
    def _take_the_states_at_the_carrier(cls, surface: Surface, known: ValidationInfo) -> Surface:
        return surface.at_carrier(known.data["radio"].carrier_hz) if "radio" in known.data else surface

    @field_validator("drops", mode="before")
    @classmethod
    def _take_powers_of_ten(cls, drops: Any) -> Any:
        """People write 1e6, which TOML and Python read as a float."""
        return int(drops) if isinstance(drops, float) and drops.is_integer() else drops

    @field_validator("duration_s")
    @classmethod
    def _check_one_length(cls, duration_s: float | None, known: ValidationInfo) -> float | None:
        if "drops" in known.data and (duration_s is None) == (known.data["drops"] is None):
            problem = "is required" if duration_s is None else "cannot go with drops"
            raise ValueError(f"{problem}; give it for a timeline, or give drops for independent draws")
        return duration_s
