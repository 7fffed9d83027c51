"""The power that a run's pilots radiated."""

import math
from typing import Any

from starnet.analysis.metrics.source import StoredRun
from starnet.base.units import watts
from starnet.storage import earlier_releases


def pilot_power(run: StoredRun, data_slots: float, airtime: float) -> float:
    """The mean watts that pilots radiate. `data_slots` and `airtime` are fractions of the run."""
    control_dbm = run.scenario.get("power_control", {}).get("pilot_power_dbm")
    control_w = 0.0 if control_dbm is None else watts(control_dbm) * (data_slots - airtime)
    if not has_pilot_energy(run.scenario):
        return control_w
    if "pilot_energy" in run.events:
        return control_w + sum(block.sum() for block in run.event_blocks("pilot_energy")) / (run.length * run.slot_s)
    estimation = run.scenario["estimation"]
    elements = len(run.file["site/element"]) * run.traits.has_surface
    if not earlier_releases.sounded_every_element(run.scenario):
        return math.nan
    pilots = len(run.events["requested_at"]) * len(run.users) * (elements + 1) * estimation.get("pilot_repeats", 1)
    return watts(estimation["pilot_power_dbm"]) * pilots * estimation["pilot_s"] / (run.length * run.slot_s)


def has_pilot_energy(scenario: dict[str, Any]) -> bool:
    """Whether the estimator's pilots have both a power and a duration."""
    return "pilot_power_dbm" in scenario["estimation"] and bool(scenario["estimation"].get("pilot_s"))
