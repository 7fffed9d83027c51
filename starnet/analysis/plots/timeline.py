"""SINR, outcomes and AP power over time."""

from typing import TYPE_CHECKING, Any

import numpy as np

from starnet.analysis.display import dbm, decibels
from starnet.analysis.plots import style
from starnet.analysis.plots.thinning import bucket_edges, one_hot, reduced
from starnet.analysis.source import Run, Source, open_run
from starnet.base.types import Array, Indices
from starnet.receivers import Outcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_BAR = 0.3


def sinr(
    source: Source,
    ax: "Axes",
    *,
    user: str | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    partial: bool = False,
) -> "Axes":
    """Each user's SINR, or one user's, with its target. Slots with no data are gaps."""
    with open_run(source, partial) as run:
        edges, targets = bucket_edges(run.window(start_s, end_s)), run.slots["target_sinr"][()]
        low, high = reduced(run, edges, ("sinr", "outcome"), _where_sent, np.fmin, np.fmax)
    for k in range(len(run.users)) if user is None else [run.place_of(user)]:
        colour = style.line(k)["color"]
        _envelope(
            ax,
            run,
            edges,
            decibels(low[:, k]),
            decibels(high[:, k]),
            color=colour,
            label=style.user_label(run.users[k]),
        )
        if targets[k] > 0:
            ax.axhline(decibels(targets[k]), color="black", gapcolor="white", linestyle="--", linewidth=0.7, zorder=3)
    ax.set_ylabel("SINR (dB)")
    style.legend_above(ax, style.key("target", color="black", linestyle="--", linewidth=0.7))
    return ax


def ap_power(
    source: Source, ax: "Axes", *, start_s: float | None = None, end_s: float | None = None, partial: bool = False
) -> "Axes":
    """The AP's total power. Slots with no data are gaps."""
    with open_run(source, partial) as run:
        edges = bucket_edges(run.window(start_s, end_s))
        low, high = reduced(
            run, edges, ("ap_power",), lambda watts: np.where(watts > 0, watts, np.nan), np.fmin, np.fmax
        )
    _envelope(ax, run, edges, dbm(low), dbm(high), color="black")
    ax.set_ylabel("AP power (dBm)")
    return ax


def outcomes(
    source: Source, ax: "Axes", *, start_s: float | None = None, end_s: float | None = None, partial: bool = False
) -> "Axes":
    """A row of bars for each kind of lost slot, and one for reconfigurations.

    A bar grows with the share of its slots, but even one slot shows.
    """
    with open_run(source, partial) as run:
        edges = bucket_edges(run.window(start_s, end_s), 400)
        (counts,) = reduced(run, edges, ("outcome",), one_hot, np.add)
        applied = np.sum(
            [np.histogram(at / run.slot_s, edges - 0.5)[0] for at in run.event_blocks("applied_at")], axis=0
        )
    rows = [
        (f"{name}: {cause}", counts[:, k, code], style.line(k)["color"])
        for k, name in enumerate(style.short_names(run.users))
        for code, cause in ((Outcome.SIC_FAILED, "SIC failed"), (Outcome.OWN_MESSAGE_FAILED, "own failed"))
    ]
    rows += [("no data sent", counts[:, 0, Outcome.NO_DATA_SENT], "0.45"), ("reconfigured", applied, "0.2")]
    for place, (_, count, colour) in enumerate(rows):
        height = 0.8 * np.where(count > 0, _LEAST_BAR + (1 - _LEAST_BAR) * count / np.diff(edges), 0)
        ax.stairs(
            -place - 0.4 + height, edges * run.slot_s, baseline=-place - 0.4, fill=True, color=colour, linewidth=0
        )
        ax.axhline(-place - 0.4, color="0.85", linewidth=0.4, zorder=0)
    ax.set_yticks(-np.arange(len(rows)), [label for label, _, _ in rows])
    ax.tick_params(axis="y", length=0)
    ax.set(ylim=(0.4 - len(rows), 0.6), xlim=(edges[0] * run.slot_s, edges[-1] * run.slot_s), xlabel="Time (s)")
    return ax


def _where_sent(values: Array, outcome: Array) -> Array:
    return np.where(outcome == Outcome.NO_DATA_SENT, np.nan, values)


def _envelope(ax: "Axes", run: Run, edges: Indices, low: Array, high: Array, **look: Any) -> None:
    """A line through each bucket's least and greatest value."""
    levels = np.column_stack([low, high]).ravel()
    finite = levels[np.isfinite(levels)]
    # A level of exactly 0 has no decibels, and is drawn as a fade below all the others.
    levels[np.isneginf(levels)] = finite.min() - 10 if len(finite) else np.nan
    ax.plot(np.column_stack([edges[:-1], edges[1:]]).ravel() * run.slot_s, levels, linewidth=0.5, **look)
    ax.set(xlim=(edges[0] * run.slot_s, edges[-1] * run.slot_s), xlabel="Time (s)")
    style.at_least_one_unit(ax)
