"""Cumulative distributions, and how SINR falls as the CSI ages."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np

from starnet.analysis.labels.display import dbm, decibels
from starnet.analysis.metrics.quantiles import quantiles
from starnet.analysis.metrics.slots import Slots, blocks_of
from starnet.analysis.metrics.source import Source, content_of, no_finished_run, open_run
from starnet.analysis.metrics.stored import batch_runs
from starnet.analysis.metrics.summary import swept_keys
from starnet.analysis.metrics.tallies import Ageing
from starnet.analysis.plots import style
from starnet.analysis.plots.appearance import Appearance, finish
from starnet.analysis.plots.choosing import Lines
from starnet.analysis.plots.plot_data import note_points
from starnet.base.errors import InputError
from starnet.base.names import suggestion
from starnet.base.types import Array, Reals
from starnet.storage.reader import result_path
from starnet.storage.schema import RunStatus

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Quantity(NamedTuple):
    label: str
    per_user: bool
    values: Callable[[Slots], Array]  # (T, K) or (T, 1), linear
    convert: Callable[[Any], Any]
    axis_label: str = ""  # where `label`, by which scripts find the points, says too little


class _Distribution(NamedTuple):
    users: list[str]
    shares: Reals  # (P,) some values of the CDF
    levels: Reals  # (columns, P) at which it takes them
    has_idle_slots: bool


_QUANTITIES = {
    "sinr": _Quantity("SINR (dB)", True, lambda slots: slots["sinr"], decibels),
    "snr": _Quantity("SNR (dB)", True, lambda slots: slots.snr, decibels),
    "rate": _Quantity("Achievable rate (bit/s/Hz)", True, lambda slots: slots.rate, np.asarray),
    "sum_rate": _Quantity(
        "Sum rate (bit/s/Hz)",
        False,
        lambda slots: slots.sum_rate[:, None],
        np.asarray,
        "Achievable sum rate (bit/s/Hz)",
    ),
    "sic_gated_rate": _Quantity("SIC-gated rate (bit/s/Hz)", True, lambda slots: slots.sic_gated_rate, np.asarray),
    "goodput": _Quantity("Goodput (bit/s/Hz)", True, lambda slots: slots.delivered, np.asarray),
    "sum_goodput": _Quantity("Sum goodput (bit/s/Hz)", False, lambda slots: slots.sum_delivered[:, None], np.asarray),
    "power": _Quantity("Transmit power (dBm)", False, lambda slots: slots["ap_power"][:, None], dbm),
}
_MEANS_OF = {
    "mean_sinr": "sinr",
    "mean_snr": "snr",
    "ergodic_rate": "rate",
    "data_power": "power",
    "mean_power": "power",
}
_TARGET: dict[str, Any] = {"linestyle": (0, (1, 1)), "linewidth": 0.7}


def cdf(
    source: Source,
    ax: "Axes",
    *,
    metric: str | None = None,
    where: Mapping[str, Any] | None = None,
    trim: bool = False,
    partial: bool = False,
    **appearance: Unpack[Appearance],
) -> "Axes":
    """The exact empirical CDF of a quantity over the drops, or the slots with data, of a run or a batch.

    Args:
        source: a result file, or a batch folder that kept its slots. Each point of a sweep is a line, with its seeds
            pooled.
        ax: where to draw.
        metric: "power", "sinr", "snr", "rate", "sum_rate", "sic_gated_rate", "goodput" or "sum_goodput". By default
            "power", or "rate" where the power is fixed.
        where: a value for each key, or for `user`, that is to be held fixed.
        trim: leave out all lines after the twelfth, where more would be refused.
        partial: read a run that did not finish.
        **appearance: labels, scales and limits; see `starnet.analysis.plots.appearance.Appearance`.
    """
    lines = _draw_cdfs(source, ax, metric, where, trim, partial, is_log=appearance.get("yscale") == "log")
    return finish(ax, appearance, lines.keys(), lines.count > 1, lines.short_legend())


def sinr_distribution(source: Source, ax: "Axes", *, partial: bool = False, **appearance: Unpack[Appearance]) -> "Axes":
    """The CDF of each user's SINR on a log axis, which shows its fades. A dotted line is a fixed target."""
    with open_run(source, partial) as run:
        targets = run.slots["target_sinr"][()]
    lines = _draw_cdfs(source, ax, "sinr", None, True, partial, is_log=appearance.get("yscale") != "linear")
    targets = targets[: lines.count]
    for target in np.unique(targets[targets > 0]):
        owners = np.flatnonzero(targets == target)
        ax.axvline(decibels(target), color=style.line(owners[0])["color"] if len(owners) == 1 else "0.3", **_TARGET)
    keys = [style.key("Target", color="0.3", **_TARGET)] if (targets > 0).any() else []
    return finish(ax, appearance, keys + lines.keys(), lone_series=len(targets) > 1)


def sinr_by_age(source: Source, ax: "Axes", *, partial: bool = False, **appearance: Unpack[Appearance]) -> "Axes":
    """CSI ageing: each user's mean SINR against the time since the active configuration's channels were measured.

    Ages that only the first configuration had, as it alone is applied without delay, are left out.
    """
    with open_run(source, partial) as run:
        run.need_time("SINR against CSI age")
        ageing = Ageing(len(run.users))
        for slots in blocks_of(run):
            ageing.add(slots)
    metrics = ageing.metrics(run.slot_s)
    seen = ~np.isnan(metrics["mean_age"])
    seen[: ageing.youngest_bin or 0] = False
    ages, xlabel, ylabel = 1e3 * metrics["mean_age"][seen], "CSI age (ms)", "Mean SINR (dB)"
    shown = run.users[: style.MOST_LINES]
    for k, name in enumerate(shown):
        levels = decibels(metrics["sinr_by_age"][k, seen])
        ax.plot(ages, levels, label=style.user_label(name), markersize=3, **style.series(k, len(shown)))
        note_points(ax, {xlabel: ages, ylabel: levels})
    ax.set(xlabel=xlabel, ylabel=ylabel)
    style.grid(ax)
    style.at_least_one_unit(ax)
    keys = [style.key(f"First {len(shown)} of {len(run.users)} users", linestyle="none")] * (shown != run.users)
    return finish(ax, appearance, keys)


def _draw_cdfs(
    source: Source, ax: "Axes", metric: str | None, where: Any, trim: bool, partial: bool, is_log: bool
) -> Lines:
    files, dims = files_of(source, partial)
    paths = [path for path in files["path"].values.flat if path]
    with open_run(paths[0], partial) as run:
        metric = metric or ("rate" if "power_dbm" in run.scenario["ap"] else "power")
    if (metric := _MEANS_OF.get(metric, metric)) not in _QUANTITIES:
        raise InputError(f"metric: there is no CDF of {metric!r}; {suggestion(metric, _QUANTITIES)}")
    quantity, users = _QUANTITIES[metric], files["user"].values.tolist()
    lines = Lines(files, dims + ["user"] * quantity.per_user, where, trim)
    found: dict[tuple[Any, ...], _Distribution] = {}
    least = 1.0
    for number, (indices, label, line) in enumerate(lines):
        seeds = tuple(filter(None, files["path"].isel(indices, missing_dims="ignore").values.tolist()))
        if seeds and seeds not in found:
            are_repeats = "same_channels" in files and files["same_channels"].isel(indices, missing_dims="ignore").any()
            found[seeds] = _quantiles_of(seeds, 1 if are_repeats else len(seeds), quantity, partial, is_log)
        if not seeds or (quantity.per_user and users[indices["user"]] not in found[seeds].users):
            continue
        names, shares, columns, _ = found[seeds]
        levels = quantity.convert(columns[names.index(users[indices["user"]]) if quantity.per_user else 0])
        # Markers are staggered, so that they tell apart even curves that coincide.
        every = (0.2 * (number + 0.5) / lines.count, 0.2) if np.isfinite(levels).any() else None
        ax.plot(levels, shares, label=label, markevery=every, **line)
        note_points(ax, {quantity.label: levels, "CDF": shares})
        least = min(least, shares[0])
    left, right = ax.dataLim.intervalx
    if 0 <= right - left < 0.01:
        ax.set_xlim(left - 0.5, right + 0.5)
    ylabel = "CDF over the slots with data" if any(each.has_idle_slots for each in found.values()) else "CDF"
    ax.set(
        xlabel=quantity.axis_label or quantity.label, ylabel=ylabel, ylim=(min(least, 0.1), 1.2) if is_log else (0, 1)
    )
    ax.set_yscale("log" if is_log else "linear")
    style.grid(ax)
    return lines


def files_of(source: Source, partial: bool) -> tuple[Any, list[str]]:
    """A dataset with the users, and the `path` of each run or else None; and its swept keys."""
    import xarray

    if content_of(source, partial) != "summary":
        with open_run(source, partial) as run:
            return xarray.Dataset({"path": ("seed", np.array([source], object))}, {"user": run.users}), []
    runs, folder = batch_runs(source), result_path(source).parent
    if not (is_done := runs["status"] == RunStatus.DONE).any():
        raise no_finished_run(source, int((runs["status"] == RunStatus.FAILED).sum()))
    paths = np.array([folder / name for name in runs["file"].values.flat], object).reshape(runs["file"].shape)
    return runs.assign(path=(runs["file"].dims, np.where(is_done, paths, None))), swept_keys(runs)  # type: ignore[call-overload]


def _quantiles_of(
    paths: tuple[Source, ...], independent_runs: int, quantity: _Quantity, partial: bool, is_log: bool
) -> _Distribution:
    has_idle_slots = False

    def read() -> Iterator[Reals]:
        nonlocal has_idle_slots
        for path in paths:
            with open_run(path, partial) as run:
                for slots in blocks_of(run):
                    has_idle_slots |= not slots.has_data.all()
                    yield (slots.while_active if quantity.per_user else slots.with_data)(quantity.values(slots))

    with open_run(paths[0], partial) as run:
        least = 1 / max(run.length * independent_runs, 10)
    shares = np.linspace(0.005, 0.995, 199)
    shares = np.union1d(np.geomspace(least, 1, 150), shares[::4]) if is_log else np.r_[0.001, shares, 0.999]
    levels = quantiles(read, shares)
    return _Distribution(run.users, shares, levels, has_idle_slots)
