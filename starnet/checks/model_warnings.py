"""The warnings of a run: those that can be foreseen, and those that only its slots show."""

from collections.abc import Iterable

import numpy as np

from starnet.base.types import Array, Indices
from starnet.base.warnings import CODES, ModelWarning, warn
from starnet.checks.baselines import wasted_on_idle_users, wasted_side
from starnet.checks.extremes import Extremes
from starnet.checks.files import file_warnings
from starnet.checks.flat_band import flat_band
from starnet.checks.free_csi import free_csi
from starnet.checks.geometry import geometry
from starnet.checks.heavy_tail import HeavyTail
from starnet.checks.keys import model_warnings
from starnet.checks.queues import Backlog, overloads
from starnet.checks.rate_choice import LostRates, rates_without_margin
from starnet.checks.reach import out_of_reach
from starnet.checks.retransmissions import Retransmissions
from starnet.checks.top_mcs import TopMcs
from starnet.scenario import Scenario
from starnet.scenario.world import World

_SAMPLED_SLOTS = 500
ONE_FOR_EACH_FILE = ("trace", "file")


def foreseen(scenario: Scenario) -> list[ModelWarning]:
    """The warnings that a scenario's keys, a sample of its positions and its first channels call for."""
    return ModelWarnings(scenario, World(scenario)).found


def sampled_slots(scenario: Scenario) -> Indices:
    """Spread over the run, each with a slot after it."""
    last = max(scenario.slots - 2, 0)
    return np.linspace(0, last, min(last + 1, _SAMPLED_SLOTS)).round().astype(np.int64)


def sampled_extremes(scenario: Scenario, world: World) -> Extremes:
    """From slots spread over the run, and from the most that the first slot's channels could gain."""
    extremes = Extremes(scenario, world.site)
    slots = sampled_slots(scenario)
    places = world.clone().places(slots)
    extremes.see_places(places)
    if not scenario.drops:
        extremes.see_steps(places, world.places(np.minimum(slots + 1, scenario.slots - 1)))
    hops = np.maximum(abs(world.first.v[0]).max(axis=(0, 2)), abs(world.first.g).max()) * bool(
        scenario.sounded_elements
    )
    extremes.see_gains(np.array([world.reach(), hops]) ** 2)
    return extremes


class ModelWarnings:
    """One warning for each code that the scenario does not ignore. Files may give several."""

    def __init__(self, scenario: Scenario, world: World) -> None:
        self._ignored = scenario.ignore_warnings
        self._watchers = (
            Extremes(scenario, world.site),
            LostRates(scenario),
            Backlog(scenario),
            TopMcs(scenario),
            HeavyTail(scenario),
            Retransmissions(scenario),
        )
        self._raised: set[str] = set()
        self.found: list[ModelWarning] = []
        sampled, slots = sampled_extremes(scenario, world), sampled_slots(scenario)
        self._add(
            [
                *model_warnings(scenario, world.site),
                *file_warnings(scenario, world.site),
                *sampled.model_warnings(),
                *geometry(scenario, world, slots),
                *free_csi(scenario, world),
                *overloads(scenario),
                *out_of_reach(scenario, world, slots),
                *wasted_side(scenario, world, slots),
                *wasted_on_idle_users(scenario),
                *flat_band(scenario, world),
                *rates_without_margin(scenario, bool(sampled.step_m.any())),
            ]
        )

    def see(self, slots: dict[str, Array]) -> None:
        for watcher in self._watchers:
            watcher.see_slots(slots)

    def conclude(self) -> None:
        """Add what the slots so far have shown and the sample missed."""
        self._add(warning for watcher in self._watchers for warning in watcher.model_warnings())

    def announce(self) -> None:
        """Raise each that has not been raised yet."""
        new = [warning for warning in self.found if warning.code not in self._raised]
        self._raised.update(warning.code for warning in new)
        for warning in new:
            warn(warning)

    def _add(self, candidates: Iterable[ModelWarning]) -> None:
        for warning in candidates:
            is_new = warning.code in ONE_FOR_EACH_FILE or all(warning.code != other.code for other in self.found)
            if is_new and warning.code not in self._ignored:
                self.found.append(warning)
        self.found.sort(key=lambda warning: CODES.index(warning.code))
