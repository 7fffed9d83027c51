"""The fast timescale: beams, powers and rates that follow the effective channels between reconfigurations."""

from typing import Annotated

from starnet.base.errors import InputError
from starnet.base.limits import MAX_SLOTS
from starnet.base.units import slots_covering, watts, whole_slots
from starnet.parts.fields import Decibels, NonNegative, Positive
from starnet.parts.model import Added, Model

_LONGEST_DELAY_PERIODS = 10**6


class PowerControl(Model):
    """Every `period_s` each user sends one pilot through the surface as it is set. Their plan applies after `delay_s`.

    The period is one slot unless it is given. Without `pilot_power_dbm` the pilots have no noise. A reconfiguration
    voids the measurements that were taken under earlier coefficients.
    """

    period_s: Positive | None = None
    delay_s: NonNegative = 0.0
    pilot_power_dbm: Decibels | None = None
    pilot_s: Annotated[NonNegative, Added] = 0.0
    adapts_rates: bool | None = None

    def in_slots(self, slot_s: float) -> tuple[int, int]:
        """The period and the delay."""
        period = whole_slots("power_control.period_s", self.period_s or slot_s, slot_s)
        delay = slots_covering(self.delay_s, slot_s)
        if delay > _LONGEST_DELAY_PERIODS * period:
            raise InputError(f"power_control.delay_s: is over {_LONGEST_DELAY_PERIODS:,} periods; shorten it")
        return min(period, MAX_SLOTS), min(delay, MAX_SLOTS)

    def pilot_share(self, users: int, slot_s: float) -> float:
        """The part of each slot that the pilots take. Their time is spread evenly over the period."""
        period_s = self.period_s or slot_s
        if users * self.pilot_s >= period_s:
            raise InputError(
                f"power_control.pilot_s: {users} users' pilots take {users * self.pilot_s:g} s, and leave nothing of a "
                f"period of {period_s:g} s; shorten them, or raise period_s"
            )
        return users * self.pilot_s / period_s

    def noise_variance(self, noise_power: float) -> float:
        """`σ² / P`: the error of each measured channel."""
        return 0.0 if self.pilot_power_dbm is None else noise_power / watts(self.pilot_power_dbm)
