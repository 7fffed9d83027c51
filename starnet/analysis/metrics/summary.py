"""The metrics of a run or a batch as labelled arrays, with intervals and paired comparisons."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from starnet.analysis.labels.caveats import with_missing_noted
from starnet.analysis.labels.names import value_label
from starnet.analysis.metrics.assumptions import assumptions_of
from starnet.analysis.metrics.definitions import (
    DROP_MEANS,
    FAILURE_RATES,
    METRIC_SCALES,
    METRICS,
    PERCENTILES,
    SPREADS,
    metrics_of,
    run_metrics,
)
from starnet.analysis.metrics.intervals import independent_seeds, over_drops, over_seeds
from starnet.analysis.metrics.pooling import with_nmse_pooled
from starnet.analysis.metrics.source import Source, content_of, open_run
from starnet.analysis.metrics.stored import batch_runs, stored_metrics, warnings_of
from starnet.analysis.metrics.tallies import AGE_BINS
from starnet.base.errors import InputError
from starnet.base.names import same_name, suggestion
from starnet.base.types import Flags, Reals
from starnet.storage import earlier_releases
from starnet.storage.reader import opened, result_path
from starnet.storage.schema import RunStatus

if TYPE_CHECKING:
    import xarray

STATISTICS = ["mean", "low", "high", "seeds"]


def summarize(source: Source, *, partial: bool = False) -> "xarray.Dataset":
    """The metrics of a result file or a batch folder, in linear SI units.

    For a batch, each metric has the swept keys as dimensions, and `statistic`: the `mean` over seeds, the `low` and
    `high` ends of its 95% interval, and the number of `seeds` that gave a value. Seeds that all met the same channels
    count as one. One run of Monte Carlo drops has its intervals as `outage_low`, `outage_high` and so on.

    The attributes `warnings` and `assumptions` are the JSON text of those that were stored. `notes` says why any
    metric is missing, and how replayed channels were read.
    """
    content = content_of(source, partial)
    if content == "summary":
        return summary_of(with_nmse_pooled(batch_runs(source)))
    if content == "metrics":
        with opened(result_path(source)) as file:
            return _one_run(stored_metrics(file), file.attrs)
    with open_run(source, partial) as run:
        return _one_run(run_metrics(run), run.file.attrs)


def compare(source: Source, key: str, baseline: Any = None) -> "xarray.Dataset":
    """For each value of a batch's swept `key`, every metric minus that at `baseline`, by default the first value.

    Runs are paired by seed, so the channels' luck cancels. The result has the form of `summarize` for a batch.
    The flag `jointly_scaled` is not subtracted: it is 1 if it is 1 for either scheme.
    """
    runs = with_nmse_pooled(batch_runs(source))
    key = swept_key(runs, key)
    values = runs[key].values.tolist()
    place = 0 if baseline is None else place_of(runs, key, baseline)
    metrics = runs[[name for name in METRICS if name in runs]]
    differences = metrics - metrics.isel({key: place}, drop=True)
    differences["jointly_scaled"] = np.fmax(
        runs["jointly_scaled"], runs["jointly_scaled"].isel({key: place}, drop=True)
    )
    # The seeds say nothing of the sampling error on a side that they do not change.
    same_channels = runs["same_channels"].any("seed")
    differences["same_channels"] = same_channels | same_channels.isel({key: place}, drop=True)
    others = differences.drop_isel({key: place}) if len(values) > 1 else differences
    return summary_of(runs, others).assign_attrs(compared=key, baseline=str(values[place]))


def swept_keys(dataset: "xarray.Dataset") -> list[str]:
    """The dimensions of a batch that are keys of its scenario, or `point`."""
    return [str(dim) for dim in dataset["mean_power"].dims if dim not in ("seed", "statistic")]


def matching_key(key: str, keys: list[str]) -> str | None:
    """The one of `keys` that was meant. summary.h5 has `_` for a space or a slash in a user's name."""
    return same_name(key, keys) or same_name(key.replace("/", "_").replace(" ", "_"), keys)


def swept_key(dataset: "xarray.Dataset", key: str) -> str:
    """The swept key that `key` names."""
    keys = swept_keys(dataset)
    if found := matching_key(key, keys):
        return found
    raise InputError(
        f"the batch does not sweep {key!r}; {suggestion(key, keys) if keys else 'it varies only the seed'}"
    )


def place_of(dataset: "xarray.Dataset | xarray.DataArray", key: str, value: Any) -> int:
    """Where a value stands among those of a swept key. It may be given as text, or as tables and figures show it."""
    values = dataset[key].values.tolist()
    if value in values:
        return values.index(value)
    typed = json.dumps(value, ensure_ascii=False, default=str) if isinstance(value, list | tuple | dict) else str(value)
    for fold in (str, str.lower):
        for texts in ([fold(str(each)) for each in values], [fold(value_label(key, each)) for each in values]):
            if (found := same_name(fold(typed), texts)) is not None:
                return texts.index(found)
    raise InputError(f"{key} is never {value!r}; choose from {', '.join(map(str, values))}")


def _one_run(values: dict[str, Any], attributes: Any) -> "xarray.Dataset":
    import xarray

    drops = np.array([values["drop_count"]], float)
    arrays = {"user": values["user"], "percentile": PERCENTILES}
    arrays |= {} if values["drop_count"] else {"age": AGE_BINS[: len(values["mean_age"])]}
    for name in metrics_of(drops):
        shape = [len(arrays[dim]) for dim in METRICS[name].dims]
        arrays[name] = np.full(shape, np.nan if values[name] is None else values[name], float)
    variables = {name: (METRIC_SCALES | METRICS)[name] for name in arrays}
    if values["drop_count"]:
        runs = {name: arrays[name][None] for name in metrics_of(drops)}
        for name in (name for name in dict.fromkeys((*FAILURE_RATES, *DROP_MEANS)) if name in runs):
            _, *ends = _statistics(name, runs, np.array(False), paired=False)[..., :3].T
            for end, array in zip(("low", "high"), ends, strict=True):
                long_name = f"{METRICS[name].long_name}, {end} end of the 95% interval"
                arrays[f"{name}_{end}"], variables[f"{name}_{end}"] = array, METRICS[name]._replace(long_name=long_name)
    labelled = {
        name: (variable.dims, arrays[name], {"units": variable.units, "long_name": variable.long_name})
        for name, variable in variables.items()
    }
    remarks = _remarks(attributes, int(values["sum_rate"] is None))
    return with_missing_noted(xarray.Dataset(labelled, attrs={"complete": int(attributes["complete"])} | remarks))


def summary_of(runs: "xarray.Dataset", differences: "xarray.Dataset | None" = None) -> "xarray.Dataset":
    """The statistics over seeds of a batch's runs, or of paired `differences` between them."""
    import xarray

    metrics, keys = runs if differences is None else differences, swept_keys(runs)
    names = [name for name in METRICS if name in metrics]
    arrays = {name: metrics[name].transpose("seed", *keys, *METRICS[name].dims).values for name in names}
    marked = runs["same_channels"].any("seed") if differences is None else differences["same_channels"]
    same_channels = marked.transpose(*keys).values
    summary = {
        name: (
            (*keys, *METRICS[name].dims, "statistic"),
            _statistics(name, arrays, same_channels, paired=differences is not None),
            runs[name].attrs,
        )
        for name in names
        if name not in SPREADS
    }
    status = runs["status"]
    counts = {f"{label}_runs": int((status == code).sum()) for code, label in enumerate(status.flag_meanings.split())}
    coordinates = {name: values for name, values in metrics.coords.items() if name != "seed"}
    remarks = _remarks(runs.attrs, int(((status == RunStatus.DONE) & runs["sum_rate"].isnull()).sum()))
    if same_channels.any():
        remarks["notes"] = f"Seeds that all met the same channels count as one.\n{remarks['notes']}".strip()
    return with_missing_noted(xarray.Dataset(summary, coordinates | {"statistic": STATISTICS}, counts | remarks))


def _statistics(name: str, runs: dict[str, Reals], same_channels: Flags, paired: bool) -> Reals:
    """One metric of runs whose first axis is the seed, with `STATISTICS` along a last axis in its place."""
    with np.errstate(divide="ignore", invalid="ignore"):
        estimate = np.stack(over_seeds(name, runs[name], same_channels, paired), axis=-1)
        if not paired and "drop_count" in runs and (pooled := over_drops(name, runs, same_channels)):
            is_drops = ~np.isnan(runs["drop_count"]).all(axis=0)
            estimate[is_drops] = np.stack(pooled, axis=-1)[is_drops]
    if name == "sic_failure_rate" and not paired:  # What was never tried has no interval.
        estimate[(np.fmax.reduce(runs["sic_slots"], axis=0) == 0) & (estimate[..., 0] == 0), 1:] = np.nan
    return np.concatenate([estimate, independent_seeds(runs[name], same_channels)[..., None]], axis=-1)


def _remarks(attributes: Any, old_runs: int) -> dict[str, Any]:
    """Text and numbers, so that a summary can be saved as NetCDF."""
    notes = (
        f"Ergodic rate, sum rate, SNR and the percentiles of power and rate are missing for {old_runs:,} of release "
        "0.1.0's runs, as their slots are not here. To get them, run the batch again without --metrics-only."
    )
    replay = f"The replayed channels were read as {attributes['equation']}" if "equation" in attributes else ""
    notes = "\n".join(filter(None, [notes if old_runs else "", attributes.get("notes"), replay]))
    lists = {"warnings": warnings_of(attributes), "assumptions": assumptions_of(attributes)}
    texts = {name: json.dumps(items, ensure_ascii=False) for name, items in lists.items()}
    return texts | {"notes": notes} | dict.fromkeys(earlier_releases.marks_of(attributes), 1)
