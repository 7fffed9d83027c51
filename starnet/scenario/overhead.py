"""The time that each reconfiguration takes from the data."""

from typing import NamedTuple

from starnet.base.units import slots_covering
from starnet.parts.adapter import adapted
from starnet.scenario.model import Scenario


class Overhead(NamedTuple):
    """Pilots and switching, as they are and rounded up to whole slots."""

    pilots_s: float
    switching_s: float
    pilot_slots: int
    switching_slots: int


def switching_s(scenario: Scenario) -> float:
    """Without a surface there is nothing to switch."""
    return scenario.reconfiguration.switching_s if scenario.surface.is_present else 0.0


def overhead_of(scenario: Scenario, sweeps: bool = False) -> Overhead:
    """Of a usual request or, with a codebook that `sweeps`, of one that sends beams to both sides."""
    estimator, users, policy = scenario.estimation, len(scenario.users), scenario.reconfiguration
    pilots_s = estimator.duration_s(users, 0 if scenario.sounds_effective_channel else scenario.sounded_elements)
    training = adapted(estimator)._training_pilots(users, scenario.surface, scenario.ap.count, policy._period_s or 0)
    if training and scenario.sounded_elements:
        pilots_s = training[0 if sweeps else 1] * estimator.pilot_repeats * estimator.pilot_s
    times_s = pilots_s, switching_s(scenario)
    return Overhead(*times_s, *(slots_covering(time, scenario.slot_s) for time in times_s))


def lost_share(scenario: Scenario) -> float | None:
    """The share of slots with no data once a periodic policy is under way. None for a policy with no period."""
    policy = scenario.reconfiguration
    if not adapted(policy)._period_s:
        return None
    _, _, pilots, switching = overhead_of(scenario)
    period = policy.earliest(0, 0, scenario.slot_s) or 0
    if max(pilots, switching) >= period:
        return 1.0
    start = max(slots_covering(policy.delay_s, scenario.slot_s), pilots) % period
    stop = start + switching
    during_pilots = max(min(stop, pilots) - start, 0) + min(max(stop - period, 0), pilots)
    return (pilots + switching - during_pilots) / period
