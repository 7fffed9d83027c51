"""The warning that HARQ spends slots on blocks that the channel no longer carries."""

from collections.abc import Iterator

import numpy as np

from starnet.base.outcome import Outcome
from starnet.base.types import Array
from starnet.base.warnings import ModelWarning
from starnet.scenario import Scenario

_MOST_WASTED = 0.03  # of a user's blocks


class Retransmissions:
    """Counts the first attempts and the later ones of each user with a full buffer, and those that were decoded."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._sent, self._decoded = np.zeros((2, 2, len(scenario.users)), np.int64)

    def see_slots(self, slots: dict[str, Array]) -> None:
        if self._scenario.harq:
            attempts = np.array([slots["attempt"] == 1, slots["attempt"] > 1])
            attempts &= [user.traffic.fills_blocks for user in self._scenario.users]
            self._sent += attempts.sum(axis=1)
            self._decoded += (attempts & (slots["outcome"] == Outcome.DECODED)).sum(axis=1)

    def model_warnings(self) -> Iterator[ModelWarning]:
        """With fixed rates a new block would fare no better, so only rates that adapt are judged."""
        first, later = self._decoded / np.maximum(self._sent, 1)
        wasted = (first - later) * self._sent[1] / np.maximum(self._sent.sum(axis=0), 1)
        user, scenario = int(wasted.argmax()), self._scenario
        if (
            scenario.harq
            and wasted[user] > _MOST_WASTED
            and (scenario.link_adaptation or scenario.objective.sets_rates)
        ):
            yield ModelWarning(
                "harq",
                f"user {scenario.names[user]!r} decoded {first[user]:.0%} of its new blocks but {later[user]:.0%} of "
                "the repeated ones, which keep their first rate, so HARQ may lower its goodput; lower "
                "harq.transmissions"
                + ', or set harq.combining = "incremental"'
                * (scenario.harq.combining != "incremental"),
            )
