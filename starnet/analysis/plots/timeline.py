"""SINR, failures and transmit power over time."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np

from starnet.analysis.labels.display import dbm, decibels
from starnet.analysis.metrics.slots import Slots
from starnet.analysis.metrics.source import Source, StoredRun, Unavailable, open_run
from starnet.analysis.plots import style
from starnet.analysis.plots.appearance import Appearance, finish, only
from starnet.analysis.plots.plot_data import note_points
from starnet.analysis.plots.thinning import bucket_edges, reduced
from starnet.base.outcome import Outcome
from starnet.base.types import Array, Indices, Reals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TIME, _FRACTION = "Time (s)", "Fraction of slots"
_STRIP_SPANS = 150
_TARGET: dict[str, Any] = {"color": "black", "linestyle": (0, (3, 2)), "linewidth": 0.7}


class _Levels(NamedTuple):
    """A quantity over the slots with data in each of S spans, in decibels."""

    times: Reals  # (S + 1,) the spans' edges
    low: Reals  # (S, columns)
    mean: Reals
    high: Reals
    is_thinned: bool


def sinr(
    source: Source,
    ax: "Axes",
    *,
    user: str | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    partial: bool = False,
    **appearance: Unpack[Appearance],
) -> "Axes":
    """Each user's SINR, or one user's, with its target. Slots with no data are gaps."""
    with open_run(source, partial) as run:
        levels = _sinr_levels(run, run.window(start_s, end_s))
    for k in range(len(run.users)) if user is None else [run.place_of(user)]:
        _draw_sinr(ax, run, levels, k, style.line(k) | ({} if user is None else {"linestyle": "-"}))
    return finish(ax, appearance, _keys(levels))


def ap_power(
    source: Source,
    ax: "Axes",
    *,
    start_s: float | None = None,
    end_s: float | None = None,
    partial: bool = False,
    **appearance: Unpack[Appearance],
) -> "Axes":
    """The AP's total transmit power. Slots with no data are gaps."""
    with open_run(source, partial) as run:
        levels = _levels(run, run.window(start_s, end_s), lambda slots: slots["ap_power"][:, None], dbm)
    _draw_levels(ax, levels, 0, "Transmit power (dBm)", color="black", label="AP")
    return finish(ax, appearance, lone_series=False)


def mcs(
    source: Source,
    ax: "Axes",
    *,
    user: str | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    partial: bool = False,
    **appearance: Unpack[Appearance],
) -> "Axes":
    """The MCS index of each user's new blocks, or of one user's. Slots with none are gaps."""
    with open_run(source, partial) as run:
        if not run.traits.has_link_adaptation:
            raise Unavailable("the run has no MCS; give its scenario a [link_adaptation] table")
        levels = _levels(
            run,
            run.window(start_s, end_s),
            lambda slots: np.where(slots["attempt"] == 1, slots["mcs"], np.nan),
            np.asarray,
        )
    for k in range(len(run.users)) if user is None else [run.place_of(user)]:
        _draw_levels(
            ax, levels, k, "MCS index", label=style.user_label(run.users[k]), **style.line(k) | {"linestyle": "-"}
        )
    ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return finish(ax, appearance, _keys(levels, has_target=False))


def outcomes(
    source: Source,
    ax: "Axes",
    *,
    start_s: float | None = None,
    end_s: float | None = None,
    partial: bool = False,
    **appearance: Unpack[Appearance],
) -> "Axes":
    """A row for each kind of lost slot, and one for reconfigurations, coloured by its fraction of each span of slots.

    White is none, so even one slot shows.
    """
    with open_run(source, partial) as run:
        _draw_outcomes(ax, run, run.window(start_s, end_s))
    return finish(ax, Appearance(legend="upper right") | appearance, style.name_keys(run.users))


def timeline(
    source: Source,
    made: "Figure",
    *,
    start_s: float | None = None,
    end_s: float | None = None,
    partial: bool = False,
    **appearance: Unpack[Appearance],
) -> None:
    """Each user's SINR, the lost slots and the transmit power, one above another. The y options are the SINR's."""
    with open_run(source, partial) as run:
        window, users = run.window(start_s, end_s), run.users
        heights = [0.75 if len(users) < 4 else 0.55] * len(users) + [0.125 * (_causes(run) * len(users) + 2), 0.75]
        made.set_figheight(sum(heights) + 0.65 + 0.11 * len(heights))
        *panels, strip, power = made.subplots(len(heights), sharex=True, height_ratios=heights)
        levels = _sinr_levels(run, window)
        _draw_outcomes(strip, run, window)
    ap_power(source, power, start_s=start_s, end_s=end_s, partial=partial, **only(appearance, "x"))
    power.set_ylabel("Transmit\npower (dBm)")
    for k, (ax, name) in enumerate(zip(panels, style.short_names(users), strict=True)):
        _draw_sinr(ax, run, levels, k, style.line(k) | {"linestyle": "-"})
        ax.set_ylabel(f"{f'User {name}' if name == style.text(users[k]) else name}\nSINR (dB)")
        choices = only(appearance, "y") if k else appearance
        finish(ax, choices, [] if k else _keys(levels) + style.name_keys(users), lone_series=False)
    for ax in (*panels, strip):
        ax.set_xlabel("")


def _levels(
    run: StoredRun, window: range, values_of: Callable[[Slots], Array], convert: Callable[[Any], Any]
) -> _Levels:
    def with_gaps(slots: Slots) -> list[Array]:
        gapped = np.where(slots.has_data[:, None], values_of(slots), np.nan)
        is_known = ~np.isnan(gapped)
        return [gapped, gapped, np.where(is_known, gapped, 0), is_known]

    edges = bucket_edges(window, 800 if len(window) > 2000 else 2000)
    low, high, total, count = reduced(run, edges, with_gaps, np.fmin, np.fmax, np.add, np.add)
    mean = total / np.where(count > 0, count, np.nan)
    return _Levels(edges * run.slot_s, convert(low), convert(mean), convert(high), len(edges) <= len(window))


def _sinr_levels(run: StoredRun, window: range) -> _Levels:
    """The K users' SINR, and then their K targets."""
    return _levels(
        run,
        window,
        lambda slots: np.where(np.tile(slots.active, 2), np.hstack([slots["sinr"], slots.target]), np.nan),
        decibels,
    )


def _draw_sinr(ax: "Axes", run: StoredRun, levels: _Levels, k: int, line: dict[str, Any]) -> None:
    _draw_levels(ax, levels, k, "SINR (dB)", label=style.user_label(run.users[k]), **line)
    target = levels.mean[:, len(run.users) + k]
    note_points(ax, {_TIME: levels.times[:-1], "SINR (dB)": target}, f"Target of user {run.users[k]}")
    if run.plans_rates:
        ax.plot(*_steps(levels.times, np.where(np.isfinite(target), target, np.nan)), zorder=3, **_TARGET)
    elif np.isfinite(target).any():
        ax.axhline(float(np.nanmax(target)), gapcolor="white", zorder=3, **_TARGET)


def _keys(levels: _Levels, has_target: bool = True) -> list[Any]:
    keys = [style.key("Target", **_TARGET)] * (has_target and not np.isnan(np.split(levels.mean, 2, axis=1)[1]).all())
    if levels.is_thinned:
        keys += [style.key("Mean", color="0.2", linewidth=0.6), style.key("Range", color="0.75", linewidth=4)]
    return keys


def _steps(times: Reals, first: Reals, second: Reals | None = None) -> tuple[Reals, Reals]:
    """A line through each span, from one value at its start to another at its end."""
    return np.repeat(times, 2)[1:-1], np.column_stack([first, first if second is None else second]).ravel()


def _draw_levels(ax: "Axes", levels: _Levels, column: int, ylabel: str, **line: Any) -> None:
    from matplotlib.colors import to_rgb

    low, mean, high = levels.low[:, column], levels.mean[:, column], levels.high[:, column]
    if levels.is_thinned:
        pale = 0.62 + 0.38 * np.array(to_rgb(line["color"]))
        _plot_decibels(ax, *_steps(levels.times, low, high), color=pale, linewidth=0.5)
    _plot_decibels(ax, *_steps(levels.times, mean), linewidth=0.6, zorder=2.5, **line)
    note_points(ax, {_TIME: levels.times[:-1], ylabel: mean, "low": low, "high": high})
    ax.set(xlim=levels.times[[0, -1]], xlabel=_TIME, ylabel=ylabel)
    style.at_least_one_unit(ax)


def _plot_decibels(ax: "Axes", times: Reals, levels: Reals, **line: Any) -> None:
    """A level of exactly 0 has no decibels, so its line leaves the axis, whose limits it does not widen."""
    (drawn,) = ax.plot(times, levels, **line)
    drawn.set_ydata(np.where(np.isneginf(levels), style.OFF_AXIS_DB, levels))


def _causes(run: StoredRun) -> int:
    """A user's rows in the strip. With SIC, its failures have a row of their own."""
    return 2 if run.traits.has_sic else 1


def _draw_outcomes(ax: "Axes", run: StoredRun, window: range) -> None:
    edges: Indices = bucket_edges(window, _STRIP_SPANS)
    failed, sic_failed, sent, active = reduced(
        run,
        edges,
        lambda slots: [slots.failed, slots["outcome"] == Outcome.SIC_FAILED, slots.sent, slots.active],
        *[np.add] * 4,
    )
    applied = sum(np.histogram(at / run.slot_s, edges - 0.5)[0] for at in run.event_blocks("applied_at"))
    causes = {"outage": failed}
    if _causes(run) == 2:
        causes = {"SIC failure": sic_failed, "decoding failure": failed - sic_failed}
    with_data, spans = np.maximum(active, 1), np.diff(edges)
    rows = {
        f"{name}: {cause}": counts[:, k] / with_data[:, k]
        for k, name in enumerate(style.short_names(run.users))
        for cause, counts in causes.items()
    }
    colours = style.probability_colours(np.array(list(rows.values())), unseen="white")
    rows |= {"No data": 1 - sent / spans, "Reconfiguration": applied / spans}
    times, places, fractions = edges * run.slot_s, np.arange(len(rows) + 1) - 0.5, np.array(list(rows.values()))
    mesh = ax.pcolormesh(times, places, np.ma.masked_equal(fractions, 0), rasterized=True, **colours)
    above = ax.inset_axes((0.5, 1 + 0.4 / len(rows), 0.46, 0.45 / len(rows)))
    beyond = "max" if fractions.max() > colours["norm"].vmax else "neither"
    ax.figure.colorbar(mesh, above, location="top", extend=beyond).ax.tick_params(length=2, pad=1)
    above.locator_params(axis="x", nbins=3)
    above.annotate(_FRACTION, (0, 0), (-8, -1), "axes fraction", "offset points", ha="right", fontsize="small")
    ax.hlines(places[1:-1], times[0], times[-1], color="0.8", linewidth=0.4)
    ax.set_yticks(range(len(rows)), list(rows), fontsize="small")
    ax.tick_params(axis="y", length=0)
    ax.set(ylim=places[[-1, 0]], xlim=times[[0, -1]], xlabel=_TIME)
    for name, row in rows.items():
        note_points(ax, {_TIME: times[:-1], _FRACTION: row}, name)
