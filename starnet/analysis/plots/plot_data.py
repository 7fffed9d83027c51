"""The numbers that a figure shows and the notes on them, kept beside it so that they can be saved or printed."""

from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from starnet.base.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A series is its name, or its place among the axis's labelled artists, whose labels its author may change.
_POINTS: "WeakKeyDictionary[Axes, list[tuple[str | int, dict[str, Array]]]]" = WeakKeyDictionary()
_NOTES: "WeakKeyDictionary[Axes, list[str]]" = WeakKeyDictionary()


def note_points(ax: "Axes", columns: dict[str, Any], series: str | None = None) -> None:
    """Note points under headings that give their units. By default they are of the series that was drawn last."""
    arrays = dict(zip(columns, map(np.ravel, np.broadcast_arrays(*columns.values())), strict=True))
    place = len(ax.get_legend_handles_labels()[0]) - 1
    _POINTS.setdefault(ax, []).append((place if series is None else series, arrays))


def add_note(ax: "Axes", note: str) -> None:
    """Note what an axis's author should know, but a paper's figure should not say."""
    _NOTES.setdefault(ax, []).append(note)


def notes(made: "Figure") -> list[str]:
    """Those of all a figure's axes, each once."""
    return list(dict.fromkeys(note for ax in made.get_axes() for note in _NOTES.get(ax, []) if note))


def points(drawn: "Figure | Axes") -> dict[str, Array]:
    """The points that starnet drew on a figure or an axis, as the columns of one table, in the units of the axes.

    The column `series` names each point's line. A column that a series does not have is NaN for it.
    """
    tables = []
    for ax in drawn.get_axes() if hasattr(drawn, "get_axes") else [drawn]:
        labels = ax.get_legend_handles_labels()[1]
        for series, columns in _POINTS.get(ax, []):
            name = series if isinstance(series, str) else labels[series]
            name = name.replace("\n", " ").replace(r"\$", "$").strip()
            tables.append({"series": np.full(len(next(iter(columns.values()))), name)} | columns)
    return {
        heading: np.concatenate([table.get(heading, np.full(len(table["series"]), np.nan)) for table in tables])
        for heading in dict.fromkeys(heading for table in tables for heading in table)
    }
