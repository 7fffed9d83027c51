"""A metric against a swept key, with its intervals."""

import math
from collections.abc import Mapping
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from starnet.analysis.display import caption, label_of, points_of, unit_of
from starnet.analysis.metrics import FAILURE_RATES, METRICS
from starnet.analysis.plots import style
from starnet.analysis.source import Source, content_of
from starnet.analysis.summary import check_swept_key, place_of, summarize, swept_keys
from starnet.base.errors import InputError, suggestion
from starnet.base.types import Array
from starnet.base.units import unit_of_key

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

_MOST_LINES = 12


def sweep(
    source: Source,
    ax: "Axes",
    *,
    metric: str = "mean_power",
    x: str | None = None,
    where: Mapping[str, Any] | None = None,
    trim: bool = False,
) -> "Axes":
    """A batch's metric against the swept key `x`, by default the first numeric one, with 95% intervals.

    Each value of the other keys, and each user, is a line; `where` fixes some of them. Where no failure was seen,
    a triangle sits on the axis, and the legend gives the bound. More than 12 lines are refused, unless `trim`
    leaves the rest out.
    """
    if content_of(source) != "summary":
        raise InputError(f"{source}: is one run; a sweep's figure needs a folder that starnet batch wrote")
    if metric not in METRICS:
        raise InputError(f"metric: unknown {metric!r}; {suggestion(metric, METRICS)}")
    summary = summarize(source)
    free = [key for key in swept_keys(summary) if key not in (where or {})]
    x = x or next((key for key in free if summary[key].dtype.kind in "if"), free[0] if free else "")
    check_swept_key(summary, x)
    values = _narrowed(summary[metric], x, where or {})
    others = [str(dim) for dim in values.dims if dim not in (x, "statistic")]
    count = math.prod(values.sizes[dim] for dim in others)
    if count > _MOST_LINES and not trim:
        raise InputError(f"the figure would have {count} lines; fix some of {', '.join(others)} with --where KEY=VALUE")

    is_numeric = values[x].dtype.kind in "if"
    values = values.sortby(x) if is_numeric else values
    places = values[x].values if is_numeric else np.arange(values.sizes[x])
    bounds: list[float] = []
    for number, (indices, fixed) in enumerate(islice(points_of(values.to_dataset(), others), _MOST_LINES)):
        look = style.line(number) | {"marker": style.MARKERS[number % len(style.MARKERS)], "label": _line_label(fixed)}
        shift = 0 if is_numeric else 0.5 * ((number + 0.5) / min(count, _MOST_LINES) - 0.5)
        look |= {} if is_numeric else {"linestyle": "none"}
        bounds += _draw(ax, places + shift, values.isel(indices).transpose(x, "statistic").values, metric, look)

    _label_x(ax, x, values[x].values, is_numeric)
    ax.set_ylabel(caption(metric))
    ax.grid(color="0.9", linewidth=0.4)
    means = values.sel(statistic="mean").values
    if metric in FAILURE_RATES and (means > 0).any() and np.nanmax(means) > 30 * means[means > 0].min():
        ax.set_yscale("log")
    notes = []
    if bounds:
        bound = f"none seen: below {max(bounds):.2g}{unit_of(metric).symbol}"
        notes.append(style.key(bound, marker="v", color="0.3", markerfacecolor="none", linestyle="none"))
    if bounds and not (means > 0).any():
        ax.set_ylim(0, max(bounds))
    notes += [style.key(f"first {_MOST_LINES} of {count} lines", linestyle="none")] * (count > _MOST_LINES)
    if others or notes:
        style.legend_above(ax, *notes)
    return ax


def _narrowed(values: "xarray.DataArray", x: str, where: Mapping[str, Any]) -> "xarray.DataArray":
    free = [str(dim) for dim in values.dims if dim not in (x, "statistic")]
    for key, value in where.items():
        if key not in free:
            raise InputError(f"where: cannot fix {key!r}; {suggestion(key, free) if free else 'nothing else varies'}")
        values = values.isel({key: place_of(values.to_dataset(), key, value)}, drop=True)
    return values.squeeze([dim for dim in free if values.sizes.get(dim) == 1], drop=True)


def _draw(ax: "Axes", places: Array, statistics: Array, metric: str, look: dict[str, Any]) -> list[float]:
    """One line. Returns the bounds of its points at which no failure was seen."""
    mean, low, high = unit_of(metric).convert(statistics[:, :3].T)
    unseen = (statistics[:, 0] == 0) & (metric in FAILURE_RATES)
    mean = np.where(unseen, np.nan, mean)
    ax.plot(places, mean, **look)
    # An interval that reaches 0 W has no lower end in decibels, so its bar runs off the axis.
    endless = np.isneginf(low) & np.isfinite(mean)
    for place, top in zip(places[endless], high[endless], strict=True):
        ax.annotate(
            "",
            (place, 0),
            (place, top),
            xycoords=("data", "axes fraction"),
            textcoords="data",
            arrowprops={"arrowstyle": "->", "color": look["color"], "linewidth": 0.6},
        )
    below = np.where(endless, 0, mean - low)
    ax.errorbar(
        places, mean, np.maximum([below, high - mean], 0), fmt="none", color=look["color"], elinewidth=0.6, capsize=1.5
    )
    on_axis = {"transform": ax.get_xaxis_transform(), "markerfacecolor": "none", "markersize": 5}
    ax.plot(places[unseen], np.full(unseen.sum(), 0.025), "v", color=look["color"], **on_axis)  # type: ignore[arg-type]
    return high[unseen].tolist()


def _line_label(fixed: Mapping[str, Any]) -> str | None:
    parts = []
    for key, value in fixed.items():
        name, unit = _name_and_unit(key.rsplit(".", 1)[-1])
        shown = style.text(label_of(value))
        is_word = isinstance(value, str) and value[:1].isalpha() and value not in ("true", "false")
        parts.append(shown if key == "point" or (is_word and key != "user") else f"{name} {shown} {unit}".strip())
    label = ", ".join(parts)
    return f" {label}" if label.startswith("_") else label or None  # Matplotlib hides a label that starts with "_".


def _name_and_unit(key: str) -> tuple[str, str]:
    name, unit = unit_of_key(key)
    return style.text(name.replace("_", " "), 48), unit


def _label_x(ax: "Axes", key: str, values: Array, is_numeric: bool) -> None:
    name, unit = _name_and_unit(key.replace("users.*.", ""))
    name = name.replace(".", " ").replace("mobility ", "")
    ax.set_xlabel(name[0].upper() + name[1:] + (f" ({unit})" if unit else ""))
    if not is_numeric:
        step = -(-len(values) // 12)
        labels = [style.text(value, 24) for value in values[::step]]
        is_crowded = max(map(len, labels)) * len(labels) > 44
        ax.set_xticks(
            range(0, len(values), step), labels, rotation=30 * is_crowded, ha="right" if is_crowded else "center"
        )
        ax.set_xlim(-0.5, len(values) - 0.5)
    elif values.min() > 0 and values.max() >= 16 * values.min() and np.median(values) < values.max() / 3:
        ax.set_xscale("log")
        if len(values) <= 7:
            ax.set_xticks(values, [f"{value:g}" for value in values])
            ax.minorticks_off()
    elif values.dtype.kind == "i":
        ax.locator_params(axis="x", integer=True)
