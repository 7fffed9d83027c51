"""Views from above: the site, and the outage in each place."""

from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np

from starnet.analysis.labels.caveats import caveats
from starnet.analysis.labels.display import qualified
from starnet.analysis.metrics.definitions import is_jointly_scaled
from starnet.analysis.metrics.slots import blocks_of
from starnet.analysis.metrics.source import Source, StoredRun, open_run
from starnet.analysis.metrics.summary import summarize
from starnet.analysis.plots import style
from starnet.analysis.plots.appearance import Appearance, finish
from starnet.analysis.plots.plot_data import add_note, note_points
from starnet.analysis.plots.site_map import SiteMap, logged_site_map, site_map_of
from starnet.base.types import Array, Reals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CELLS_ACROSS = 30
_NO_OUTAGE = "#cfe3f2"


class _Cells(NamedTuple):
    """The C cells of a square grid in which a user was sent data."""

    centres: Reals  # (C, 2) the mean position within each
    slots: Array  # (C,)
    failures: Array  # (C,)


def paths(
    source: Source, ax: "Axes", *, close_up: bool = False, partial: bool = False, **appearance: Unpack[Appearance]
) -> "Axes":
    """The AP, the surface, and the outage probability in each place that the users visited.

    Each dot pools the slots, or the drops, of all users within one cell of a grid 30 cells across. `close_up` leaves
    a distant AP out.
    """
    with open_run(source, partial) as run:
        layout = logged_site_map(run)
        cells = _cells(run, layout)
    may_be_joint = is_jointly_scaled(run.scenario, peak_power=np.inf)
    caveat = caveats(summarize(source, partial=partial)).get("outage") if may_be_joint else None
    add_note(ax, caveat.note if caveat else "")
    keys = _draw_site(ax, layout, close_up, coloured=False)
    if len(cells.slots):
        outage = cells.failures / cells.slots
        (x, y), rank = cells.centres.T, np.argsort(outage)
        # A cell that a user only grazed may have lost its few slots, and must not set the scale.
        colours = style.probability_colours(outage[cells.slots >= np.median(cells.slots) / 2], _NO_OUTAGE)
        beyond = "max" if outage.max() > colours["norm"].vmax else "neither"
        shown = np.where(outage > 0, outage, np.nan)[rank]
        dots = ax.scatter(x[rank], y[rank], 17, shown, linewidths=0, zorder=2, plotnonfinite=True, **colours)
        style.colour_bar(ax, dots, qualified("Outage probability", caveat, ",\n"), extend=beyond)
        note_points(ax, {"x (m)": x, "y (m)": y, "Outage probability": outage, "slots": cells.slots}, "All users")
        keys += [style.key("No outage", marker="o", color=_NO_OUTAGE, linestyle="none")] * bool((outage == 0).any())
    return finish(ax, appearance, keys + style.name_keys(run.users))


def site(
    source: Source, ax: "Axes", *, close_up: bool = False, partial: bool = False, **appearance: Unpack[Appearance]
) -> "Axes":
    """A sketch of the AP, the surface and where each user goes. For a batch, it is that of the first run."""
    layout = site_map_of(source, partial)
    return finish(ax, appearance, _draw_site(ax, layout, close_up, coloured=True) + style.name_keys(layout.users))


def outage_map(
    source: Source, made: "Figure", *, close_up: bool = True, partial: bool = False, **appearance: Unpack[Appearance]
) -> None:
    """The outage in each place, by default close up."""
    made.set_figheight(2.8)
    paths(source, made.subplots(), close_up=close_up, partial=partial, **appearance)


def sketch(source: Source, made: "Figure", *, partial: bool = False, **appearance: Unpack[Appearance]) -> None:
    """The whole site and, if the AP is far away, the users close up. The options are the last panel's."""
    layout = site_map_of(source, partial)
    near = _near_points(layout)
    if np.abs(layout.ap[:2] - near.mean(axis=0)).max() < 1.5 * np.ptp(near, axis=0).max():
        close = made.subplots()
        keys = _draw_site(close, layout, close_up=False, coloured=True)
    else:
        is_tall = np.argmax(np.abs(layout.ap[:2] - near.mean(axis=0))) == 1
        if is_tall:
            whole, close = made.subplots(1, 2, width_ratios=[1, 3.2])
        else:
            close, whole = made.subplots(2, height_ratios=[3.2, 1])
        made.set_figheight(2.4 if is_tall else 3.4)
        _draw_site(whole, layout, close_up=False, coloured=True, named=False)
        keys = _draw_site(close, layout, close_up=True, coloured=True)
        close.set(**{"ylabel" if is_tall else "xlabel": ""})
    finish(close, appearance, keys + style.name_keys(layout.users))


def frame(ax: "Axes", points: Reals, square: bool = False) -> Array:
    """Show the points with a margin, at one scale on both axes. Returns the limits of x and y."""
    low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    span = max((high - low).max(), 1.0)
    half = np.maximum(high - low, span * (1 if square else 0.8)) / 2 + 0.17 * span
    limits = np.column_stack([(low + high) / 2 - half, (low + high) / 2 + half])
    ax.set(xlim=limits[0], ylim=limits[1], aspect="equal", xlabel="x (m)", ylabel="y (m)")
    return limits


def draw_surface(ax: "Axes", elements: Reals, colour: str) -> Any:
    """The surface's outline from above. Returns its entry for a legend."""
    from scipy.spatial.distance import cdist

    first = np.argmax(cdist(elements[:1, :2], elements[:, :2]))
    ends = elements[[first, np.argmax(cdist(elements[[first], :2], elements[:, :2]))], :2]
    appearance: dict[str, Any] = {"color": colour, "linewidth": 2.5, "solid_capstyle": "projecting", "zorder": 3}
    ax.plot(*ends.T, marker="s" * (not np.ptp(ends, axis=0).any()), markersize=2, **appearance)
    return style.key("STAR-RIS", **appearance)


def name_user(ax: "Axes", name: str, position: Reals, colour: str = "black") -> None:
    """A circle, with a name above it."""
    ax.plot(*position[:2], "o", color=colour, markerfacecolor="none", markersize=5.5, zorder=4)
    box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.8}
    label = ax.annotate(name, tuple(position[:2]), (0, 5), textcoords="offset points", ha="center", bbox=box, zorder=5)
    label.set(fontsize="small", in_layout=False)


def _near_points(layout: SiteMap) -> Reals:
    return np.vstack([layout.elements[:, :2], layout.surface_path, *layout.places])


def _draw_site(ax: "Axes", layout: SiteMap, close_up: bool, coloured: bool, named: bool = True) -> list[Any]:
    """Returns the entries for a legend."""
    for k, (name, places) in enumerate(zip(style.short_names(layout.users), layout.places, strict=True)):
        if not len(places):
            continue
        line = style.line(k) | {"linewidth": 0.7} if coloured else {"color": "0.85", "linewidth": 0.4}
        dots: dict[str, Any] = {"linestyle": "none", "marker": ".", "markersize": 1.5, "markeredgewidth": 0}
        if coloured or layout.is_path[k]:
            ax.plot(*places.T, zorder=1, **line | ({} if layout.is_path[k] else dots))
        if named:
            name_user(ax, name, places[0])
        if coloured and named:
            note_points(ax, {"x (m)": places[:, 0], "y (m)": places[:, 1]}, f"User {layout.users[k]}")
    keys = [draw_surface(ax, layout.elements, "black")] if layout.has_surface else []
    for name, path, dashes in (("STAR-RIS", layout.surface_path, (4, 2)), ("AP", layout.ap_path, (1, 2))):
        if len(path):
            track: dict[str, Any] = {"color": "black", "linewidth": 0.6, "linestyle": (0, dashes)}
            ax.plot(*path.T, zorder=1, **track)
            keys.append(style.key(f"Path of the {name}", **track))
    ap_key = mark_ap(ax, layout.ap)
    if close_up:
        point_to_ap(ax, layout.ap, frame(ax, _near_points(layout)))
    else:
        ax.margins(0.1)
        ax.set(xlabel="x (m)", ylabel="y (m)")
        ax.set_aspect("equal", adjustable="datalim")
    is_shown = coloured or not close_up or ax.viewLim.contains(*layout.ap[:2])
    return keys + [ap_key] * bool(is_shown)


def mark_ap(ax: "Axes", ap: Reals) -> Any:
    """A triangle. Returns its entry for a legend."""
    mark: dict[str, Any] = {"marker": "^", "color": "black", "markerfacecolor": "white", "markersize": 6}
    ax.plot(*ap[:2], zorder=4, **mark)
    return style.key("AP", linestyle="none", **mark)


def point_to_ap(ax: "Axes", ap: Reals, limits: Array, colour: str = "black") -> None:
    """An arrow at the edge of a view that leaves the AP out."""
    middle, half = limits.mean(axis=1), np.ptp(limits, axis=1) / 2
    outside = np.abs((ap[:2] - middle) / half).max()
    if outside > 1:
        edge = (ap[:2] - middle) / outside
        arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 0.6, "shrinkA": 0, "mutation_scale": 7}
        ends = tuple(middle + 0.99 * edge), tuple(middle + 0.84 * edge)
        label = ax.annotate("AP", *ends, arrowprops=arrow, ha="center", va="center", fontsize="small", color=colour)
        label.set_in_layout(False)


def _cells(run: StoredRun, layout: SiteMap) -> _Cells:
    near = _near_points(layout)
    size = max(np.ptp(near, axis=0).max(), 1.0) / _CELLS_ACROSS
    # The layout holds only some of the positions, so the grid reaches well beyond it.
    origin, side = near.min(axis=0) - _CELLS_ACROSS * size, 3 * _CELLS_ACROSS + 1
    sums = np.zeros((4, side * side))
    for slots in blocks_of(run):
        x, y = (slots["position"][..., axis][slots.active] for axis in range(2))
        column, row = (
            np.clip((at - low) / size, 0, side - 1).astype(int) for at, low in zip((x, y), origin, strict=True)
        )
        cell, failed = row * side + column, slots.failed[slots.active]
        sums += [np.bincount(cell, weights, side * side) for weights in (None, failed, x, y)]
    count, failures, *positions = sums[:, sums[0] > 0]
    return _Cells(np.transpose(positions / count), count, failures)
