"""The warning that a queue only grows, or is left with a backlog."""

import math
from collections.abc import Iterator

import numpy as np

from starnet.access.allocation import user_rates
from starnet.base.outcome import Fate
from starnet.base.types import Array
from starnet.base.warnings import ModelWarning
from starnet.scenario import Scenario
from starnet.scenario.overhead import lost_share

_FEW_PACKETS = 10
# The share of packets that decides the highest percentile, and the multiple of the mean latency that is a long wait.
_TAIL, _LONG_WAIT = 0.01, 3 * (1 + 1e-6)  # A wait of just three means must not hang on rounding.
_REMEDY = "so its latency grows with the run's length; lower the load, raise the rate, or give the traffic a deadline_s"


def offered_loads(scenario: Scenario) -> dict[str, float]:
    """For each user whose traffic states it, the rate in bit/s/Hz that would just carry it."""
    steady = {user.name: user.traffic._steady for user in scenario.users if user.traffic._steady}
    return {name: bits * rate_hz * scenario.slot_s / scenario.slot_bits() for name, (rate_hz, bits) in steady.items()}


def overloads(scenario: Scenario) -> Iterator[ModelWarning]:
    """Traffic that would not fit even if every block were decoded."""
    loads, airtime = offered_loads(scenario), 1 - (lost_share(scenario) or 0)
    if not loads:
        return
    highest = scenario.carried()
    if scenario.link_adaptation:  # At most, a user has all of a common stream, or all of the band.
        multiplex, highest = scenario.multiplex(), scenario.formats().rates.max(axis=1)
        highest = user_rates(highest, np.ones(len(highest)), len(scenario.users)) / (
            multiplex.share if multiplex.has_free_shares else 1
        )
    for user, rate in zip(scenario.users, highest * airtime, strict=True):
        if loads.get(user.name, 0) > rate * (1 + 1e-9) and user.traffic.deadline_s is None:
            yield ModelWarning(
                "queue",
                f"user {user.name!r} is offered {loads[user.name]:.3g} bit/s/Hz, and can be sent at most "
                f"{rate:.3g}, {_REMEDY}",
            )


class Backlog:
    """Counts the packets that overflow, or that are left at the end after more than HARQ's time."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, harq = scenario, scenario.harq
        under_way = 1 + (harq.transmissions * harq.round_trip(scenario.slot_s) if harq else 1)
        self._overdue_s = (scenario.slots - under_way) * scenario.slot_s
        self._arrived, self._left, self._stranded = np.zeros((3, len(scenario.users)))
        self._delivered, self._latency_s = np.zeros((2, len(scenario.users)))

    def see_slots(self, slots: dict[str, Array]) -> None:
        """Take in the next slots of a run."""
        if "packets/fate" not in slots:
            return
        fate, user, users = slots["packets/fate"], slots["packets/user_index"], len(self._arrived)
        arrived_at, is_delivered = slots["packets/arrived_at"], fate == Fate.DELIVERED
        is_overdue = (fate == Fate.QUEUED) & (arrived_at < self._overdue_s)
        self._arrived += np.bincount(user, minlength=users)
        self._left += np.bincount(user, is_overdue | (fate == Fate.OVERFLOWED), users)
        self._delivered += np.bincount(user, is_delivered, users)
        latency_s = np.where(is_delivered, slots["packets/finished_at"] - arrived_at, 0)
        self._latency_s += np.bincount(user, latency_s, users)
        # Queued packets come with the last slots, so the mean is final for them.
        mean_s = self._latency_s / np.maximum(self._delivered, 1)
        waited_s = self._scenario.slots * self._scenario.slot_s - arrived_at
        self._stranded += np.bincount(user, is_overdue & (waited_s > _LONG_WAIT * mean_s[user]), users)

    def model_warnings(self) -> Iterator[ModelWarning]:
        counts = self._arrived, self._left, self._stranded
        for user, arrived, left, stranded in zip(self._scenario.users, *counts, strict=True):
            # Even a queue at the edge of stability holds only about the root of its arrivals.
            if left > max(_FEW_PACKETS, 2 * math.sqrt(arrived)) and user.traffic.deadline_s is None:
                yield ModelWarning(
                    "queue",
                    f"{left:,.0f} of the {arrived:,.0f} packets of user {user.name!r} overflowed or were still "
                    f"waiting at the end, {_REMEDY}",
                )
            elif stranded > _TAIL * arrived:
                yield ModelWarning(
                    "queue",
                    f"{stranded:,.0f} of the {arrived:,.0f} packets of user {user.name!r} had long been waiting at the "
                    "end, so its latency and packet loss are lower bounds; raise duration_s until the queue clears",
                )
