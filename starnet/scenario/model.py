"""The scenario: all that decides a run's numbers."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from starnet.scenario.changes import changed
from starnet.scenario.combinations import check_together
from starnet.scenario.derived import DerivedScenario


class Scenario(DerivedScenario):
    """A timeline of `duration_s`, or a number of independent Monte Carlo `drops`. Each table may be a dictionary.

    >>> user = {"name": "a", "mobility": {"kind": "static", "position_m": [0, 53, 0]}}
    >>> Scenario(duration_s=2, users=[user]).updated({"surface.elements": [4, 8]}).surface.count
    32
    """

    def updated(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with new values at dotted keys, such as `{"reconfiguration.period_s": 0.02}`."""
        return Scenario(**changed(self.key_values(), changes))

    @model_validator(mode="after")
    def _check_tables_together(self) -> Self:
        check_together(self)
        return self
