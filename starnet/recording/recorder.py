"""Writing a run's slots and events to its file."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from starnet.base.subbands import subbands_last
from starnet.base.types import Array, Reals
from starnet.base.units import power_ratio, watts
from starnet.base.warnings import ModelWarning
from starnet.channel.blockage import Spells
from starnet.control.controller import Request, per_row
from starnet.formats.checksum import sha256
from starnet.optimizers.plan import joined
from starnet.recording.datasets import format_version, layout_of
from starnet.recording.fingerprint import channel_fingerprint
from starnet.recording.traits import traits_of
from starnet.scenario import Scenario, to_toml
from starnet.scenario.assumptions import assumptions
from starnet.scenario.world import World
from starnet.storage import schema
from starnet.storage.writer import FileLayout, Writer

_REASONS = {reason: code for code, reason in enumerate(schema.REASONS)}


class Recorder:
    """Writes what the scenario's layout has room for."""

    def __init__(self, scenario: Scenario, world: World, warnings: list[ModelWarning], path: Path, force: bool) -> None:
        self._names = scenario.names
        self._slot_s = scenario.slot_s
        layout = layout_of(scenario)
        self._variables = layout.variables
        self._scenario = scenario
        self._world = world
        self._fixed_rates = None if scenario.objective.sets_rates else scenario.service().rates
        pilot_dbm = scenario.estimation.pilot_power_dbm
        self._pilot_w = 0.0 if pilot_dbm is None else watts(pilot_dbm)
        self._spells: list[tuple[Any, ...]] = []
        self._spell_count = 0
        self._packet_count = 0
        self._sizes = layout.sizes
        attributes = {
            "format_version": format_version(scenario),
            "scenario": to_toml(scenario),
            "inputs": json.dumps({str(file): sha256(file) for file in scenario.input_files()}),
            "warnings": _as_json(warnings),
            "assumptions": json.dumps(assumptions(scenario)),
            **traits_of(scenario).attributes(),
        }
        if file := scenario.channel._file(world.site):
            attributes["equation"] = file.equation
            if file.is_cascaded:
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

    def write(self, slots: dict[str, Array], requests: Sequence[Request], errors: Reals | None) -> None:
        """Some slots, and decided requests with their estimates' NMSE and true energy (2, E, K)."""
        rows = {name if "/" in name else f"slots/{name}": values for name, values in slots.items()}
        if count := len(rows.get("packets/fate", ())):
            if "packets/fate" not in self._variables:  # `Link.send` has given packets to a run with none of its own.
                packets = schema.with_scales(schema.PACKETS)
                self.writer.add_group(FileLayout(packets, self._sizes))
                self._variables = self._variables | packets
            rows["packets/packet"] = self._packet_count + np.arange(count)
            self._packet_count += count
        if errors is not None:
            rows |= {f"reconfigurations/{name}": values for name, values in self._events(requests, errors).items()}
        if self._spells:
            columns = map(np.array, zip(*self._spells, strict=True))
            rows |= dict(zip(("blockages/spell", *schema.BLOCKAGES), columns, strict=True))
            self._spells = []
        self.writer.append({name: values for name, values in rows.items() if name in self._variables and len(values)})

    def finish(self, warnings: list[ModelWarning]) -> Path:
        fingerprint = json.dumps(channel_fingerprint(self._scenario, self._world).tolist())
        return self.writer.finish({"warnings": _as_json(warnings), "channel_fingerprint": fingerprint})

    def _events(self, requests: Sequence[Request], errors: Reals) -> dict[str, Array]:
        plan, numbers = joined([request.plan for request in requests]), per_row(requests, "number")
        sent = plan.beams.sent
        reasons = np.array([_REASONS.get(request.reason, len(_REASONS)) for request in requests], np.int8)
        hardware: dict[str, Array] = {} if plan.gains is None else {"gain": plan.gains}
        if self._scenario.surface.errors:
            realised = joined([request.realised for request in requests])
            hardware |= {"applied_transmission": realised.transmission, "applied_reflection": realised.reflection}
        return hardware | {
            "event": numbers,
            "requested_at": per_row(requests, "requested") * self._slot_s,
            "applied_at": per_row(requests, "applied") * self._slot_s,
            "reason": np.broadcast_to(reasons, numbers.shape),
            "estimation_error": errors[0],
            "channel_energy": errors[1],
            "transmission": plan.transmission,
            "reflection": plan.reflection,
            "beams": subbands_last(sent.vectors[:, :, : len(self._names)]),
            "common_beam": subbands_last(sent.vectors[:, :, -1]),
            "pilot_energy": np.broadcast_to([self._pilot_w * request.pilots_s for request in requests], numbers.shape),
            "rate": sent.rates if self._fixed_rates is None else np.broadcast_to(self._fixed_rates, sent.rates.shape),
            "floor_scale": plan.beams.floor_scale,
            "planned_power": plan.beams.powers.sum(axis=1),
            "lower_bound": np.asarray(plan.lower_bound),
            "iterations": np.asarray(plan.iterations),
        }


def _fixed(scenario: Scenario, world: World, names: list[str]) -> dict[str, Any]:
    """The values of the datasets that do not grow."""
    site, service = world.site, scenario.service()
    counts = {"element": np.arange(len(site.offsets)), "antenna": np.arange(len(site.antennas))}
    scales = {
        "user": site.users,
        "message": site.users,
        "axis": list("xyz"),
        "subband": site.subband_offsets_hz,
        **counts,
    }
    unset = np.nan if scenario.objective.sets_rates else 0.0
    return {name: scales.get(name.split("/")[1]) for name in names} | {
        "slots/rate": service.rates,
        "slots/carried_rate": scenario.carried(),
        "slots/target_sinr": scenario.targets() + unset,
        "site/ap_position": site.ap,
        "site/antenna_position": site.ap + site.antennas,
        "site/normal": site.normal,
        "site/element_position": site.centre + site.offsets,
        "site/g": world.g_at_start(),
    }


def _as_json(warnings: list[ModelWarning]) -> str:
    return json.dumps([{"code": warning.code, "message": warning.message} for warning in warnings])
