"""What the files of releases 0.1.0 to 0.3.0 do not store, worked out from their scenarios.

Their built-in kinds are known here by name. That list is closed, since later releases store `Traits`.
"""

import json
import math
import tomllib
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from starnet.base.rates import BITS_PER_SYMBOL, circuit_power
from starnet.base.types import Reals
from starnet.storage.traits import Marks, Traits, stored_traits

_ACCESS = {"noma": (False, True), "oma": (True, False), "sdma": (False, False)}  # orthogonal, with SIC
_RATE_OBJECTIVES = {"sum-rate", "max-min", "energy-efficiency", "secrecy-rate"}
_FIXED_PATHS = ("static", "linear", "waypoints", "trace")


def traits_of(attributes: Mapping[str, Any], scenario: Mapping[str, Any] | None = None) -> Traits:
    """A run's stored traits, and the rest from its scenario, which may have been parsed already."""
    known = stored_traits(attributes)
    if "further_traits" in attributes:
        return Traits(**known)
    scenario = scenario or tomllib.loads(attributes["scenario"])
    known = known or _first_traits(scenario)
    drawn, sizes = scenario.get("consumption", {}), (scenario["ap"].get("antennas", 1), scenario["surface"]["elements"])
    antennas, elements = (math.prod(size) if isinstance(size, list) else size for size in sizes)
    static_w, antenna_w, element_w = (drawn.get(key, 0) for key in ("static_w", "antenna_w", "element_w"))
    return Traits(
        **known,
        has_free_shares=scenario["radio"].get("oma_shares") == "optimal",
        has_link_adaptation="link_adaptation" in scenario,
        has_all_warnings=scenario.get("ignore_warnings") == [],  # Release 0.1.0 has neither this key nor warnings.
        amplifier_efficiency=drawn.get("amplifier_efficiency", 1),
        circuits_w=circuit_power(static_w, antenna_w, element_w, antennas, elements * known["has_surface"]),
        marks=_marks(scenario).names,
    )


def marks_of(attributes: Mapping[str, Any]) -> list[str]:
    """The `Marks.names` of a run's file or of a batch's summary."""
    if "further_traits" in attributes:
        return list(json.loads(attributes["further_traits"])["marks"])
    return _marks(tomllib.loads(attributes["scenario"])).names


def carried_rates(scenario: Mapping[str, Any]) -> Reals:
    """What a decoded slot delivers (K,) in a run of release 0.1.0."""
    users = scenario["users"]
    rates = np.array([user["rate_bps_hz"] for user in users], float)
    if scenario["receiver"]["kind"] != "symbols":
        return rates
    bits = np.array([BITS_PER_SYMBOL[user["modulation"]] for user in users])
    return np.minimum(rates, bits * scenario["traits"].band_share)


def may_overstate_goodput(sweep: str) -> bool:
    """Whether a batch of release 0.1.0 has a point whose modulation may carry less than its rate."""
    return "symbols" in _values_by_key(tomllib.loads(sweep))["receiver.kind"]


def sounded_every_element(scenario: Mapping[str, Any]) -> bool:
    """In a run of release 0.1.0 or 0.2.0. A plug-in may have chosen otherwise."""
    return scenario["estimation"].get("kind", "least-squares") in ("least-squares", "lmmse", "predictive")


def draws_no_channels(scenario: Mapping[str, Any]) -> bool:
    """In a run of release 0.1.0 or 0.2.0. A plug-in may draw anything."""
    channel = scenario["channel"]
    if any(blockage["kind"] != "scripted" for blockage in channel["blockages"]):
        return False
    if channel["kind"] != "rician":
        return bool(channel["kind"] == "replay")
    fixed_paths = _FIXED_PATHS if "drops" in scenario else (*_FIXED_PATHS, "arc")
    cascade = [channel["ap_surface"], channel["surface_user"]] * scenario["traits"].has_surface
    routes = [links for links in ([channel["ap_user"]], cascade) if all(link["loss_db"] < math.inf for link in links)]
    return all(user["mobility"]["kind"] in fixed_paths for user in scenario["users"]) and all(
        link["k_factor_db"] == math.inf and not link["shadowing_db"] for links in routes for link in links
    )


def _first_traits(scenario: Mapping[str, Any]) -> dict[str, Any]:
    """Those that release 0.3.0 began to store."""
    users, (is_orthogonal, has_sic) = len(scenario["users"]), _ACCESS[scenario["radio"]["access"]]
    return {
        "band_share": 1 / users if is_orthogonal else 1.0,
        "has_sic": has_sic and users > 1,
        "sets_rates": scenario.get("objective", {}).get("kind") in _RATE_OBJECTIVES,
        "has_surface": scenario["surface"]["model"] != "none",
    }


def _marks(scenario: Mapping[str, Any]) -> Marks:
    """Of a scenario, or of any point of a sweep."""
    values = _values_by_key(scenario)
    drawn = [watts for key in ("static_w", "antenna_w", "element_w") for watts in values[f"consumption.{key}"]]
    return Marks(
        has_consumption=any(drawn) or any(share != 1 for share in values["consumption.amplifier_efficiency"]),
        has_amplifier=bool(values["surface.amplifier.power_dbm"]),
        has_multicast="multicast" in values["radio.access"],
        has_chosen_rates=bool(values["link_adaptation"] or _RATE_OBJECTIVES.intersection(values["objective.kind"])),
        has_fixed_power=bool(values["ap.power_dbm"]),
        has_rsma="rsma" in values["radio.access"],
        has_common_power_share=bool(values["radio.common_power_share"]),
        has_long_term_csi=not {"statistical", "codebook"}.isdisjoint(values["estimation.kind"]),
    )


def _values_by_key(scenario: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Every value that each dotted key takes, also in a sweep's axes and points. A table's own key has True."""
    found: dict[str, list[Any]] = defaultdict(list)

    def gather(path: list[str], value: Any) -> None:
        if isinstance(value, list):
            for item in value:
                gather(path, item)
        elif isinstance(value, dict):
            found[".".join(path)].append(True)
            for key, item in value.items():
                gather([] if (*path, key) in (("sweep",), ("points",)) else [*path, *key.split(".")], item)
        else:
            found[".".join(path)].append(value.lower() if isinstance(value, str) else value)
            found[path[0]] += [True] * (len(path) > 1)

    gather([], scenario)
    return found
