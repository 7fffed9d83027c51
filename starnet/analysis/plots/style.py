"""Colours, dashes and markers that stay distinct in grey, and labels that stay text."""

import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMN_INCHES = 3.5
PAPER: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "text.usetex": False,
}
# Neighbours alternate between dark and light.
COLOURS = ("#003f7f", "#e69f00", "#00704f", "#cc79a7", "#000000", "#56b4e9", "#a33c00", "#999999")
DASHES = ("-", "--", "-.", ":")
MARKERS = "os^DPX*h"


def text(label: object, longest: int = 32) -> str:
    """A name as Matplotlib must have it to draw it as it is, shortened if it would crowd the figure."""
    label = str(label)
    if len(label) > longest:
        label = f"{label[: longest // 2]}…{label[1 - longest // 2 :]}"
    return label.replace("$", r"\$")


def short_names(names: list[str]) -> list[str]:
    """For tight places: the names or, if any is long, each user's place in the scenario."""
    return [text(name) if max(map(len, names)) <= 10 else f"#{k}" for k, name in enumerate(names)]


def user_label(name: str) -> str:
    return f"user {text(name)}"


def line(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": DASHES[number % len(DASHES)]}


def legend_above(ax: "Axes", *more: Any) -> None:
    """Outside the axis, where it can hide no data."""
    handles = [*ax.get_legend_handles_labels()[0], *more]
    labels = [str(handle.get_label()) for handle in handles]
    columns = min(max(58 // (max(map(len, labels)) + 7), 1), 4)
    options: dict[str, Any] = {"frameon": False, "borderaxespad": 0.1, "columnspacing": 1.0, "handletextpad": 0.5}
    ax.legend(handles, labels, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, **options)


def key(label: str, **style: Any) -> Any:
    """An entry for a legend alone."""
    from matplotlib.lines import Line2D

    return Line2D([], [], label=label, **style)


def at_least_one_unit(ax: "Axes") -> None:
    """Keep rounding noise in a steady level from filling the axis."""
    low, high = ax.dataLim.intervaly
    if high - low < 0.01 and math.isfinite(low):
        ax.update_datalim([(ax.dataLim.x0, low - 0.5), (ax.dataLim.x0, high + 0.5)])
        ax.autoscale_view(scalex=False)
