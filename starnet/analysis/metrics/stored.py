"""The metrics and warnings that a batch stored, brought up to date where an earlier release stored them.

No file is changed: what that release lacked is worked out again from a run's slots, where those were kept.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from starnet.analysis.metrics.definitions import METRICS, metrics_of, run_metrics
from starnet.analysis.metrics.derived import fill_derived, with_derived
from starnet.analysis.metrics.seeds import SAME_CHANNELS, met_same_channels, seed_warnings
from starnet.analysis.metrics.source import Source, StoredRun, content_of, scenario_of
from starnet.base.errors import InputError
from starnet.storage import earlier_releases
from starnet.storage.labelled import read_all
from starnet.storage.reader import open_results, opened, result_path
from starnet.storage.schema import RunStatus

if TYPE_CHECKING:
    import xarray

# A metric that every run has had since that release, and that none had before.
_MARK_OF_0_2, _MARK_OF_0_3 = "sum_rate", "data_power"
_CORRECTED = ("goodput", "energy_per_bit")


def warnings_of(attributes: Any) -> list[dict[str, Any]]:
    """The `code` and `message` of each warning in a file's or a summary's attributes. A batch's also has `runs`."""
    return json.loads(attributes.get("warnings", "[]"))


def grouped(warnings_of_runs: Iterable[list[dict[str, Any]]]) -> list[dict[str, Any]]:
    """One entry for each code, with the first message that had it and the number of runs that did."""
    groups: dict[str, dict[str, Any]] = {}
    for warnings in warnings_of_runs:
        for code, message in {warning["code"]: warning["message"] for warning in warnings[::-1]}.items():
            groups.setdefault(code, {"code": code, "message": message, "runs": 0})["runs"] += 1
    return list(groups.values())


def stored_metrics(file: h5py.File) -> dict[str, Any]:
    """The metrics in one of a batch's run files, and `user`. Those that it does not have are None."""
    group = file["metrics"]
    names = {name.decode() for name in group.id}
    is_old = _MARK_OF_0_3 not in names
    if is_old and "slots" in file:
        return run_metrics(StoredRun(file))
    found = {name: _read_numbers(group, name) if name in names else None for name in METRICS}
    found["user"] = read_all(group["user"]).tolist()
    if not is_old:
        return found
    scenario = scenario_of(file)
    return with_derived(found if _MARK_OF_0_2 in names else found | _corrections(found, scenario), scenario)


def _read_numbers(group: h5py.Group, name: str) -> Any:
    """Several times as fast as `group[name][()]`, which is most of the cost of collecting."""
    dataset = h5py.h5d.open(group.id, name.encode())
    values = np.empty(dataset.shape)
    dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, values, h5py.h5t.NATIVE_DOUBLE)
    return values


def _corrections(found: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    """What the scenario alone can add to the metrics of release 0.1.0, whose goodput ignored the modulation."""
    rates = np.array([user["rate_bps_hz"] for user in scenario["users"]])
    goodput = found["goodput"] * (earlier_releases.carried_rates(scenario) / np.where(rates > 0, rates, 1))
    overstated = found["goodput"].sum() / goodput.sum() if goodput.any() else 1.0
    return {
        "goodput": goodput,
        "energy_per_bit": found["energy_per_bit"] * overstated,
        "sic_slots": None if scenario["traits"].has_sic else np.zeros(len(rates)),
    }


def batch_runs(source: Source) -> "xarray.Dataset":
    """A batch's summary: every metric of every run."""
    if content_of(source) != "summary":
        raise InputError(f"{source}: is not a batch; give a folder that starnet batch wrote")
    with open_results(source) as tree:
        runs = tree.to_dataset().load()
    runs = runs if _MARK_OF_0_3 in runs else _brought_up_to_date(runs, source)
    return runs if "same_channels" in runs else _with_seeds_judged(runs, source)


def _with_seeds_judged(runs: "xarray.Dataset", source: Source) -> "xarray.Dataset":
    """Releases 0.1.0 and 0.2.0 took every seed for a new sample."""
    status, folder = runs["status"], result_path(source).parent
    power, sinr, files = (runs[name].values for name in ("mean_power", "mean_sinr", "file"))
    is_done, same = status.values == RunStatus.DONE, np.zeros(status.shape, bool)
    for point in np.ndindex(status.shape[:-1]):
        if (seeds := is_done[point]).any():
            done = (*point, seeds)
            same[done] = met_same_channels([None] * seeds.sum(), power[done], sinr[done], folder / files[done][0])
    attributes = {"units": SAME_CHANNELS.units, "long_name": SAME_CHANNELS.long_name}
    runs["same_channels"] = status.dims, same.astype(SAME_CHANNELS.dtype), attributes
    return runs.assign_attrs(warnings=json.dumps(warnings_of(runs.attrs) + seed_warnings(same, runs.attrs["scenario"])))


def _brought_up_to_date(runs: "xarray.Dataset", source: Source) -> "xarray.Dataset":
    status, users = runs["status"], runs["user"].values.tolist()
    is_done = status.values == RunStatus.DONE
    drops = runs["drop_count"].values[is_done] if "drop_count" in runs else np.empty(0)
    added = [name for name in metrics_of(drops) if name not in runs]
    for name in added:
        variable = METRICS[name]
        dims = (*status.dims, *variable.dims)
        attributes = {"units": variable.units, "long_name": variable.long_name}
        runs[name] = dims, np.full([runs.sizes[dim] for dim in dims], np.nan), attributes
    unread = int(is_done.sum())
    for place in map(tuple, np.argwhere(is_done)):
        with suppress(InputError), opened(result_path(source).parent / str(runs["file"].values[place])) as file:
            found = stored_metrics(file)
            for name in (*added, *_CORRECTED):
                rows = [[users.index(user) for user in found["user"]]] * ("user" in METRICS[name].dims)
                runs[name].values[*place, *rows] = np.nan if found[name] is None else found[name]
            unread -= 1
    fill_derived(runs)
    if unread and _MARK_OF_0_2 in added and earlier_releases.may_overstate_goodput(runs.attrs["scenario"]):
        runs.attrs["notes"] = (
            f"{unread:,} run files are not here, so their goodput may exceed what the modulation carries."
        )
    return runs
