"""The coefficients of each element at one time."""

from typing import TYPE_CHECKING

import numpy as np

from starnet.analysis.plots import style
from starnet.analysis.source import Source, open_run
from starnet.base.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def amplitudes(source: Source, ax: "Axes", *, time_s: float = 0.0, partial: bool = False) -> "Axes":
    """`|T|` and `|R|` of the configuration in force at `time_s`."""
    with open_run(source, partial) as run:
        _, transmission, reflection = run.configuration_at(time_s)
    _by_element(ax, abs(transmission), abs(reflection))
    ax.set(ylabel="Amplitude (linear)", ylim=(-0.05, 1.05))
    return ax


def phases(source: Source, ax: "Axes", *, time_s: float = 0.0, partial: bool = False) -> "Axes":
    """The phases of T and R in force at `time_s`. A coefficient of 0 has none."""
    with open_run(source, partial) as run:
        _, *coefficients = run.configuration_at(time_s)
    _by_element(ax, *(np.where(abs(values) > 1e-9, np.angle(values, deg=True), np.nan) for values in coefficients))
    ax.set(ylabel="Phase (degrees)", ylim=(-195, 195), yticks=range(-180, 181, 90))
    return ax


def _by_element(ax: "Axes", transmission: Array, reflection: Array) -> None:
    is_crowded = len(transmission) > 200
    look = {"linestyle": "none", "markersize": 1 if is_crowded else 3, "rasterized": is_crowded}
    ax.plot(transmission, marker="o", color=style.COLOURS[0], label="transmission", **look)  # type: ignore[arg-type]
    ax.plot(reflection, marker="s", color=style.COLOURS[1], label="reflection", **look)  # type: ignore[arg-type]
    ax.set_xlabel("Element")
    ax.locator_params(axis="x", integer=True)
    style.legend_above(ax)
