"""A metric against a swept key, or against another metric, with its intervals."""

import json
from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from starnet.analysis.labels.caveats import Caveat, caveats, has_packets, jointly_scaled
from starnet.analysis.labels.display import (
    PROBABILITIES,
    caption,
    metric_named,
    never_differed,
    qualified,
    trials,
    unit_of,
    without_untried_sic,
)
from starnet.analysis.labels.names import key_label, uncapitalised, value_label
from starnet.analysis.metrics.definitions import FAILURE_RATES, METRICS
from starnet.analysis.metrics.source import Source, Unavailable, content_of, no_finished_run
from starnet.analysis.metrics.summary import matching_key, summarize, swept_key, swept_keys
from starnet.analysis.plots import style
from starnet.analysis.plots.appearance import Appearance, finish
from starnet.analysis.plots.choosing import Lines
from starnet.analysis.plots.plot_data import add_note, note_points
from starnet.base.errors import InputError
from starnet.base.types import Array

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

_AXIS_LABELS = {
    "outage": "Outage probability",
    "bler": "BLER",
    "first_bler": "BLER of first attempts",
    "packet_loss": "Packet loss probability",
    "ber": "BER",
    "bit_error_rate": "BER",
    "sic_failure_rate": "SIC failure probability",
    "own_failure_rate": "Decoding failure probability",
    "outage_by_age": "Outage probability",
    "floor_miss_rate": "Probability that minimum rates are not met",
    "nmse": "NMSE (dB)",
    "estimation_error": "NMSE (dB)",
}
_UNSEEN: dict[str, Any] = {"marker": "v", "markerfacecolor": "none", "markersize": 5, "linestyle": "none"}
_MORE_IS_BETTER = (
    *("goodput", "sum_goodput", "ergodic_rate", "sum_rate", "sic_gated_rate", "secrecy_rate", "sum_secrecy_rate"),
    *("energy_efficiency", "mean_sinr", "mean_snr"),
)
_POWERS = ["data_power", "mean_power"]  # A summary that release 0.2.0 saved has only the second.
_MOST_TICKS = 12
_TICK_CHARACTERS = 46


def sweep(
    source: "Source | xarray.Dataset",
    ax: "Axes",
    *,
    metric: str | None = None,
    x: str | None = None,
    along: str | None = None,
    where: Mapping[str, Any] | None = None,
    max_over: str | None = None,
    trim: bool = False,
    **appearance: Unpack[Appearance],
) -> "Axes":
    """A batch's metric against a swept key, with 95% intervals. Probabilities have a log axis.

    Each value of the other keys, and each user, is a line. Where no failure was seen, a triangle sits on the axis.

    Args:
        source: a batch folder, or what `summarize` or `compare` returned for one.
        ax: where to draw.
        metric: by default `mean_latency` with traffic, `sum_goodput` with chosen rates or one fixed power, `outage`
            where `ap.power_dbm` is swept, and otherwise `data_power`.
        x: a swept key, by default `ap.power_dbm` or the first numeric one; or a metric, such as `mean_snr`.
        along: with a metric as `x`, the swept key that varies along each line. It has the same default.
        where: a value for each key, or for `user`, that is to be held fixed.
        max_over: a swept key to tune, such as a period. Each point takes the value that gives the highest metric.
        trim: leave out all lines after the twelfth, where more would be refused.
        **appearance: labels, scales and limits; see `starnet.analysis.plots.appearance.Appearance`.
    """
    summary = _batch_summary(source)
    paired, keys = "compared" in summary.attrs, swept_keys(summary)
    typed = metric or _usual_metric(summary)
    metric, x_metric = metric_named(typed, summary), None
    if max_over:
        max_over = swept_key(summary, max_over)
        summary = _tuned(summary, metric, max_over)
        keys = swept_keys(summary)
        add_note(ax, f"Each point has the {max_over} that gave it the highest {metric}, chosen with hindsight.")
    if x and not matching_key(x, keys) and (x in METRICS or x.lower() in _AXIS_LABELS):
        x_metric = metric_named(x, summary, "x")
        if x_metric == metric:
            raise InputError(
                f"x: with {metric!r} on both axes, each point would be drawn against itself; for a rate region, which "
                "is one user against another, save the points with -o FILE.csv and no --x, and pair the users' lines"
            )
    elif along:
        raise InputError("along: is for a metric on the x axis; give that as x, or leave along out")
    key = _key_along(summary, along if x_metric else x, where or {})
    summary = _with_grids_counted(summary, key)
    values = _defined(summary, metric)
    if paired and metric in PROBABILITIES:
        values = values.where(~never_differed(values), 0)
    is_numeric = summary[key].dtype.kind in "if"
    if appearance.get("xscale") == "log" and not (is_numeric or x_metric):
        raise InputError(
            f"xscale: the values of {key} are names, which have no log axis; sweep a number, or leave it out"
        )
    order = np.argsort(summary[key].values) if is_numeric else np.arange(summary.sizes[key])
    x_values = _defined(summary, x_metric).sel(statistic="mean", drop=True) if x_metric else summary[key]
    free = [str(dim) for dim in dict.fromkeys(values.dims + x_values.dims) if dim not in (key, "statistic")]
    lines = Lines(summary, free, where, trim)

    def pick(array: "xarray.DataArray", indices: dict[str, int]) -> Array:
        return array.isel(indices, missing_dims="ignore").transpose(key, ...).values[order]

    # The points' headings are the plain labels, by which scripts find them. Only the axes gain a caveat's words.
    (ylabel, convert), xlabel = _axis_of(typed, metric, paired), key_label(key)
    drawn = summary.isel({dim: place for dim, place in lines.fixed.items() if dim != "user"})
    found, scaled = caveats(drawn), jointly_scaled(summary)
    is_probability = metric in PROBABILITIES and not paired
    counts, noun = trials(summary, metric if metric in FAILURE_RATES else "outage")
    unseen_trials: list[float] = []
    unseen_at: dict[float, list[str]] = defaultdict(list)
    for number, (indices, label, line) in enumerate(lines):
        places = shown = pick(x_values, indices)
        if x_metric:
            xlabel, convert_x = _axis_of(str(x), x_metric, paired)
            places = shown = convert_x(places)
        elif not is_numeric:
            places, line = order + 0.5 * ((number + 0.5) / lines.count - 0.5), line | {"linestyle": "none"}
        with np.errstate(invalid="ignore"):
            mean, low, high = convert(pick(values, indices)[:, :3].T)
        if np.isnan(mean).all():
            continue
        unseen = (mean == 0) & is_probability
        _draw(ax, places, np.where(unseen, np.nan, [mean, low, high]), label=label, **line)
        columns = {xlabel: shown, ylabel: mean, "low": low, "high": high}
        columns |= {noun: pick(counts, indices)} if metric in FAILURE_RATES and not paired else {}
        columns |= {"jointly_scaled": 1.0 * pick(scaled, indices)} if metric == "outage" and metric in found else {}
        columns |= {key_label(max_over): pick(summary[max_over], indices)} if max_over else {}
        note_points(ax, columns)
        unseen_trials += pick(counts, indices)[unseen].tolist()
        for place in places[unseen]:
            unseen_at[place].append(line["color"])

    _mark_unseen(ax, unseen_at)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    for axis, name, shown_as in ((ax.yaxis, metric, typed), (ax.xaxis, x_metric, str(x))):
        if name in found:
            axis.set_label_text(_axis_of(shown_as, name, paired, found[name])[0])
            add_note(ax, found[name].note)
    if "percentile" in lines.fixed:
        level = summary["percentile"].values[lines.fixed["percentile"]]
        ax.set_ylabel(ax.get_ylabel().replace(" percentile", f", {_ordinal(level)} percentile", 1))
    legend = lines.keys() + ([] if x_metric else _scale_x(ax, key, summary[key].values))
    if is_numeric and not x_metric and "xlabel" not in appearance:
        _prefix_ticks(ax, summary[key].values)
    if x_metric in PROBABILITIES and not paired:
        ax.set_xscale("log", nonpositive="mask")
    if is_probability:
        _scale_probabilities(ax, unseen_trials)
    elif unit_of(metric, paired).symbol.startswith("dB"):
        style.at_least_one_unit(ax)
    if unseen_trials:
        fewest = "≥ " * (len(set(unseen_trials)) > 1) + f"{min(unseen_trials):,.0f} {noun}"
        legend.append(style.key(f"0 of {fewest}" if metric in FAILURE_RATES else "None seen", color="0.3", **_UNSEEN))
    if absent := summary.attrs.get("missing_runs", 0) + summary.attrs.get("failed_runs", 0):
        legend.append(
            style.key(f"Without {absent:,} of {absent + summary.attrs['done_runs']:,} runs", linestyle="none")
        )
    style.grid(ax)
    is_whole = len(ax.get_legend_handles_labels()[0]) == lines.count
    short = lines.short_legend(**({} if is_numeric or x_metric else {"linestyle": "none"})) if is_whole else None
    return finish(ax, appearance, legend, lines.count > 1, short)


def by_preference(summary: "xarray.Dataset", keys: list[str]) -> list[str]:
    """Swept keys in the order of their claim to the x axis: transmit power, other numbers, and then names."""
    return sorted(keys, key=lambda key: (key != "ap.power_dbm", summary[key].dtype.kind not in "if"))


def _batch_summary(source: "Source | xarray.Dataset") -> "xarray.Dataset":
    import xarray

    if isinstance(source, xarray.Dataset):
        name, summary = "source", source if "statistic" in source.dims else None
    else:
        name, summary = str(source), summarize(source) if content_of(source) == "summary" else None
    if summary is None:
        raise InputError(f"{name}: is one run; a sweep's figure needs a folder that starnet batch wrote")
    if summary.attrs.get("done_runs") == 0:
        raise no_finished_run(name, summary.attrs["failed_runs"])
    return without_untried_sic(summary)


def _usual_metric(summary: "xarray.Dataset") -> str:
    if has_packets(summary):
        return "mean_latency"
    is_swept, has_chosen_rates = "ap.power_dbm" in swept_keys(summary), summary.attrs.get("has_chosen_rates")
    has_fixed_power = summary.attrs.get("has_fixed_power") and not is_swept
    wanted = ["sum_goodput"] * bool(has_chosen_rates or has_fixed_power) + ["outage"] * is_swept + _POWERS
    return next(name for name in wanted if name in summary)


def _tuned(summary: "xarray.Dataset", metric: str, key: str) -> "xarray.Dataset":
    """Without one swept key, which becomes a coordinate of each point. A run's users share it, so their sum decides."""
    if metric not in _MORE_IS_BETTER:
        raise InputError(f"max_over: needs a metric of which more is better, such as sum_goodput, not {metric}")
    means = _defined(summary, metric).sel(statistic="mean", drop=True)
    totals = means.sum(METRICS[metric].dims, min_count=1) if METRICS[metric].dims else means
    return summary.isel({key: totals.fillna(-np.inf).argmax(key)})


def _key_along(summary: "xarray.Dataset", chosen: str | None, where: Mapping[str, Any]) -> str:
    keys = swept_keys(summary)
    free = [key for key in keys if key not in [matching_key(fixed, keys) for fixed in where]]
    if not chosen and not free:
        reason = "every swept key is fixed; free one" if keys else "the batch varies only the seed; try --kind cdf"
        raise InputError(f"there is nothing for the x axis, as {reason}")
    return swept_key(summary, chosen or by_preference(summary, free)[0])


def _with_grids_counted(summary: "xarray.Dataset", key: str) -> "xarray.Dataset":
    """Swept `[rows, columns]` are stored as text. On the x axis they are their counts, unless two share one."""
    if key not in ("surface.elements", "ap.antennas") or summary[key].dtype.kind in "if":
        return summary
    counts = [int(np.prod(json.loads(size))) for size in summary[key].values.tolist()]
    return summary.assign_coords({key: counts}) if len(set(counts)) == len(counts) else summary


def _defined(summary: "xarray.Dataset", metric: str) -> "xarray.DataArray":
    means = summary[metric].sel(statistic="mean")
    is_perfect = metric in ("nmse", "estimation_error") and not (abs(means) > 0).any()
    if means.isnull().all() or is_perfect:
        reason = summary.attrs.get("notes") or "Choose another metric."
        raise Unavailable(f"no run of the batch has the metric {metric!r}. {reason}")
    return summary[metric]


def _axis_of(typed: str, metric: str, paired: bool, caveat: Caveat | None = None) -> tuple[str, Any]:
    """A metric's label, and the way to the axis's unit. A probability stays one, and is never a percentage."""
    label = caption(metric, paired).removesuffix(" (%)" * (metric in PROBABILITIES))
    if metric in PROBABILITIES or not paired:
        label = _AXIS_LABELS.get(typed.lower(), label)
    label = qualified(label, caveat, ",\n")
    label = f"Difference in {uncapitalised(label)}" if paired else label
    return label, np.asarray if metric in PROBABILITIES else unit_of(metric, paired).convert


def _ordinal(percentile: float) -> str:
    return "1st" if percentile == 1 else f"{percentile:g}th"


def _draw(ax: "Axes", places: Array, estimate: Array, **line: Any) -> None:
    from matplotlib.collections import LineCollection

    mean, low, high = estimate
    ax.plot(places, mean, **line)
    has_bar = np.isfinite(mean) & np.isfinite(high) & (high > low)
    x, low, high = places[has_bar], low[has_bar], high[has_bar]
    # An interval that reaches 0 has no lower end in decibels or on a log axis, so its bar runs off the axis.
    ends = np.stack(
        [np.column_stack([x, np.nan_to_num(low, neginf=style.OFF_AXIS_DB)]), np.column_stack([x, high])], axis=1
    )
    ax.add_collection(LineCollection(list(ends), colors=line["color"], linewidths=0.5), autolim=False)
    caps = np.append(np.where(low == 0, np.nan, low), high)
    ax.plot(np.tile(x, 2), caps, "_", color=line["color"], markersize=3, markeredgewidth=0.5, zorder=1.9)


def _mark_unseen(ax: "Axes", colours_at: dict[float, list[str]]) -> None:
    """A triangle on the axis for each point without a failure, side by side where lines share a place."""
    from matplotlib.transforms import ScaledTranslation

    for place, colours in colours_at.items():
        ax.update_datalim([(place, 1)], updatey=False)
        distinct = list(dict.fromkeys(colours))
        for number, colour in enumerate(distinct):
            shift = ScaledTranslation(0.035 * (number - (len(distinct) - 1) / 2), 0.045, ax.figure.dpi_scale_trans)
            ax.plot(place, 0, color=colour, transform=ax.get_xaxis_transform() + shift, **_UNSEEN)


def _scale_probabilities(ax: "Axes", unseen_trials: list[float]) -> None:
    """Whole decades, up to at most 1. The marks for no failure lie below every rate that was seen."""
    seen = [line.get_ydata() for line in ax.lines if line.get_transform() is ax.transData]
    levels = np.concatenate([np.empty(0), *map(np.asarray, seen), 1 / np.array(unseen_trials)])
    levels = np.log10(levels[levels > 0] if (levels > 0).any() else [1])
    top = min(np.ceil(levels.max() + 0.02), 0)
    bottom = min(np.floor(levels.min() - (0.15 if unseen_trials else 0.02)), top - 1)
    ax.set(ylim=(10.0**bottom, 10.0**top * (1.15 if levels.max() > -0.05 else 1)), yscale="log")
    ax.tick_params(axis="y", which="minor", labelleft=False)


def _scale_x(ax: "Axes", key: str, values: Array) -> list[Any]:
    """Returns the legend's entries for any names that had to be abbreviated."""
    from matplotlib.ticker import LogLocator

    if values.dtype.kind not in "if":
        return _name_ticks(ax, [value_label(key, value) for value in values.tolist()])
    is_spread = values.min() > 0 and values.max() >= 16 * values.min() and np.median(values) < values.max() / 3
    if is_spread and not key.endswith(("_db", "_dbm")):
        ax.set_xscale("log")
        ax.tick_params(axis="x", which="minor", labelbottom=False)
        if len(values) <= 7 and np.diff(np.log(np.sort(values))).min() > np.log(values.max() / values.min()) / 12:
            ax.set_xticks(values, [f"{value:g}" for value in values])
            ax.set_xticks([], minor=True)
        elif values.max() <= 300 * values.min():
            ax.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
    elif values.dtype.kind == "i":
        ax.locator_params(axis="x", integer=True)
    return []


def _prefix_ticks(ax: "Axes", values: Array) -> None:
    """Milliseconds or megahertz, where seconds or hertz would crowd the axis with zeros."""
    from matplotlib.ticker import EngFormatter

    name, _, unit = ax.get_xlabel().removesuffix(")").rpartition(" (")
    if (unit == "s" and values.max() < 0.1) or (unit == "Hz" and values.max() >= 1e5):
        ax.xaxis.set(major_formatter=EngFormatter(unit), label_text=name)
        if ax.get_xscale() == "linear":
            ax.locator_params(axis="x", nbins=5)


def _name_ticks(ax: "Axes", names: list[str]) -> list[Any]:
    places = range(0, len(names), -(-len(names) // _MOST_TICKS))
    shown, width = [names[place] for place in places], _TICK_CHARACTERS // len(places)
    ax.set_xlim(-0.5, len(names) - 0.5)
    if all(len(name) <= 3 * width and max(map(len, name.split() or [""])) <= width for name in shown):
        ax.set_xticks(places, [style.text(name, width) for name in shown])
        return []
    letters = [chr(ord("A") + number) for number in range(len(shown))]
    ax.set_xticks(places, letters)
    return [style.key(style.text(f"{a}: {name}"), linestyle="none") for a, name in zip(letters, shown, strict=True)]
