"""The metrics that releases 0.1.0 and 0.2.0 did not store, as far as they follow from those that they did."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from starnet.analysis.metrics.definitions import METRICS, is_jointly_scaled
from starnet.analysis.metrics.energy import has_pilot_energy

if TYPE_CHECKING:
    import xarray


def with_derived(found: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    """The stored metrics of one run whose slots are not here."""
    known = {name: values for name, values in found.items() if values is not None}
    if not has_pilot_energy(scenario):  # Those releases had no [consumption].
        bits = np.nansum(found["goodput"]) * scenario["radio"]["bandwidth_hz"]
        found = found | {"consumed_power": found["mean_power"], "consumed_power_std": found["mean_power_std"]}
        found["energy_efficiency"] = bits / found["mean_power"] if found["mean_power"] else np.nan
    return found | _derived(known) | {"jointly_scaled": is_jointly_scaled(scenario, found["peak_power"])}


def fill_derived(runs: "xarray.Dataset") -> None:
    """Fill the gaps that a batch's summary has where its run files are not here."""
    for name, values in _derived({name: runs[name].values for name in METRICS if name in runs}).items():
        np.copyto(runs[name].values, values, where=np.isnan(runs[name].values))


def _derived(known: Mapping[str, Any]) -> dict[str, Any]:
    """From arrays whose last axis, where they have one for each user, is the user. NaN is unknown."""
    goodput, unknown = known["goodput"], np.nan * known["goodput"]
    # Not where SIC merely never failed: a mean over seeds would then be of the lucky ones alone.
    has_no_sic = np.nansum(known.get("sic_slots", unknown), axis=-1, keepdims=True) == 0
    with np.errstate(invalid="ignore"):
        found = {
            "data_power": known["mean_power"] / (1 - np.nan_to_num(known.get("overhead", 0.0))),
            "sum_goodput": np.where(np.isnan(known["mean_power"]), np.nan, np.nansum(goodput, axis=-1)),
            "secrecy_rate": known.get("ergodic_rate", unknown),  # Those releases had no eavesdroppers.
            "sum_secrecy_rate": known.get("sum_rate", np.nan * known["mean_power"]),
            "sic_gated_rate": np.where(has_no_sic, known.get("ergodic_rate", unknown), np.nan),
        }
    if "drop_count" in known:
        found["secrecy_rate_std"], found["sum_secrecy_rate_std"] = known["ergodic_rate_std"], known["sum_rate_std"]
        found["data_power_std"] = known["mean_power_std"]
        found["sic_gated_rate_std"] = np.where(has_no_sic, known["ergodic_rate_std"], np.nan)
    return found
