"""The time that each reconfiguration takes from the data."""

from typing import NamedTuple

from starnet.base.units import slots_covering
from starnet.control import Periodic
from starnet.scenario.model import Scenario


class Overhead(NamedTuple):
    """Pilots and switching, as they are and rounded up to whole slots."""

    pilots_s: float
    switching_s: float
    pilot_slots: int
    switching_slots: int


def overhead_of(scenario: Scenario, sounds_elements: bool = False) -> Overhead:
    """Without a surface there are no elements to sound, and none to switch.

    Whoever takes the optimiser's place `sounds_elements`, even where the optimiser would not.
    """
    elements = scenario.sounded_elements
    sounded = 0 if scenario.sounds_effective_channel and not sounds_elements else elements
    pilots_s = scenario.estimation.duration_s(len(scenario.users), sounded)
    switching_s = scenario.reconfiguration.switching_s if elements else 0.0
    return Overhead(pilots_s, switching_s, *(slots_covering(time, scenario.slot_s) for time in (pilots_s, switching_s)))


def lost_share(scenario: Scenario) -> float | None:
    """The share of slots with no data once a periodic policy is under way. None for a policy with no period."""
    policy = scenario.reconfiguration
    if type(policy) is not Periodic:
        return None
    _, _, pilots, switching = overhead_of(scenario)
    period = policy.earliest(0, 0, scenario.slot_s)
    if max(pilots, switching) >= period:
        return 1.0
    start = max(slots_covering(policy.delay_s, scenario.slot_s), pilots) % period
    stop = start + switching
    during_pilots = max(min(stop, pilots) - start, 0) + min(max(stop - period, 0), pilots)
    return (pilots + switching - during_pilots) / period
