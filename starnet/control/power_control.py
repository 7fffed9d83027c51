"""Powers that follow the channels between reconfigurations."""

from starnet.base.errors import InputError
from starnet.base.fields import NonNegative, Positive
from starnet.base.limits import MAX_SLOTS
from starnet.base.model import Model
from starnet.base.units import slots_covering, whole_slots

_LONGEST_DELAY_PERIODS = 10**6


class PowerControl(Model):
    """Every `period_s` the AP measures each `|c_k|²`. The powers and order for them apply after `delay_s`.

    The period is one slot unless it is given.
    """

    period_s: Positive | None = None
    delay_s: NonNegative = 0.0

    def in_slots(self, slot_s: float) -> tuple[int, int]:
        """The period and the delay."""
        period = whole_slots("power_control.period_s", self.period_s or slot_s, slot_s)
        delay = slots_covering(self.delay_s, slot_s)
        if delay > _LONGEST_DELAY_PERIODS * period:
            raise InputError(f"power_control.delay_s: is over {_LONGEST_DELAY_PERIODS:,} periods; shorten it")
        return min(period, MAX_SLOTS), min(delay, MAX_SLOTS)
