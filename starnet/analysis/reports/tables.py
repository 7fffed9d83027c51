"""The tables of a summary, which the terminal and the report share."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from starnet.analysis.labels.caveats import Caveat, caveats, differ, has_consumption
from starnet.analysis.labels.display import (
    PROBABILITIES,
    caption,
    never_differed,
    points_of,
    qualified,
    total,
    trials,
    unit_of,
    without_untried_sic,
)
from starnet.analysis.labels.names import key_label, value_label
from starnet.analysis.metrics.definitions import FAILURE_RATES
from starnet.analysis.metrics.stored import warnings_of
from starnet.analysis.metrics.summary import swept_keys
from starnet.base.types import Array

if TYPE_CHECKING:
    import xarray

HEADLINE = (
    *("data_power", "peak_power", "overhead", "sum_goodput", "sum_rate", "floor_miss_rate"),
    *("outage", "sic_failure_rate", "goodput", "ergodic_rate", "sic_gated_rate", "bit_error_rate"),
    *("first_bler", "packet_loss", "waiting_packets", "mean_latency", "nmse", "estimation_error"),
    *("sum_secrecy_rate", "secrecy_rate", "consumed_power", "energy_efficiency"),
)
TABULATED = (
    *("duration", "drop_count", "data_power", "mean_power", "peak_power", "sum_goodput", "sum_rate"),
    *("floor_miss_rate", "energy_per_bit", "reconfiguration_rate", "overhead", "data_slots"),
    *("outage", "sic_failure_rate", "own_failure_rate", "outage_count", "mean_outage_length", "longest_outage"),
    *("goodput", "ergodic_rate", "sic_gated_rate", "bit_error_rate", "bits", "mean_sinr", "mean_snr"),
    *("nmse", "estimation_error", "power_percentile", "sum_rate_percentile", "sinr_percentile", "rate_percentile"),
    *("first_bler", "packet_count", "packet_loss", "waiting_packets", "mean_latency", "latency_percentile"),
    *("sum_secrecy_rate", "secrecy_rate", "consumed_power", "energy_efficiency"),
)
_SHOWN_IF_DEFINED = (
    "sic_failure_rate",
    "bits",
    "bit_error_rate",
    "floor_miss_rate",
    "packet_count",
    "packet_loss",
    "mean_latency",
    "latency_percentile",
)
_SHOWN_IF_UNLIKE = {
    "mean_power": "data_power",
    "sic_gated_rate": "ergodic_rate",
    "first_bler": "outage",
    "secrecy_rate": "ergodic_rate",
    "sum_secrecy_rate": "sum_rate",
}


class Table(NamedTuple):
    """Text in rows and columns."""

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""


def number(value: float, symbol: str = "") -> str:
    """A value that is already in the unit `symbol`, to the digits worth reading."""
    if math.isnan(value):
        return "n/a"
    if symbol.startswith("dB"):
        return f"{value:.2f}" if value > -math.inf else "0 W" if symbol == "dBm" else "zero"
    return f"{value:,.0f}" if 9999.5 <= abs(value) < 1e15 else f"{value:.4g}"


def warning_lines(summary: "xarray.Dataset") -> list[str]:
    """Each stored warning as a sentence or two. A batch has one for each code."""
    return [
        f"[{warning['code']}] "
        + (f"In {warning['runs']:,} of {summary.attrs['done_runs']:,} runs, such as: " if "runs" in warning else "")
        + warning["message"]
        for warning in warnings_of(summary.attrs)
    ]


def tables(summary: "xarray.Dataset", metrics: tuple[str, ...] | None = None) -> list[Table]:
    """The chosen metrics or, by default, the main ones of a batch and all but those by age of a run."""
    is_batch = "statistic" in summary.dims
    summary = without_untried_sic(summary)
    metrics = metrics or tuple(
        name for name in (HEADLINE if is_batch else TABULATED) if _is_worth_showing(summary, name)
    )
    found = caveats(summary)
    made = [table for table in (_batch_tables if is_batch else _run_tables)(summary, metrics, found) if table.rows]
    notes = [*dict.fromkeys(found[name].note for name in metrics if name in found), *_notes(summary)]
    notes += ["The NMSE includes CSI ageing."] * (
        "duration" in summary and not {"nmse", "estimation_error"}.isdisjoint(metrics)
    )
    made[-1] = made[-1]._replace(note="\n".join(filter(None, notes)))
    return made


def _is_worth_showing(summary: "xarray.Dataset", metric: str) -> bool:
    if metric not in summary or (metric == "data_slots" and "duration" not in summary):
        return False
    values, is_batch = total(summary, metric), "statistic" in summary.dims
    if metric in _SHOWN_IF_UNLIKE:
        return differ(summary, metric, _SHOWN_IF_UNLIKE[metric])
    if metric in ("consumed_power", "energy_efficiency"):  # Without [consumption], they would flatter.
        return has_consumption(summary) or (metric == "consumed_power" and "has_amplifier" in summary.attrs)
    if metric == "peak_power" and is_batch:
        return differ(summary, metric, "data_power")
    if metric == "estimation_error":  # It stands in where an earlier release's runs have no `nmse`.
        return bool(((abs(values) > 0) & total(summary, "nmse").isnull()).any())
    if metric == "waiting_packets":
        return bool((values > 0).any())
    if metric == "nmse" or (metric == "overhead" and is_batch):  # With perfect, free CSI these are 0.
        return bool((abs(values) > 0).any())
    return metric not in _SHOWN_IF_DEFINED or bool(values.notnull().any())


def _cells(summary: "xarray.Dataset", metric: str) -> Array:
    """A metric as text, with the axes that it has in the summary but for `statistic`."""
    paired, values = "compared" in summary.attrs, summary[metric]
    if "statistic" in values.dims:
        values, low, high = (values.sel(statistic=name, drop=True) for name in ("mean", "low", "high"))
    else:
        low, high = (summary.get(f"{metric}_{end}", values * np.nan) for end in ("low", "high"))
    symbol, convert = unit_of(metric, paired)
    text = np.vectorize(lambda *estimate: _interval(symbol, *estimate), otypes=[object])
    with np.errstate(invalid="ignore"):
        cells = text(convert(values.values), convert(low.values), convert(high.values))
    if metric not in PROBABILITIES:
        return cells
    if paired:
        return np.where(never_differed(summary[metric]), "0 in every seed", cells)
    if metric not in FAILURE_RATES:
        return np.where(values == 0, "none seen", cells)
    counts, noun = trials(summary, metric)
    counts = counts.broadcast_like(values).transpose(*values.dims)
    unseen = np.array([f"0 of {count:,.0f} {noun}" for count in counts.values.flat], object).reshape(counts.shape)
    return np.where(values == 0, unseen, cells)


def _interval(symbol: str, mean: float, low: float, high: float) -> str:
    shown, least, most = (number(value, symbol) for value in (mean, low, high))
    if not math.isfinite(high) or least == most:
        return shown
    # An interval that reaches 0 has no lower end in decibels.
    return f"{shown} [up to {most}]" if low == -math.inf else f"{shown} [{least}, {most}]"


def _captions(summary: "xarray.Dataset", metric: str, caveat: Caveat | None) -> list[str]:
    """One for each percentile or age that a metric has, or else just one."""
    name, dims = qualified(caption(metric, "compared" in summary.attrs), caveat), summary[metric].dims
    if "percentile" in dims:
        return [name.replace("percentile", f"percentile {value:g}") for value in summary["percentile"].values]
    return [f"{name}, from {age} slots" for age in summary["age"].values] if "age" in dims else [name]


def _run_tables(summary: "xarray.Dataset", metrics: tuple[str, ...], found: dict[str, Caveat]) -> list[Table]:
    users = summary["user"].values.tolist()
    link, per_user = Table("Link", ["Metric", "Value"], []), Table("Users", ["Metric", *users], [])
    title = "Percentiles" + " of the slots with data" * bool(total(summary, "overhead") > 0)
    spread = Table(title, ["Quantity", *(f"{value:g}%" for value in summary["percentile"].values)], [])
    for metric in metrics:
        cells, dims = _cells(summary, metric), summary[metric].dims
        if "percentile" in dims:
            owners = [f" of user {name}" for name in users] if "user" in dims else [""]
            for owner, row in zip(owners, np.atleast_2d(cells), strict=True):
                spread.rows.append([caption(metric).replace(" percentile", owner), *row])
        else:
            names = _captions(summary, metric, found.get(metric))
            for name, row in zip(names, cells.reshape(-1, len(names)).T, strict=True):
                (per_user if "user" in dims else link).rows.append([name, *row])
    return [link, per_user, spread]


def _batch_tables(summary: "xarray.Dataset", metrics: tuple[str, ...], found: dict[str, Caveat]) -> list[Table]:
    keys, paired = swept_keys(summary), "compared" in summary.attrs
    sizes = {"Seeds": summary["mean_power"].sel(statistic="seeds").values}
    if "duration" not in summary and not paired:
        sizes = {"Drops": np.nan_to_num(total(summary, "drop_count").values)}
    made = []
    for title, extra in (("Link", []), ("Users", ["user"])):
        columns = {name: _cells(summary, name) for name in metrics if ("user" in summary[name].dims) == bool(extra)}
        header = [*map(key_label, keys), *["User"] * len(extra), *sizes]
        header += [name for metric in columns for name in _captions(summary, metric, found.get(metric))]
        rows = []
        for indices, values in points_of(summary, keys + extra) if columns else ():
            place = tuple(indices.values())
            row = [value_label(key, value) for key, value in values.items()]
            row += [f"{counts[place[: len(keys)]]:,.0f}" for counts in sizes.values()]
            rows.append(row + [str(cell) for cells in columns.values() for cell in np.ravel(cells[place])])
        if paired:
            title += f": difference from {summary.attrs['compared']} = {summary.attrs['baseline']}, paired by seed"
        made.append(Table(title, header, rows))
    return made


def _notes(summary: "xarray.Dataset") -> list[str]:
    attributes, is_drops = summary.attrs, "duration" not in summary
    of_drops = "95% intervals are in brackets: exact binomial for outage, and Student's for means."
    if "statistic" not in summary.dims:
        return [
            "" if attributes["complete"] else "The run is incomplete: these figures cover only its first part.",
            of_drops if is_drops else "Slots are correlated, so a confidence interval needs a batch of seeds.",
            attributes["notes"],
        ]
    if is_drops and "compared" not in attributes:
        method = f"The drops of all seeds are pooled. {of_drops}"
    elif (summary["mean_power"].sel(statistic="seeds") > 1).any():
        method = "Means over seeds, with 95% intervals."
    else:
        method = f"Confidence intervals of {'differences' if 'compared' in attributes else 'timelines'} need two seeds."
    missing, failed, keys = attributes["missing_runs"], attributes["failed_runs"], swept_keys(summary)
    return [
        method + (f" Left out: {missing:,} missing and {failed:,} failed runs." if missing or failed else ""),
        f"Swept keys: {', '.join(keys)}." if keys else "",
        attributes["notes"],
    ]
