"""How each metric is shown to people: its name and its unit."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from starnet.analysis.metrics import FAILURE_RATES, METRICS

if TYPE_CHECKING:
    import xarray


def decibels(ratio: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(ratio)


def dbm(watts: Any) -> Any:
    return decibels(watts) + 30


class Unit(NamedTuple):
    symbol: str
    convert: Callable[[Any], Any]


def unit_of(metric: str, difference: bool = False) -> Unit:
    """A difference stays linear, since it may be negative."""
    units = METRICS[metric].units
    if units == "W":
        return Unit("mW", lambda watts: 1e3 * watts) if difference else Unit("dBm", dbm)
    if "sinr" in metric and not difference:
        return Unit("dB", decibels)
    if metric in (*FAILURE_RATES, "overhead", "outage_by_age") and metric != "bit_error_rate":
        return Unit("%", lambda share: 100 * share)
    if units == "J/bit" or (units == "s" and metric != "duration"):
        symbol, factor = ("nJ/bit", 1e9) if units == "J/bit" else ("ms", 1e3)
        return Unit(symbol, lambda value: factor * value)
    return Unit("" if units in ("1", "slot", "bit") else units, lambda value: value)


def caption(metric: str, difference: bool = False) -> str:
    name, symbol = METRICS[metric].long_name, unit_of(metric, difference).symbol
    return name[0].upper() + name[1:] + (f" ({symbol})" if symbol else "")


def observed_bound(summary: "xarray.Dataset", metric: str) -> "xarray.DataArray":
    """For one run, the rate that a single failure would have given."""
    with np.errstate(divide="ignore"):
        return 1 / summary["bits" if metric == "bit_error_rate" else "data_slots"]


def points_of(summary: "xarray.Dataset", keys: list[str]) -> Iterator[tuple[dict[str, int], dict[str, Any]]]:
    """Each combination of the keys' values: its indices, and the values."""
    for choice in product(*(enumerate(summary[key].values.tolist()) for key in keys)):
        indices, values = zip(*choice, strict=True) if choice else ((), ())
        yield dict(zip(keys, indices, strict=True)), dict(zip(keys, values, strict=True))


def label_of(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)
