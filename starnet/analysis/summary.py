"""The metrics of a run or a batch as labelled arrays, with intervals and paired comparisons over seeds."""

from typing import TYPE_CHECKING, Any

import numpy as np

from starnet.analysis.metrics import FAILURE_RATES, METRIC_SCALES, METRICS, run_metrics
from starnet.analysis.source import Source, content_of, open_run
from starnet.base.errors import InputError, suggestion
from starnet.storage.reader import open_results

if TYPE_CHECKING:
    import xarray

CONFIDENCE = 0.95
STATISTICS = ["mean", "low", "high", "seeds"]


def summarize(source: Source, *, partial: bool = False) -> "xarray.Dataset":
    """The metrics of a result file or a batch folder, in linear SI units.

    For a batch, each metric has the swept keys as dimensions, and `statistic`: the `mean` over seeds, the `low` and
    `high` ends of its 95% interval, and the number of `seeds` that gave a value.
    """
    import xarray

    content = content_of(source, partial)
    if content == "summary":
        runs = batch_runs(source)
        return _over_seeds(runs, runs[list(METRICS)], paired=False)
    if content == "metrics":
        with open_results(source) as tree:
            return tree["metrics"].to_dataset().load().assign_attrs(complete=1)
    with open_run(source, partial) as run:
        values, complete = run_metrics(run), int(run.file.attrs["complete"])
    labelled = {
        name: (variable.dims, values[name], {"units": variable.units, "long_name": variable.long_name})
        for name, variable in (METRIC_SCALES | METRICS).items()
    }
    return xarray.Dataset(labelled, attrs={"complete": complete})


def compare(source: Source, key: str, baseline: Any = None) -> "xarray.Dataset":
    """For each value of a batch's swept `key`, every metric minus that at `baseline`, by default the first value.

    Runs are paired by seed, so the channels' luck cancels. The result has the form of `summarize` for a batch.
    """
    runs = batch_runs(source)
    check_swept_key(runs, key)
    values = runs[key].values.tolist()
    place = 0 if baseline is None else place_of(runs, key, baseline)
    metrics = runs[list(METRICS)]
    differences = metrics - metrics.isel({key: place}, drop=True)
    others = differences.drop_isel({key: place}) if len(values) > 1 else differences
    return _over_seeds(runs, others, paired=True).assign_attrs(compared=key, baseline=str(values[place]))


def batch_runs(source: Source) -> "xarray.Dataset":
    """A batch's summary: every metric of every run."""
    if content_of(source) != "summary":
        raise InputError(f"{source}: is not a batch; give a folder that starnet batch wrote")
    with open_results(source) as tree:
        return tree.to_dataset().load()


def swept_keys(dataset: "xarray.Dataset") -> list[str]:
    return [str(dim) for dim in dataset["duration"].dims if dim not in ("seed", "statistic")]


def check_swept_key(dataset: "xarray.Dataset", key: str) -> None:
    if key not in swept_keys(dataset):
        remedy = suggestion(key, swept_keys(dataset)) if swept_keys(dataset) else "it varies only the seed"
        raise InputError(f"the batch does not sweep {key!r}; {remedy}")


def place_of(dataset: "xarray.Dataset", key: str, value: Any) -> int:
    """Where a value, or its text, stands among those of a swept key."""
    values = dataset[key].values.tolist()
    for place, candidate in enumerate(values):
        if value == candidate or str(value).lower() == str(candidate).lower():
            return place
    raise InputError(f"{key} is never {value!r}; choose from {', '.join(map(str, values))}")


def _over_seeds(runs: "xarray.Dataset", metrics: "xarray.Dataset", paired: bool) -> "xarray.Dataset":
    """Student's interval. Seeds are independent, where the slots of one run are not."""
    import xarray
    from scipy.special import stdtrit

    summary = {}
    with np.errstate(divide="ignore", invalid="ignore"):
        for name, values in metrics.items():
            seeds = values.count("seed")
            mean = values.sum("seed") / seeds
            variance = ((values - mean) ** 2).sum("seed") / (seeds - 1)
            half = stdtrit(seeds - 1, (1 + CONFIDENCE) / 2) * np.sqrt(variance / seeds)
            low, high = mean - half, mean + half
            if not paired:
                low = low.clip(min=0)
            if name in FAILURE_RATES or name == "outage_by_age":
                # With no failure, or no difference, in n runs, the chance that a run has one is below 1 − 0.05^(1/n).
                unseen, bound = (abs(values).sum("seed") == 0) & (seeds > 0), 1 - (1 - CONFIDENCE) ** (1 / seeds)
                low, high = (
                    low.clip(min=-1).where(~unseen, -bound if paired else 0),
                    high.clip(max=1).where(~unseen, bound),
                )
            statistics = xarray.concat([mean, low, high, seeds.astype(float)], "statistic")
            summary[name] = statistics.transpose(..., "statistic").assign_attrs(runs[name].attrs)
    status = runs["status"]
    counts = {f"{label}_runs": int((status == code).sum()) for code, label in enumerate(status.flag_meanings.split())}
    return xarray.Dataset(summary, coords={"statistic": STATISTICS}, attrs=counts)
