"""The warning that a few deep fades decide the mean power."""

from collections.abc import Iterator

import numpy as np

from starnet.base.types import Array
from starnet.base.warnings import ModelWarning
from starnet.scenario import Scenario

# The costliest few may hold this share of the energy, beside this many times their fair share.
_FEW, _SHARE, _TIMES_FAIR = 10, 0.1, 4.0


class HeavyTail:
    """Keeps the highest powers. The power that inverts Rayleigh fading has an infinite mean, which no run can show."""

    def __init__(self, scenario: Scenario) -> None:
        self._noun = "drops" if scenario.drops else "slots"
        self._highest = np.empty(0)
        self._total, self._count = 0.0, 0

    def see_slots(self, slots: dict[str, Array]) -> None:
        powers = slots["ap_power"]
        self._total += powers.sum()
        self._count += int(np.count_nonzero(powers))
        if len(self._highest) == _FEW:
            powers = powers[powers > self._highest[0]]
        self._highest = np.sort(np.append(self._highest, powers))[-_FEW:]

    def model_warnings(self) -> Iterator[ModelWarning]:
        few = min(_FEW, self._count // _FEW)
        if few and (share := self._highest[-few:].sum() / self._total) > _SHARE + _TIMES_FAIR * few / self._count:
            yield ModelWarning(
                "heavy-tail",
                f"{few} of {self._count:,} {self._noun} hold {share:.0%} of the transmit power, so its mean changes "
                "from run to run and may have no limit; report the median, which is power_percentile at 50, or set "
                "ap.max_power_dbm and report the outage too",
            )
