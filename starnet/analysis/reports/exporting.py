"""Results as CSV and as MATLAB files."""

import csv
import re
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from starnet.analysis.metrics.definitions import METRICS
from starnet.analysis.metrics.source import Source, content_of, open_run
from starnet.analysis.metrics.stored import batch_runs
from starnet.analysis.metrics.summary import summarize
from starnet.base.errors import InputError
from starnet.base.names import suggestion
from starnet.base.outcome import Fate
from starnet.base.types import Array
from starnet.storage.labelled import read_all
from starnet.storage.matlab import MAT_BYTES, save_mat
from starnet.storage.output import writing
from starnet.storage.reader import opened, result_path
from starnet.storage.schema import GROWING

_Columns = dict[str, Array]
_CELLS_AT_ONCE = 10**6
_SINCE_0_1 = (
    *("duration", "mean_power", "peak_power", "energy_per_bit", "reconfiguration_rate", "overhead", "data_slots"),
    *("outage", "sic_failure_rate", "own_failure_rate", "outage_count", "mean_outage_length", "longest_outage"),
    *("goodput", "bit_error_rate", "bits", "mean_sinr", "sinr_percentile", "mean_age", "sinr_by_age", "outage_by_age"),
)
_SINCE_0_3 = (
    "data_power",
    "sum_goodput",
    "sic_gated_rate",
    "nmse",
    "squared_error",
    "channel_energy",
    "jointly_scaled",
    *("secrecy_rate", "sum_secrecy_rate", "consumed_power", "energy_efficiency", "pilot_energy"),
    *("attempts", "first_", "packet_", "mean_latency", "latency_percentile"),
)
_SINCE_0_4 = ("waiting_packets",)
_OF_TIME = ("time", "event", "reconfiguration", "requested_at", "applied_at", "reason")


def export(
    source: Source, output: Source, *, table: str | None = None, partial: bool = False, force: bool = False
) -> Path:
    """Write a result file or a batch as `.csv` or `.mat`, in linear SI units.

    A `.mat` file takes everything. A CSV file takes one `table`: for a run "slots" (the default), "reconfigurations",
    "blockages", "packets" or "metrics"; for a batch, the metrics of each run.
    """
    output, content = Path(output), content_of(source, partial)
    if output.suffix.lower() not in (".csv", ".mat"):
        raise InputError(f"{output}: must end in .csv or .mat")
    if table and (output.suffix.lower() == ".mat" or (content != "run" and table != "metrics")):
        raise InputError("table: chooses what a run's CSV file holds; leave it out here")
    with writing(output, force) as temporary:
        if output.suffix.lower() == ".mat":
            _write_mat(source, temporary, content, partial)
        elif content == "summary":
            write_csv(temporary, iter([_batch_columns(source)]))
        elif table == "metrics" or content == "metrics":
            write_csv(temporary, iter([_metric_columns(summarize(source, partial=partial), [])]))
        else:
            write_csv(temporary, _run_columns(source, table or "slots", partial))
    return output


def _widened(name: str, values: Array, labels: list[list[Any]]) -> _Columns:
    """One column for each entry of a row, as `sinr[alice]`. Inside a heading a name can never become a formula."""
    columns: _Columns = {}
    flat = values.reshape(len(values), int(np.prod(values.shape[1:])))
    for column, label in zip(flat.T, product(*labels), strict=True):
        place = "".join(f"[{part}]" for part in label)
        parts = {"_re": column.real, "_im": column.imag} if np.iscomplexobj(column) else {"": column}
        columns |= {f"{name}{part}{place}": cells for part, cells in parts.items()}
    return columns


def _run_columns(source: Source, table: str, partial: bool) -> Iterator[_Columns]:
    with open_run(source, partial) as run:
        choices = [name for name in GROWING if name in run.file]
        if table not in choices:
            raise InputError(f"table: this run has no {table!r}; {suggestion(table, [*choices, 'metrics'])}")
        group, scale = run.file[table], GROWING[table]
        datasets = {scale: group[scale]} | {
            name: dataset
            for name, dataset in group.items()
            if not dataset.is_scale and dataset.dims[0][0] == group[scale]
        }
        datasets = dict(sorted(datasets.items(), key=lambda item: item[0] in _SINCE_0_3))
        if run.is_drops:
            datasets = {name: dataset for name, dataset in datasets.items() if name not in _OF_TIME}
        labels = {
            name: [read_all(dim[0]).tolist() for dim in list(dataset.dims)[1:]] for name, dataset in datasets.items()
        }
        step = max(_CELLS_AT_ONCE // sum(int(np.prod(dataset.shape[1:])) for dataset in datasets.values()), 1)
        for start in range(0, max(len(group[scale]), 1), step):
            columns = {"drop": np.arange(start, min(start + step, len(group[scale])))} if run.is_drops else {}
            for name, dataset in datasets.items():
                columns |= _widened(name, dataset[start : start + step], labels[name])
            if table == "packets":
                columns["user"] = np.array(run.users)[columns["user_index"]]
                columns["fate_name"] = np.array([fate.name.lower() for fate in Fate])[columns["fate"]]
            yield columns


def _metric_columns(dataset: Any, row_dims: list[str]) -> _Columns:
    columns: _Columns = {}
    # A release's new columns come after the earlier ones, which a script may find by their place.
    for name in sorted(
        _metrics_in(dataset), key=lambda name: (name in _SINCE_0_4, name not in _SINCE_0_1, name.startswith(_SINCE_0_3))
    ):
        dims = [dim for dim in dataset[name].dims if dim not in row_dims]
        values = dataset[name].transpose(*row_dims, *dims).values
        labels = [[f"{x:g}" if dim != "user" else x for x in dataset[dim].values.tolist()] for dim in dims]
        columns |= _widened(name, values.reshape(-1, *values.shape[len(row_dims) :]), labels)
    return columns


def _metrics_in(dataset: Any) -> list[str]:
    """With the ends of their intervals, where one run has them."""
    return [name + end for name in METRICS for end in ("", "_low", "_high") if name + end in dataset]


def _batch_columns(source: Source) -> _Columns:
    runs = batch_runs(source)
    status = runs["status"]
    columns = {
        str(name): values.broadcast_like(status).transpose(*status.dims).values.ravel()
        for name, values in status.coords.items()
    }
    columns["status"] = np.array(status.flag_meanings.split())[status.values.ravel()]
    columns["file"] = runs["file"].values.ravel()
    return columns | _metric_columns(runs, list(map(str, status.dims)))


def _as_text(cell: str) -> str:
    """A leading apostrophe keeps a spreadsheet from reading text as a formula, a number or a date."""
    return f"'{cell}" if re.match(r"\s*[-+=@.\d]", cell) else cell


def write_csv(path: Path, blocks: Iterator[_Columns]) -> None:
    """Write blocks of rows, each given as its columns by heading."""
    # The byte-order mark tells Excel that the file is UTF-8.
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        for number, columns in enumerate(blocks):
            if number == 0:
                writer.writerow(columns)
            cells = [
                map(_as_text, values.tolist()) if values.dtype.kind in "OU" else values.tolist()
                for values in columns.values()
            ]
            writer.writerows(zip(*cells, strict=True))


def _write_mat(source: Source, path: Path, content: str, partial: bool) -> None:
    with opened(result_path(source), partial) as file:
        sizes: list[int] = []
        file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
        if sum(sizes) > MAT_BYTES:
            raise InputError(f"{source}: is past the 2 GB that a .mat file holds; read it in MATLAB with h5read")
        variables = _struct(file) | {"attributes": dict(file.attrs)}
    # The metrics that an earlier release stored are replaced by those that `summarize` reads.
    if metrics := variables if content == "summary" else variables.get("metrics"):
        dataset = batch_runs(source) if content == "summary" else summarize(source)
        for name in _metrics_in(dataset):
            metrics[name] = dataset[name].values
            metrics["dims"] |= {name: np.array(dataset[name].dims, dtype=object)} if dataset[name].dims else {}
    save_mat(path, variables)


def _struct(group: h5py.Group) -> dict[str, Any]:
    """A group's contents, with `dims` to name the axes of each array."""
    fields, dims = {}, {}
    for name, item in group.items():
        fields[name] = _struct(item) if isinstance(item, h5py.Group) else read_all(item)
        if isinstance(item, h5py.Dataset) and not item.is_scale and item.ndim:
            dims[name] = np.array([dim[0].name.rsplit("/", 1)[1] for dim in item.dims], dtype=object)
    return fields | ({"dims": dims} if dims else {})
