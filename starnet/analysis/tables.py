"""The tables of a summary, which the terminal and the report share."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from starnet.analysis.display import caption, label_of, observed_bound, points_of, unit_of
from starnet.analysis.metrics import FAILURE_RATES, METRICS
from starnet.analysis.summary import swept_keys

if TYPE_CHECKING:
    import xarray

HEADLINE = ("mean_power", "peak_power", "outage", "sic_failure_rate", "goodput", "bit_error_rate")
TABULATED = tuple(name for name, variable in METRICS.items() if "age" not in variable.dims)


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""


def number(value: float, symbol: str = "") -> str:
    if math.isnan(value):
        return "n/a"
    if symbol.startswith("dB"):
        return f"{value:.2f}"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"


def tables(summary: "xarray.Dataset", metrics: tuple[str, ...] | None = None) -> list[Table]:
    """The chosen metrics or, by default, the main ones of a batch and all but those by age of a run."""
    is_batch = "statistic" in summary.dims
    counts_bits = (summary["bits"].sel(statistic="mean") if is_batch else summary["bits"]).notnull().any()
    usual = [
        name for name in (HEADLINE if is_batch else TABULATED) if counts_bits or name not in ("bits", "bit_error_rate")
    ]
    return (_batch_tables if is_batch else _run_tables)(summary, metrics or tuple(usual))


def _captions(summary: "xarray.Dataset", metric: str) -> list[str]:
    """One for each percentile or age that a metric has, or else just one."""
    name, dims = caption(metric, "compared" in summary.attrs), summary[metric].dims
    if "percentile" in dims:
        return [name.replace("percentile", f"percentile {value:g}") for value in summary["percentile"].values]
    return [f"{name}, from {age} slots" for age in summary["age"].values] if "age" in dims else [name]


def _run_tables(summary: "xarray.Dataset", metrics: tuple[str, ...]) -> list[Table]:
    link: list[list[str]] = []
    per_user: list[list[str]] = []
    for metric in metrics:
        values, (symbol, convert) = summary[metric], unit_of(metric)
        if "percentile" in values.dims or "age" in values.dims:
            for name, column in zip(_captions(summary, metric), np.transpose(convert(values.values)), strict=True):
                (per_user if "user" in values.dims else link).append(
                    [name, *(number(x, symbol) for x in np.ravel(column))]
                )
        elif "user" in values.dims:
            cells = [number(value, symbol) for value in convert(values.values)]
            if metric in FAILURE_RATES:
                bounds = convert(observed_bound(summary, metric).broadcast_like(values).values)
                cells = [
                    f"< {b:.2g}" if value == 0 else cell for cell, value, b in zip(cells, values, bounds, strict=True)
                ]
            per_user.append([caption(metric), *cells])
        else:
            link.append([caption(metric), number(float(convert(values.values)), symbol)])
    unseen = any(cell.startswith("<") for row in per_user for cell in row)
    note = "< means none was seen: the figure is what one failure would have given.\n" if unseen else ""
    note += "Slots are correlated, so a confidence interval needs a batch of seeds."
    stopped = "" if summary.attrs["complete"] else "The run is incomplete: these figures cover only its first part."
    made = [
        Table("Link", ["Metric", "Value"], link, stopped),
        Table("Users", ["Metric", *summary["user"].values.tolist()], per_user, note),
    ]
    return [table for table in made if table.rows]


def _batch_tables(summary: "xarray.Dataset", metrics: tuple[str, ...]) -> list[Table]:
    keys, paired = swept_keys(summary), "compared" in summary.attrs
    made = []
    for title, extra in (("Link", []), ("Users", ["user"])):
        columns = {}
        for metric in metrics:
            values = summary[metric]
            if ("user" in values.dims) == bool(extra):
                columns[metric] = values.transpose(*keys, *extra, ...).values
        header = [*keys, *extra, "Seeds"]
        header += [name for metric in columns for name in _captions(summary, metric)]
        seeds, rows = summary["duration"].transpose(*keys, "statistic").values[..., -1], []
        for indices, values_of_keys in points_of(summary, keys + extra):
            place = tuple(indices.values())
            cells = [
                _interval(metric, statistics, paired)
                for metric, array in columns.items()
                for statistics in array[place].reshape(-1, 4)
            ]
            rows.append([*map(label_of, values_of_keys.values()), f"{seeds[place[: len(keys)]]:.0f}", *cells])
        if paired:
            title += f": difference from {summary.attrs['compared']} = {summary.attrs['baseline']}, paired by seed"
        if columns:
            made.append(Table(title, header, rows))
    made[-1] = made[-1]._replace(note=_batch_note(summary))
    return made


def _interval(metric: str, statistics: Any, paired: bool) -> str:
    symbol, convert = unit_of(metric, paired)
    mean, low, high = (number(value, symbol) for value in convert(statistics[:3]))
    if metric in FAILURE_RATES and statistics[0] == 0 and not paired:
        return f"none seen, < {high}"
    return mean if high == "n/a" else f"{mean} [{low}, {high}]"


def _batch_note(summary: "xarray.Dataset") -> str:
    note = "Means over seeds, with 95% intervals."
    missing, failed = summary.attrs["missing_runs"], summary.attrs["failed_runs"]
    return note + (f" Left out: {missing:,} missing and {failed:,} failed runs." if missing or failed else "")
