"""The warning that the MCS table, and not the channel, limits a user's goodput."""

from collections.abc import Iterator

import numpy as np

from starnet.base.types import Array
from starnet.base.warnings import ModelWarning
from starnet.coding.mcs import mcs_table
from starnet.scenario import Scenario

_NEARLY_ALL = 0.9


class TopMcs:
    """Counts each user's new blocks, and those that had the table's highest MCS."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, rule = scenario, scenario.link_adaptation
        self._table = rule.table if rule and rule._fixed_mcs is None else None
        self._blocks, self._at_top = np.zeros((2, len(scenario.users)), np.int64)

    def see_slots(self, slots: dict[str, Array]) -> None:
        if self._table:
            is_new = (slots["attempt"] == 1) & [user.traffic.fills_blocks for user in self._scenario.users]
            self._blocks += is_new.sum(axis=0)
            self._at_top += (is_new & (slots["mcs"] == len(mcs_table(self._table)) - 1)).sum(axis=0)

    def model_warnings(self) -> Iterator[ModelWarning]:
        shares = self._at_top / np.maximum(self._blocks, 1)
        if self._table and shares.max() > _NEARLY_ALL:
            yield ModelWarning(
                "mcs",
                f"{shares.max():.0%} of the blocks of user {self._scenario.names[shares.argmax()]!r} had the highest "
                f"MCS of table {self._table}, so a better channel cannot raise its goodput; lower the power"
                + ", or set link_adaptation.table = 2"
                * (self._table != 2),
            )
