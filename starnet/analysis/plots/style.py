"""A journal's type and sizes, series that stay distinct in grey, and names that stay text."""

import math
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from starnet.base.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMN_INCHES = 3.5
# Neighbours alternate between dark and light.
COLOURS = ("#003f7f", "#e69f00", "#00704f", "#cc79a7", "#000000", "#56b4e9", "#a33c00", "#888888")
PAPER: dict[Any, Any] = {
    # STIX comes with Matplotlib and matches Times. The others serve for letters that it lacks, and in SVG viewers.
    "font.family": ["STIXGeneral", "serif"],
    "font.serif": ["Times New Roman", "DejaVu Serif"],
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 9,
    "legend.fontsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "lines.linewidth": 1.0,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.7,
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.minor.width": 0.4,
    "ytick.minor.width": 0.4,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.fonttype": "none",
    "text.usetex": False,
}
DASHES = ("-", (0, (4, 1.5)), (0, (5, 1.3, 1, 1.3)), (0, (1, 1.3)), (0, (4, 1.2, 1, 1.2, 1, 1.2)), (0, (8, 2)))
MARKERS = "os^DPX*hp<>d"  # "v" stands for no failure.
OFF_AXIS_DB = -1000.0
MOST_LINES = len(MARKERS)
_LONGEST_SHORT_NAME = 8
_LEGEND_CHARACTERS = 44


def text(label: object, width: int = _LEGEND_CHARACTERS) -> str:
    """A name as Matplotlib must have it to draw it as it is, on as many lines as it needs."""
    return "\n".join(textwrap.wrap(str(label), width)).replace("$", r"\$")


def user_label(name: str) -> str:
    """A user as a legend names it."""
    return text(f"User {name}")


def short_names(names: list[str]) -> list[str]:
    """For tight places: each name or, in place of a long one, U1 for the first user and so on. See `name_keys`."""
    codes = [f"U{k + 1}" for k in range(len(names))]
    short = [text(name) if len(name) <= _LONGEST_SHORT_NAME else code for name, code in zip(names, codes, strict=True)]
    return short if len(set(short)) == len(short) else codes


def name_keys(names: list[str]) -> list[Any]:
    """The legend's entries for the names that `short_names` abbreviated."""
    pairs = zip(short_names(names), names, strict=True)
    return [key(text(f"{short}: {name}"), linestyle="none") for short, name in pairs if short != text(name)]


def line(number: int) -> dict[str, Any]:
    """The colour and dashes of a series. No two of the first 24 have the same pair."""
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": DASHES[number % len(DASHES)]}


def has_families(count: int, variants: int) -> bool:
    """Whether there are colours and fillings enough to draw `count` series as families of `variants`."""
    return 1 < variants <= 4 and variants < count <= variants * len(COLOURS)


def series(number: int, count: int, variants: int = 1) -> dict[str, Any]:
    """The look of one of `count` series, which come in families of `variants`, as a scheme has its users.

    A family shares a colour and a marker, and its members differ in their dashes and their markers' filling.
    """
    if not has_families(count, variants):
        return line(number) | {"marker": MARKERS[number % len(MARKERS)]}
    family, variant = divmod(number, variants)
    filling = ({}, {"markerfacecolor": "none"}, {"fillstyle": "left"}, {"fillstyle": "top"})[variant]
    return {"color": COLOURS[family], "marker": MARKERS[family], "linestyle": DASHES[variant], **filling}


def grid(ax: "Axes") -> None:
    """Faint lines behind the data."""
    ax.grid(color="0.88", linewidth=0.4)
    ax.set_axisbelow(True)


def key(label: str, **style: Any) -> Any:
    """An entry for a legend alone."""
    from matplotlib.lines import Line2D

    return Line2D([], [], label=label, **style)


def probability_colours(probabilities: Array, unseen: str) -> dict[str, Any]:
    """Colours that darken steadily up to the greatest probability. Exactly 0 is `unseen`, and the least else shows."""
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap, Normalize

    most = probabilities.max(initial=0) or 1.0
    step = 10.0 ** math.floor(math.log10(most))
    colours = ListedColormap(colormaps["magma_r"](np.linspace(0.03, 1, 256)))
    return {"cmap": colours.with_extremes(bad=unseen), "norm": Normalize(0, math.ceil(most / step - 1e-9) * step)}


def colour_bar(ax: "Axes", image: Any, label: str, **options: Any) -> Any:
    """Beside the axis, and as tall as it."""
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=label, **options)
    bar.outline.set_linewidth(0.6)
    return bar


def at_least_one_unit(ax: "Axes") -> None:
    """Keep rounding noise in a steady level from filling the axis."""
    low, high = ax.dataLim.intervaly
    if high - low < 0.01 and math.isfinite(low):
        ax.update_datalim([(ax.dataLim.x0, low - 0.5), (ax.dataLim.x0, high + 0.5)])
        ax.autoscale_view(scalex=False)
