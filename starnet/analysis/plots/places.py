"""Views from above: users' paths, and the field of a configuration."""

from typing import TYPE_CHECKING

import numpy as np

from starnet.analysis.display import decibels
from starnet.analysis.plots import style
from starnet.analysis.plots.thinning import bucket_edges, one_hot, reduced
from starnet.analysis.source import Run, Source, open_run
from starnet.base.types import Array, Complexes, Reals
from starnet.channel import Rician
from starnet.channel.propagation import link_gains
from starnet.receivers import Outcome
from starnet.scenario.model import LIGHT_MPS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOSSES = {
    Outcome.NO_DATA_SENT: ("no data sent", "|", "0.45"),
    Outcome.OWN_MESSAGE_FAILED: ("own message failed", "o", "#d55e00"),
    Outcome.SIC_FAILED: ("SIC failed", "x", "black"),
}
_PATH_POINTS = 2000
_MARKS_ACROSS = 30
_FIELD_VALUES = 3 * 10**7
_FIELD_RANGE_DB = 40


def paths(source: Source, ax: "Axes", *, close_up: bool = False, partial: bool = False) -> "Axes":
    """The AP, the surface and each user's path. `close_up` leaves a distant AP out.

    A mark shows each stretch of a path with lost slots. It grows with their share, but even one slot shows.
    """
    with open_run(source, partial) as run:
        points = run.slots["position"][:: -(-run.length // _PATH_POINTS)]
        elements, ap = run.file["site/element_position"][()], run.file["site/ap_position"][()]
        everything = np.vstack([points.reshape(-1, 3), elements])
        longest = np.linalg.norm(np.diff(points, axis=0), axis=-1).sum(axis=0).max()
        stretches = _MARKS_ACROSS * longest / max(np.ptp(everything, axis=0).max(), 1)
        edges = bucket_edges(range(run.length), int(np.clip(stretches, 1, _PATH_POINTS)))
        (counts,) = reduced(run, edges, ("outcome",), one_hot, np.add)
        middles = run.slots["position"][(edges[:-1] + edges[1:]) // 2]
    for k in range(len(run.users)):
        label = None if k else "path, decoded"
        ax.plot(*points[:, k, :2].T, color="#9ecae1", linewidth=3, solid_capstyle="round", label=label, zorder=1)
    shares = counts / np.diff(edges)[:, None, None]
    for code, (label, marker, colour) in _LOSSES.items():
        if (seen := shares[..., code] > 0).any():
            (x, y, _), sizes = middles[seen].T, 1.5 + 25 * shares[seen, code]
            ax.scatter(x, y, sizes, colour, marker=marker, linewidths=0.5, label=label, zorder=2)
    _draw_surface(ax, elements, "black")
    ax.plot(*ap[:2], "^", color="black", markerfacecolor="white", markersize=6, label="AP")
    if close_up:
        _frame(ax, everything)
        _name_users(ax, run.users, points[0], "black")
    else:
        ax.margins(0.08)
        ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel="x (m)", ylabel="y (m)")
    style.legend_above(ax)
    return ax


def field(source: Source, ax: "Axes", *, time_s: float = 0.0, partial: bool = False) -> "Axes":
    """The gain from the AP through the surface to each place at the users' mean height, on both sides.

    The last hop is the scenario's line of sight at its full mean power. The direct link is left out.
    """
    with open_run(source, partial) as run:
        slot, transmission, reflection = run.configuration_at(time_s)
        users, elements = run.slots["position"][slot], run.file["site/element_position"][()]
        (left, right), (bottom, top) = _frame(ax, np.vstack([users, elements]), square=True)
        side = int(np.clip(np.sqrt(_FIELD_VALUES / len(elements)), 40, 320))
        x, y = (low + (np.arange(side) + 0.5) * (high - low) / side for low, high in ((left, right), (bottom, top)))
        rows = [np.column_stack([x, np.full(side, level), np.full(side, users[:, 2].mean())]) for level in y]
        g = run.slots["g"][slot] if "g" in run.slots else run.file["site/g"][()]
        gain = decibels(_gains(run, rows, g * transmission, g * reflection))
    peak = np.ceil(np.quantile(np.maximum(gain, -300), 0.999))
    shown = np.maximum(gain, peak - _FIELD_RANGE_DB)
    image = ax.imshow(
        shown, origin="lower", extent=(left, right, bottom, top), cmap="viridis", vmin=peak - _FIELD_RANGE_DB, vmax=peak
    )
    ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.05, 1)), label="Gain through the surface (dB)")
    _draw_surface(ax, elements, "white")
    _name_users(ax, run.users, users, "white")
    ax.set(xlabel="x (m)", ylabel="y (m)", title=f"Configuration in force at {slot * run.slot_s:g} s")
    return ax


def _gains(run: Run, rows: list[Reals], transmitted: Complexes, reflected: Complexes) -> Array:
    keys = {key: value for key, value in run.scenario["channel"].items() if key not in ("kind", "blockages")}
    # A replay or a plug-in says nothing of other places, so there the near-field model stands in.
    model = Rician(**keys) if run.scenario["channel"]["kind"] == "rician" else Rician(wavefront="spherical")
    elements, normal = run.file["site/element_position"][()], run.file["site/normal"][()]
    centre = elements.mean(axis=0)
    aperture = model.aperture(centre, normal, elements - centre, LIGHT_MPS / run.scenario["radio"]["carrier_hz"])
    law = model.surface_user.law(model.reference_gain_db)._replace(direct=1.0, scattered=0.0)
    gains = []
    for points in rows:
        h = link_gains(aperture, law, points, np.zeros(len(points)), np.zeros((len(points), len(elements)), complex))
        gains.append(abs(np.where((points - centre) @ normal < 0, h @ transmitted, h @ reflected)) ** 2)
    return np.array(gains)


def _frame(ax: "Axes", points: Reals, square: bool = False) -> Array:
    """Show the points with a margin, at one scale on both axes. Returns the limits of x and y."""
    low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    span = max((high - low).max(), 1.0)
    half = np.maximum(high - low, span * (1 if square else 0.7)) / 2 + 0.2 * span
    limits = np.column_stack([(low + high) / 2 - half, (low + high) / 2 + half])
    ax.set(xlim=limits[0], ylim=limits[1], aspect="equal")
    return limits


def _draw_surface(ax: "Axes", elements: Reals, colour: str) -> None:
    ax.plot(*elements[[0, -1], :2].T, color=colour, linewidth=2.5, solid_capstyle="projecting", label="surface")


def _name_users(ax: "Axes", names: list[str], positions: Reals, colour: str) -> None:
    for name, (x, y, _) in zip(style.short_names(names), positions, strict=True):
        ax.plot(x, y, "o", color=colour, markerfacecolor="none", markersize=6)
        box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        ax.annotate(name, (x, y), (0, 6), textcoords="offset points", ha="center", fontsize=7, bbox=box)
