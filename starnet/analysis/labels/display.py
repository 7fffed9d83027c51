"""How each metric is shown to people: its name and its unit."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from starnet.analysis.labels.caveats import Caveat
from starnet.analysis.labels.names import capitalised, uncapitalised
from starnet.analysis.metrics.definitions import FAILURE_RATES, METRICS, SPREADS
from starnet.analysis.metrics.intervals import unseen_bound
from starnet.base.errors import InputError
from starnet.base.names import suggestion

if TYPE_CHECKING:
    import xarray

PROBABILITIES = (*FAILURE_RATES, "outage_by_age")
_IN_DECIBELS = ("mean_sinr", "mean_snr", "sinr_percentile", "sinr_by_age", "nmse", "estimation_error")
# A caveat tells these from the metrics of the same name, where the two differ.
_NAMED_AS = {"data_power": "mean_power", "estimation_error": "nmse"}
_OTHER_NAMES = {"ber": "bit_error_rate", "bler": "outage"}


def decibels(ratio: Any) -> Any:
    """Of a power ratio. That of 0 is −inf."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(ratio)


def dbm(watts: Any) -> Any:
    """Of a power. That of 0 W is −inf."""
    return decibels(watts) + 30


class Unit(NamedTuple):
    """A unit for display, and the way to it from linear SI."""

    symbol: str
    convert: Callable[[Any], Any]


def unit_of(metric: str, difference: bool = False) -> Unit:
    """The unit in which tables show a metric. A difference or a spread stays linear."""
    units, is_linear = METRICS[metric].units, difference or metric in SPREADS
    if units == "W":
        return Unit("mW", lambda watts: 1e3 * watts) if is_linear else Unit("dBm", dbm)
    if metric in _IN_DECIBELS and not is_linear:
        return Unit("dB", decibels)
    if metric in (*PROBABILITIES, "overhead") and metric != "bit_error_rate":
        return Unit("%", lambda share: 100 * share)
    if units == "bit/J":
        return Unit("Mbit/J", lambda value: 1e-6 * value)
    if units == "J/bit" or (units == "s" and metric != "duration"):
        symbol, factor = ("nJ/bit", 1e9) if units == "J/bit" else ("ms", 1e3)
        return Unit(symbol, lambda value: factor * value)
    return Unit("" if units in ("1", "slot", "bit") else units, lambda value: value)


def caption(metric: str, difference: bool = False) -> str:
    """A metric's name with the unit of `unit_of`."""
    symbol = unit_of(metric, difference).symbol
    return capitalised(METRICS[_NAMED_AS.get(metric, metric)].long_name) + (f" ({symbol})" if symbol else "")


def qualified(label: str, caveat: Caveat | None, separator: str = ", ") -> str:
    """A label with a caveat's words, which come before any unit."""
    if caveat and caveat.is_joint:
        return f"Joint {uncapitalised(label)}"
    if not (caveat and caveat.qualifier):
        return label
    name, bracket, unit = label.partition(" (")
    return f"{name}{separator}{caveat.qualifier}{bracket}{unit}"


def metric_named(name: str, summary: "xarray.Dataset", option: str = "metric") -> str:
    """The metric of a summary that a user asked for. "ber" is the bit error rate, and "bler" is outage."""
    metric = _OTHER_NAMES.get(name.lower(), name)
    if metric not in METRICS:
        raise InputError(f"{option}: unknown {name!r}; {suggestion(name, [m for m in METRICS if m in summary])}")
    if metric not in summary:
        reason = "is only for one run of drops" if metric in SPREADS else "needs a timeline, and these are drops"
        raise InputError(
            f"{option}: {name!r} {'is only for drops' if metric == 'drop_count' else reason}; choose another"
        )
    return metric


def total(summary: "xarray.Dataset", metric: str) -> "xarray.DataArray":
    """A count of one run, or its sum over a batch's seeds. NaN if the summary lacks it."""
    values = summary[metric] if metric in summary else summary["mean_power"] * np.nan
    if "statistic" not in values.dims:
        return values
    return values.sel(statistic="mean", drop=True) * values.sel(statistic="seeds", drop=True)


def trials(summary: "xarray.Dataset", metric: str) -> tuple["xarray.DataArray", str]:
    """How many trials a failure rate is a share of, and what they are."""
    if metric == "bit_error_rate":
        return total(summary, "bits"), "bits"
    if "duration" not in summary:
        return total(summary, "drop_count"), "drops"
    if metric == "packet_loss":
        return total(summary, "packet_count"), "packets"
    if metric != "floor_miss_rate":
        slots = total(summary, "data_slots")
        own = total(summary, "first_attempts" if metric == "first_bler" else "attempts")
        return own.fillna(slots) if (own < slots * (1 - 1e-9)).any() else slots, "slots"
    duration = summary["duration"]
    duration = duration.sel(statistic="mean", drop=True) if "statistic" in duration.dims else duration
    return (total(summary, "reconfiguration_rate") * duration).fillna(total(summary, "drop_count")), "reconfigurations"


def without_untried_sic(summary: "xarray.Dataset") -> "xarray.Dataset":
    """With NaN for the SIC failure rate of a user who never had a message to remove, as under OMA and SDMA."""
    untried = (total(summary, "sic_slots") == 0) & (total(summary, "sic_failure_rate") == 0)
    return summary.assign(sic_failure_rate=summary["sic_failure_rate"].where(~untried))


def never_differed(differences: "xarray.DataArray") -> "xarray.DataArray":
    """Where a paired difference of probabilities was 0 in every seed, so that its interval is only a wide bound."""
    mean, high, seeds = (differences.sel(statistic=name, drop=True) for name in ("mean", "high", "seeds"))
    return (mean == 0) & np.isclose(high, unseen_bound(seeds.values))


def points_of(
    summary: "xarray.Dataset | xarray.DataArray", keys: list[str]
) -> Iterator[tuple[dict[str, int], dict[str, Any]]]:
    """Each combination of the keys' values: its indices, and the values."""
    for choice in product(*(enumerate(summary[key].values.tolist()) for key in keys)):
        indices, values = zip(*choice, strict=True) if choice else ((), ())
        yield dict(zip(keys, indices, strict=True)), dict(zip(keys, values, strict=True))
