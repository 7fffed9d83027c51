"""The coefficients of each element in one slot."""

from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from starnet.analysis.metrics.source import Source, open_run
from starnet.analysis.plots import style
from starnet.analysis.plots.appearance import Appearance, finish, only
from starnet.analysis.plots.plot_data import note_points
from starnet.base.types import Array, Complexes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIDES = ("Transmission", "Reflection")


def amplitudes(
    source: Source,
    ax: "Axes",
    *,
    time_s: float = 0.0,
    drop: int | None = None,
    partial: bool = False,
    **appearance: Unpack[Appearance],
) -> "Axes":
    """`|T|` and `|R|` at `time_s`, or in a `drop`. A rectangular surface is two heat maps, as the AP sees it."""
    values = abs(_coefficients(source, time_s, drop, partial))
    top = max(float(np.ceil(values.max() - 1e-6)), 1)  # An active surface passes 1.
    _draw(ax, values, "Amplitude", [0, top / 2, top], "viridis")
    return finish(ax, appearance)


def phases(
    source: Source,
    ax: "Axes",
    *,
    time_s: float = 0.0,
    drop: int | None = None,
    partial: bool = False,
    **appearance: Unpack[Appearance],
) -> "Axes":
    """The phases of T and R, drawn as `amplitudes` are. A coefficient of 0 has none."""
    coefficients = _coefficients(source, time_s, drop, partial)
    degrees = np.where(abs(coefficients) > 1e-9, np.angle(coefficients, deg=True), np.nan)
    _draw(ax, degrees, "Phase (degrees)", [-180, -90, 0, 90, 180], "twilight_shifted")
    return finish(ax, appearance)


def surface(
    source: Source,
    made: "Figure",
    *,
    time_s: float = 0.0,
    drop: int | None = None,
    partial: bool = False,
    **appearance: Unpack[Appearance],
) -> None:
    """Amplitudes above phases. The y options are the amplitudes'."""
    top, bottom = made.subplots(2, sharex=True)
    amplitudes(source, top, time_s=time_s, drop=drop, partial=partial, **appearance).set_xlabel("")
    phases(
        source,
        bottom,
        time_s=time_s,
        drop=drop,
        partial=partial,
        **only(appearance, "x", "labels") | {"legend": "none"},
    )
    made.set_figheight(3.1 if top.images else 2.8)


def _coefficients(source: Source, time_s: float, drop: int | None, partial: bool) -> Complexes:
    """T and R, as (2, rows, columns)."""
    with open_run(source, partial) as run:
        coefficients = np.array(run.coefficients_in(run.slot_at(time_s, drop)))
    elements = run.scenario["surface"]["elements"]
    return coefficients.reshape(2, elements[0] if isinstance(elements, list) else 1, -1)


def _draw(ax: "Axes", values: Array, label: str, ticks: list[float], colours: str) -> None:
    _, rows, columns = values.shape
    row, column = np.indices((rows, columns))
    for side, of_side in zip(_SIDES, values, strict=True):
        note_points(ax, {"Element": row * columns + column, "Row": row, "Column": column, label: of_side}, side)
    if min(rows, columns) > 1:
        _heat_maps(ax, values, label, ticks, colours)
        return
    is_crowded, margin = rows * columns > 200, 0.05 * (ticks[-1] - ticks[0])
    for number, (side, of_side) in enumerate(zip(_SIDES, values, strict=True)):
        marks: dict[str, Any] = {"linestyle": "none", "markersize": 1.2 if is_crowded else 3, "rasterized": is_crowded}
        marks |= {"markerfacecolor": "none"} if number else {}
        ax.plot(of_side.ravel(), label=side, **style.series(number, 2) | marks)
    ax.set(xlabel="Element", ylabel=label, ylim=(ticks[0] - margin, ticks[-1] + margin), yticks=ticks)
    ax.locator_params(axis="x", integer=True)
    style.grid(ax)


def _heat_maps(ax: "Axes", values: Array, label: str, ticks: list[float], colours: str) -> None:
    from matplotlib.ticker import MaxNLocator

    _, rows, columns = values.shape
    offset = 1.1 * columns
    for number, (side, of_side) in enumerate(zip(_SIDES, values, strict=True)):
        left = number * offset - 0.5
        extent = (left, left + columns, -0.5, rows - 0.5)
        image = ax.imshow(
            of_side, colours, origin="lower", extent=extent, vmin=ticks[0], vmax=ticks[-1], interpolation="none"
        )
        ax.annotate(side, (left + columns / 2, rows - 0.5), (0, 3), textcoords="offset points", ha="center")
    style.colour_bar(ax, image, label, ticks=ticks)
    shown = [int(tick) for tick in MaxNLocator(4, integer=True).tick_values(0, columns - 1) if 0 <= tick < columns]
    ax.set_xticks([first + column for first in (0, offset) for column in shown], [str(column) for column in shown] * 2)
    ax.locator_params(axis="y", integer=True, nbins=4)
    ax.set(xlim=(-0.5, offset + columns - 0.5), xlabel="Column", ylabel="Row", frame_on=False)
    ax.set_aspect("equal" if 0.7 <= rows / columns <= 1.4 else "auto")
