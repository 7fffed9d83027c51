"""Writing a run's slots and events to its file."""

import json
from collections.abc import Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from starnet.base.adapter import adapted
from starnet.base.types import Array
from starnet.base.units import power_ratio
from starnet.base.warnings import ModelWarning
from starnet.channel import Replay
from starnet.channel.blockage import Spells
from starnet.formats.checksum import sha256
from starnet.recording.datasets import format_version, layout_of
from starnet.recording.fingerprint import channel_fingerprint
from starnet.scenario import Scenario, to_toml
from starnet.scenario.world import World
from starnet.simulation.controller import Plan
from starnet.storage import schema
from starnet.storage.writer import Writer

_REASONS = {reason: code for code, reason in enumerate(schema.REASONS)}
_LOGGED = attrgetter("number", "reason", "requested", "applied", "solution")
# For each dataset of `reconfigurations` that an optimiser's answer fills, the field of `Solution`.
_FROM_SOLUTION = {
    "iterations": "iterations",
    "transmission": "transmission",
    "reflection": "reflection",
    "beams": "beams",
    "rate": "rates",
    "floor_scale": "floor_scale",
    "planned_power": "total_power",
    "lower_bound": "lower_bound",
}


class Recorder:
    """Writes what the scenario's layout has room for."""

    def __init__(self, scenario: Scenario, world: World, warnings: list[ModelWarning], path: Path, force: bool) -> None:
        self._names, self._slot_s, layout = scenario.names, scenario.slot_s, layout_of(scenario)
        self._variables, self._scenario, self._world = layout.variables, scenario, world
        self._fixed_rates = None if scenario.objective.sets_rates else scenario.service().rates
        self._spells: list[tuple[Any, ...]] = []
        self._spell_count = 0
        attributes = {
            "format_version": format_version(scenario),
            "scenario": to_toml(scenario),
            "inputs": json.dumps({str(file): sha256(file) for file in scenario.input_files()}),
            "warnings": _as_json(warnings),
        }
        if isinstance(scenario.channel, Replay):
            attributes["equation"] = scenario.channel.equation(world.site)
            if scenario.channel.is_cascaded(world.site):
                attributes["cascaded"] = 1
                layout = layout._replace(variables=schema.as_factors(layout.variables))
        self.writer = Writer(path, layout, attributes, _fixed(scenario, world, list(layout.variables)), force)

    def note_spell(self, spells: Spells, index: int) -> None:
        user = -1 if spells.user is None else self._names.index(spells.user)
        times = spells.starts[index] * self._slot_s, spells.stops[index] * self._slot_s
        self._spells.append(
            (self._spell_count, schema.LINKS.index(spells.link), user, *times, power_ratio(-spells.loss_db))
        )
        self._spell_count += 1

    def events_of(self, plans: Sequence[Plan]) -> dict[str, Array]:
        """Plans as the columns that `write` takes."""
        numbers, reasons, requested, applied, solutions = zip(*map(_LOGGED, plans), strict=True)
        codes = [_REASONS.get(reason, len(_REASONS)) for reason in reasons]
        columns = {"number": numbers, "requested": requested, "applied": applied, "reason": codes}
        events = {name: np.array(values) for name, values in columns.items()}
        for name, field in _FROM_SOLUTION.items():
            if variable := self._variables.get(f"reconfigurations/{name}"):
                events[field] = np.array([getattr(solution, field) for solution in solutions], variable.dtype)
        return events

    def write(self, slots: dict[str, Array], events: dict[str, Array]) -> None:
        """`events` has each one's `number`, `reason` code, `requested` and `applied` slots, and solution's fields."""
        rows = {f"slots/{name}": values for name, values in slots.items()}
        if events:
            rows |= {f"reconfigurations/{name}": values for name, values in self._datasets_of(events).items()}
        if self._spells:
            columns = map(np.array, zip(*self._spells, strict=True))
            rows |= dict(zip(("blockages/spell", *schema.BLOCKAGES), columns, strict=True))
            self._spells = []
        self.writer.append({name: values for name, values in rows.items() if name in self._variables})

    def finish(self, warnings: list[ModelWarning]) -> Path:
        fingerprint = json.dumps(channel_fingerprint(self._scenario, self._world).tolist())
        return self.writer.finish({"warnings": _as_json(warnings), "channel_fingerprint": fingerprint})

    def _datasets_of(self, events: dict[str, Array]) -> dict[str, Array]:
        datasets = events | {name: events[field] for name, field in _FROM_SOLUTION.items() if field in events}
        if self._fixed_rates is not None:
            datasets["rate"] = np.broadcast_to(self._fixed_rates, events["rates"].shape)
        times = {f"{name}_at": events[name].astype(float) * self._slot_s for name in ("requested", "applied")}
        return datasets | times | {"event": events["number"]}


def _fixed(scenario: Scenario, world: World, names: list[str]) -> dict[str, Any]:
    """The values of the datasets that do not grow."""
    site, service = world.site, scenario.service()
    counts = {"element": np.arange(len(site.offsets)), "antenna": np.arange(len(site.antennas))}
    scales = {"user": site.users, "message": site.users, "axis": list("xyz"), **counts}
    unset = np.nan if scenario.objective.sets_rates else 0.0
    return {name: scales.get(name.split("/")[1]) for name in names} | {
        "slots/rate": service.rates,
        "slots/carried_rate": adapted(scenario.receiver).carried(service) + unset,
        "slots/target_sinr": scenario.targets() + unset,
        "site/ap_position": site.ap,
        "site/antenna_position": site.ap + site.antennas,
        "site/normal": site.normal,
        "site/element_position": site.centre + site.offsets,
        "site/g": world.g_at_start(),
    }


def _as_json(warnings: list[ModelWarning]) -> str:
    return json.dumps([{"code": warning.code, "message": warning.message} for warning in warnings])
