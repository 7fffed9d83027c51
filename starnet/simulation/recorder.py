"""What a run puts in its file."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from starnet.base.adapter import adapted
from starnet.base.types import Array, Complexes
from starnet.base.units import power_ratio
from starnet.base.warnings import ModelWarning
from starnet.channel.blockage import Spells
from starnet.formats.checksum import sha256
from starnet.scenario import Scenario, to_toml
from starnet.simulation.controller import Plan
from starnet.storage import schema
from starnet.storage.writer import Layout, Writer

_REASON = "reconfigurations/reason"
# A triggered policy's events cannot be counted beforehand. This guess sizes chunks and disk estimates alone.
_ASSUMED_GAP_SLOTS = 10


def layout_of(scenario: Scenario) -> Layout:
    """The datasets that a scenario logs, and their expected sizes."""
    variables, policy = dict(schema.ALWAYS), scenario.reconfiguration
    variables |= schema.CHANNELS if scenario.log.channels else {}
    variables |= schema.BITS if scenario.receiver.counts_bits else {}
    variables |= schema.BLOCKAGES if scenario.channel.blockages else {}
    if not policy.is_built_in():
        variables[_REASON] = variables[_REASON]._replace(flags=(*schema.REASONS, "_".join(policy.kind.split())))
    gap = max(policy.earliest(0, 0, scenario.slot_s) or scenario.slots, _ASSUMED_GAP_SLOTS if policy.observes else 1)
    users = len(scenario.users)
    sizes = {"time": scenario.slots, "event": math.ceil(scenario.slots / gap), "spell": 64}
    sizes |= {"user": users, "message": users, "axis": 3, "element": scenario.surface.count}
    return Layout(schema.with_scales(variables), sizes)


class Recorder:
    """Collects a run's events, and writes them with each block of slots."""

    def __init__(self, scenario: Scenario, g: Complexes, warnings: list[ModelWarning], path: Path, force: bool) -> None:
        self._names, self._slot_s = scenario.names, scenario.slot_s
        site, layout = scenario.site(), layout_of(scenario)
        inputs = {str(file): sha256(file) for file in scenario.input_files()}
        attributes = {"scenario": to_toml(scenario), "inputs": json.dumps(inputs), "warnings": _as_json(warnings)}
        scales = {"user": self._names, "message": self._names, "axis": list("xyz"), "element": np.arange(len(g))}
        fixed: dict[str, Any] = {name: scales.get(name.split("/")[1]) for name in layout.variables}
        fixed |= {"slots/rate": scenario.service().rates, "slots/target_sinr": scenario.targets(), "site/g": g}
        fixed |= {"slots/carried_rate": adapted(scenario.receiver).carried(scenario.service())}
        fixed |= {"site/ap_position": site.ap, "site/normal": site.normal}
        fixed |= {"site/element_position": site.centre + site.offsets}
        self._logged = layout.variables.keys()
        self._reasons = {reason: code for code, reason in enumerate(schema.REASONS)}
        self.plans: list[Plan] = []
        self._spells: list[tuple[Any, ...]] = []
        self._spell_count = 0
        self.writer = Writer(path, layout, attributes, fixed, force)

    def note_spell(self, spells: Spells, index: int) -> None:
        user = -1 if spells.user is None else self._names.index(spells.user)
        times = spells.starts[index] * self._slot_s, spells.stops[index] * self._slot_s
        self._spells.append(
            (self._spell_count, schema.LINKS.index(spells.link), user, *times, power_ratio(-spells.loss_db))
        )
        self._spell_count += 1

    def write(self, slots: dict[str, Array]) -> None:
        rows = {f"slots/{name}": values for name, values in slots.items()}
        if self.plans:
            rows |= {f"reconfigurations/{name}": np.array(values) for name, values in self._plan_columns().items()}
        if self._spells:
            names = ("blockages/spell", *schema.BLOCKAGES)
            rows |= {
                name: np.array(values) for name, values in zip(names, zip(*self._spells, strict=True), strict=True)
            }
        self.plans, self._spells = [], []
        self.writer.append({name: values for name, values in rows.items() if name in self._logged})

    def finish(self, warnings: list[ModelWarning]) -> Path:
        return self.writer.finish({"warnings": _as_json(warnings)})

    def _plan_columns(self) -> dict[str, Any]:
        numbers, reasons, requested, applied, _, solutions = zip(*self.plans, strict=True)
        return {
            "event": numbers,
            "requested_at": np.multiply(requested, self._slot_s),
            "applied_at": np.array(applied, dtype=float) * self._slot_s,
            "reason": [self._reasons.get(reason, len(self._reasons)) for reason in reasons],
            "iterations": [solution.iterations for solution in solutions],
            "transmission": [solution.transmission for solution in solutions],
            "reflection": [solution.reflection for solution in solutions],
            "planned_power": [solution.total_power for solution in solutions],
            "lower_bound": np.array([solution.lower_bound for solution in solutions], dtype=float),
        }


def _as_json(warnings: list[ModelWarning]) -> str:
    return json.dumps([{"code": warning.code, "message": warning.message} for warning in warnings])
