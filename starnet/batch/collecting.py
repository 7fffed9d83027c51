"""`summary.h5`: every run's metrics, with the swept keys as dimensions."""

import json
import warnings
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from starnet.analysis.metrics.assumptions import Assumption, assumptions_of, of_sweep
from starnet.analysis.metrics.definitions import METRIC_SCALES, METRICS, PERCENTILES, metrics_of
from starnet.analysis.metrics.seeds import (
    SAME_CHANNELS,
    fingerprint_of,
    met_same_channels,
    seed_warnings,
    silenced_codes,
)
from starnet.analysis.metrics.stored import grouped, stored_metrics, warnings_of
from starnet.analysis.metrics.tallies import AGE_BINS
from starnet.base.errors import InputError
from starnet.base.types import Flags, Reals
from starnet.base.units import unit_of_key
from starnet.batch.manifest import POINT, Manifest, RunFile, read_manifest
from starnet.storage import earlier_releases
from starnet.storage.guarded import new_hdf5
from starnet.storage.labelled import write_labelled
from starnet.storage.output import writing
from starnet.storage.provenance import root_attributes
from starnet.storage.reader import SUMMARY_NAME, opened
from starnet.storage.schema import TEXT, RunStatus, Variable
from starnet.storage.traits import Marks

STATUSES = tuple(status.name.lower() for status in RunStatus)


def collect(folder: str | PathLike[str]) -> Path:
    """Write a batch folder's `summary.h5` from the runs that are whole so far, and return its path."""
    return write_summary(Path(folder), read_manifest(Path(folder)))


def is_collected(folder: Path, manifest: Manifest) -> bool:
    """Whether the summary is of this sweep, with no run missing."""
    try:
        with opened(folder / SUMMARY_NAME) as file:
            return bool(file.attrs.get("sweep") == manifest.digest and (file["status"][()] == RunStatus.DONE).all())
    except InputError:
        return False


def write_summary(folder: Path, manifest: Manifest) -> Path:
    """Runs are read one at a time, and only their metrics are kept."""
    runs = list(manifest.runs())
    sizes = {"user": len(manifest.users), "percentile": len(PERCENTILES), "age": 1}
    values = {
        name: np.full((len(runs), *(sizes[dim] for dim in variable.dims)), np.nan) for name, variable in METRICS.items()
    }
    status, versions, model_warnings = np.full(len(runs), RunStatus.MISSING), set(), []
    fingerprints: dict[int, Reals | None] = {}
    assumed: dict[int, list[Assumption]] = {}
    marks: set[str] = set()
    for row, run in enumerate(runs):
        if found := _metrics_of(folder, run, run.point not in assumed):
            status[row] = RunStatus.DONE
            versions.add(found["starnet_version"])
            model_warnings.append(found["warnings"])
            if run.point not in assumed:
                assumed[run.point] = assumptions_of(found["attributes"])
                marks.update(earlier_releases.marks_of(found["attributes"]))
            fingerprints[row] = found["fingerprint"]
            _store(values, row, found, [manifest.users.index(name) for name in found["user"]])
        elif (folder / run.failure_name).exists():
            status[row] = RunStatus.FAILED
    if len(versions) > 1:
        warnings.warn(f"{folder} mixes runs from starnet {' and '.join(sorted(versions))}", stacklevel=3)

    variables, arrays = _coordinates(manifest)
    dims = (*(_dataset_name(key) for key in manifest.axes), "seed")
    shape = tuple(len(arrays[dim]) for dim in dims)
    arrays |= {"user": manifest.users, "percentile": PERCENTILES, "age": AGE_BINS[: values["mean_age"].shape[1]]}
    values["same_channels"] = _same_channels(folder, runs, fingerprints, values)
    values |= {"status": status, "file": np.array([run.name for run in runs], dtype=object)}
    arrays |= {name: array.reshape(shape + array.shape[1:]) for name, array in values.items()}
    per_run = {name: METRICS[name] for name in metrics_of(values["drop_count"][status == RunStatus.DONE])} | {
        "status": Variable((), "i1", "1", "whether the run is whole", STATUSES),
        "file": Variable((), TEXT, "1", "path of the run within the batch folder"),
        "same_channels": SAME_CHANNELS,
    }
    variables |= {name: scale for name, scale in METRIC_SCALES.items() if name != "age" or "mean_age" in per_run}
    variables |= {name: variable._replace(dims=dims + variable.dims) for name, variable in per_run.items()}
    # Silencing a code changes no run's identity, so runs that were done before still hold it.
    silenced = silenced_codes(manifest.scenario)
    groups = [group for group in grouped(model_warnings) if group["code"] not in silenced]
    with writing(folder / SUMMARY_NAME, force=True) as temporary, new_hdf5(temporary) as file:
        file.attrs.update(root_attributes("summary", complete=True), sweep=manifest.digest, scenario=manifest.scenario)
        file.attrs.update(inputs=json.dumps(manifest.inputs), run_versions=" ".join(sorted(versions)))
        file.attrs["warnings"] = json.dumps(groups + seed_warnings(values["same_channels"], manifest.scenario))
        file.attrs["assumptions"] = json.dumps(of_sweep(manifest.axes, assumed))
        file.attrs["further_traits"] = json.dumps({"marks": [name for name in Marks._fields if name in marks]})
        write_labelled(file, variables, arrays)
        if manifest.point_values:
            file["status"].attrs["coordinates"] = " ".join(map(_dataset_name, manifest.point_values))
    return folder / SUMMARY_NAME


def _metrics_of(folder: Path, run: RunFile, is_first: bool) -> dict[str, Any] | None:
    """The first run of a point speaks for all, so only its `attributes` are read."""
    if not run.is_whole(folder, metrics_suffice=True):
        return None
    try:
        with opened(folder / run.name) as file:
            provenance = {"starnet_version": file.attrs["starnet_version"], "warnings": warnings_of(file.attrs)}
            provenance |= {
                "attributes": dict(file.attrs) if is_first else {},
                "fingerprint": fingerprint_of(file.attrs),
            }
            return stored_metrics(file) | provenance
    except InputError:
        return None


def _same_channels(
    folder: Path, runs: list[RunFile], fingerprints: dict[int, Reals | None], values: dict[str, Any]
) -> Flags:
    """For each run, whether all finished seeds of its point met the same channels. `fingerprints` has their rows."""
    same = np.zeros(len(runs), bool)
    for _, group in groupby(fingerprints, lambda row: runs[row].point):
        rows = list(group)
        power, sinr, path = values["mean_power"][rows], values["mean_sinr"][rows], folder / runs[rows[0]].name
        same[rows] = met_same_channels([fingerprints[row] for row in rows], power, sinr, path)
    return same


def _store(values: dict[str, Any], row: int, found: dict[str, Any], users: list[int]) -> None:
    for name, variable in METRICS.items():
        if found[name] is None:
            continue
        ages = found[name].shape[-1] if "age" in variable.dims else 0
        if ages and (more := ages - values[name].shape[-1]) > 0:
            values[name] = np.pad(values[name], [(0, 0)] * len(variable.dims) + [(0, more)], constant_values=np.nan)
        place = [{"user": users, "age": slice(ages)}.get(dim, slice(None)) for dim in variable.dims]
        values[name][row, *place] = found[name]


def _dataset_name(key: str) -> str:
    """A user's name in a key may hold what a name in HDF5, or in a list of coordinates, cannot."""
    return key.replace("/", "_").replace(" ", "_")


def _coordinates(manifest: Manifest) -> tuple[dict[str, Variable], dict[str, Any]]:
    variables = {"seed": Variable(("seed",), "i8", "1", "seed")}
    arrays: dict[str, Any] = {"seed": manifest.seeds}
    for key, labels in (manifest.axes | manifest.point_values).items():
        name, kinds = _dataset_name(key), {type(label) for label in labels}
        dtype = TEXT if str in kinds else "i8" if kinds == {int} else "f8"
        variables[name] = Variable((name if key in manifest.axes else POINT,), dtype, unit_of_key(key)[1] or "1", key)
        arrays[name] = ["" if label is None else str(label) for label in labels] if dtype is TEXT else labels
    return variables, arrays
