"""The tail of the packets' latency."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np

from starnet.analysis.metrics.packets import latencies, packet_counts
from starnet.analysis.metrics.quantiles import quantiles
from starnet.analysis.metrics.source import Source, Unavailable, open_run
from starnet.analysis.plots import style
from starnet.analysis.plots.appearance import Appearance, finish
from starnet.analysis.plots.choosing import Lines
from starnet.analysis.plots.distributions import files_of
from starnet.analysis.plots.plot_data import add_note, note_points
from starnet.base.types import Reals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LATENCY, _CCDF = "Latency (ms)", "Share of packets later or lost"
_LEVEL_OFF = "A lost packet counts as later than any latency, so a curve levels off at its packet loss."
_WAITING = "A packet left waiting at the end counts with its wait so far, so the true tail is longer."


class _Curve(NamedTuple):
    times_ms: Reals
    shares: Reals  # of the packets that are later or lost
    loss: float
    has_waiting: bool


def latency(
    source: Source,
    ax: "Axes",
    *,
    where: Mapping[str, Any] | None = None,
    trim: bool = False,
    partial: bool = False,
    **appearance: Unpack[Appearance],
) -> "Axes":
    """The CCDF of the packets' latency, for a run or a batch that kept its slots. A lost packet is later than any.

    `where` and `trim` are those of `cdf`. A packet left waiting at the end counts with its wait so far.
    """
    files, dims = files_of(source, partial)
    lines, users, curves = Lines(files, [*dims, "user"], where, trim), files["user"].values.tolist(), []
    for indices, label, line in lines:
        seeds = tuple(filter(None, files["path"].isel(indices, missing_dims="ignore").values.tolist()))
        if (curve := _ccdf(seeds, users[indices["user"]], partial)) is not None:
            curves.append((curve, line | {"label": label}))
    if not curves:
        raise Unavailable("no packet was delivered or lost; give a user traffic, or choose another figure")
    all_ms = np.concatenate([curve.times_ms for curve, _ in curves])
    shortest_ms, longest_ms = (all_ms.min() / 1.1, 1.1 * all_ms.max()) if len(all_ms) else (0.0, 1.0)
    is_log = appearance.get("xscale", "log" if longest_ms > 50 * shortest_ms > 0 else "linear") == "log"
    shortest_ms *= is_log
    for number, ((times, shares, loss, _), line) in enumerate(curves):
        times, shares = np.r_[shortest_ms, times, [longest_ms] * (loss > 0)], np.r_[1, shares, [loss] * (loss > 0)]
        ax.plot(times, shares, drawstyle="steps-post", markevery=(0.2 * (number + 0.5) / len(curves), 0.2), **line)
        note_points(ax, {_LATENCY: times, _CCDF: shares})
    add_note(ax, _LEVEL_OFF * any(curve.loss > 0 for curve, _ in curves))
    add_note(ax, _WAITING * any(curve.has_waiting for curve, _ in curves))
    ax.set(
        xlabel=_LATENCY,
        ylabel=_CCDF,
        xscale="log" if is_log else "linear",
        yscale="log",
        xlim=(shortest_ms, longest_ms),
    )
    ax.set_ylim(min(ax.get_ylim()[0], 0.1), 1.3)
    style.grid(ax)
    return finish(ax, appearance, lines.keys(), lines.count > 1, lines.short_legend())


def _ccdf(paths: tuple[Source, ...], user: str, partial: bool) -> _Curve | None:
    """That of one user's packets in all these runs."""
    totals, places = np.zeros(3), {}
    for path in paths:
        with open_run(path, partial) as run:
            if user in run.users:
                k, counts = run.users.index(user), packet_counts(run)
                places[path] = k, counts.usual_s
                totals += counts.delivered[k], counts.waiting[k], counts.lost[k]

    def read() -> Iterator[Reals]:
        for path, (k, usual_s) in places.items():
            with open_run(path, partial) as run:
                yield from (block[:, [k]] for block in latencies(run, usual_s))

    delivered, waiting, lost = totals
    timed, packets = delivered + waiting, totals.sum()
    if not timed:
        return _Curve(np.empty(0), np.empty(0), 1.0, False) if lost else None
    later = np.unique(np.r_[np.geomspace(1, timed, 300), np.linspace(0, timed, 100)].round())[::-1]
    later = later[(later < timed) & (later + lost > 0)] if timed > 1 else np.zeros(1)
    (times,) = quantiles(read, 1 - later / max(timed - 1, 1))
    return _Curve(1e3 * times, np.maximum(later + lost, 0.5) / packets, float(lost / packets), bool(waiting))
