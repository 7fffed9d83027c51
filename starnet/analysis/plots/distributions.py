"""How SINR is distributed, and how it falls as a configuration ages."""

from typing import TYPE_CHECKING

import numpy as np

from starnet.analysis.display import decibels
from starnet.analysis.metrics import run_metrics
from starnet.analysis.plots import style
from starnet.analysis.quantiles import sinr_quantiles
from starnet.analysis.source import Source, open_run

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def sinr_distribution(source: Source, ax: "Axes", *, partial: bool = False) -> "Axes":
    """The share of slots with data in which each user's SINR is below a level. A dotted line is the target."""
    with open_run(source, partial) as run:
        shares = np.union1d(np.geomspace(1 / max(run.length, 10), 1, 150), np.linspace(0.02, 1, 50))
        for k, (name, target) in enumerate(zip(run.users, run.slots["target_sinr"][()], strict=True)):
            ax.plot(decibels(sinr_quantiles(run, k, shares)), shares, label=style.user_label(name), **style.line(k))
            if target > 0:
                ax.axvline(decibels(target), color=style.line(k)["color"], linestyle=":", linewidth=0.8)
    left, right = ax.get_xlim()
    if right - left < 0.01:
        ax.set_xlim(left - 0.5, right + 0.5)
    ax.set(yscale="log", ylim=(shares[0], 1.2), xlabel="SINR (dB)", ylabel="Share of slots below")
    ax.grid(color="0.9", linewidth=0.4)
    style.legend_above(ax, style.key("target", color="0.3", linestyle=":", linewidth=0.8))
    return ax


def sinr_by_age(source: Source, ax: "Axes", *, partial: bool = False) -> "Axes":
    """Each user's mean SINR against the time since the configuration in force measured the channel."""
    with open_run(source, partial) as run:
        metrics = run_metrics(run)
    seen = ~np.isnan(metrics["mean_age"])
    for k, name in enumerate(run.users):
        level = decibels(metrics["sinr_by_age"][k, seen])
        ax.plot(
            1e3 * metrics["mean_age"][seen],
            level,
            marker=style.MARKERS[k],
            label=style.user_label(name),
            **style.line(k),
        )
    ax.set(xlabel="Age of the configuration (ms)", ylabel="Mean SINR (dB)")
    ax.grid(color="0.9", linewidth=0.4)
    style.at_least_one_unit(ax)
    style.legend_above(ax)
    return ax
