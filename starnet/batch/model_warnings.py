"""A batch's warnings, grouped by code, so that a thousand runs do not say one thing a thousand times."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from starnet.analysis.metrics.stored import batch_runs, warnings_of
from starnet.base.errors import InputError
from starnet.base.warnings import Code, ModelWarning
from starnet.batch.manifest import RunFile
from starnet.batch.sweep import Sweep
from starnet.formats.hdf5 import open_hdf5
from starnet.storage import earlier_releases
from starnet.storage.reader import SUMMARY_NAME, opened


class WarningCount(NamedTuple):
    """How many runs have a code of warning, and the message of the first."""

    runs: int
    message: str


def counted(messages: Iterable[tuple[Mapping[Code, str], int]]) -> dict[Code, WarningCount]:
    """From messages by code, each set with the number of runs that have it."""
    model_warnings: dict[Code, WarningCount] = {}
    for by_code, runs in messages:
        for code, message in by_code.items():
            before = model_warnings.get(code, WarningCount(0, message))
            model_warnings[code] = WarningCount(before.runs + runs, before.message)
    return model_warnings


def announce(model_warnings: Mapping[Code, WarningCount], among: str) -> None:
    for code, (runs, message) in model_warnings.items():
        warnings.warn(ModelWarning(code, f"in {runs:,} {among}: {message}"), stacklevel=3)


def warnings_of_summary(folder: Path) -> dict[Code, WarningCount]:
    """Those that `summarize` gives, which judges the seeds of an earlier release's batch as it reads them."""
    groups = []
    with suppress(InputError), opened(folder / SUMMARY_NAME) as file:
        groups = warnings_of(file.attrs if "same_channels" in file else batch_runs(folder).attrs)
    return {group["code"]: WarningCount(group["runs"], group["message"]) for group in groups}


def warnings_of_runs(sweep: Sweep, runs: list[RunFile], folder: Path) -> dict[Code, WarningCount]:
    """Of those that are whole. A run that was done before a code was silenced still holds it."""
    stored = (_stored(folder / run.name) for run in runs if run.is_whole(folder, metrics_suffice=True))
    model_warnings = counted(({warning["code"]: warning["message"] for warning in found}, 1) for found in stored)
    silenced = sweep.scenario_at(sweep.point(runs[0].point), runs[0].seed).ignore_warnings if model_warnings else ()
    return {code: warning for code, warning in model_warnings.items() if code not in silenced}


def lacking_warnings(runs: list[RunFile], folder: Path) -> list[RunFile]:
    """Those of some whole runs that may have stored too few warnings. One run speaks for its point."""
    has_all = {point: _stored_all(folder / run.name) for point, run in {run.point: run for run in runs}.items()}
    return [run for run in runs if not has_all[run.point]]


def _stored_all(path: Path) -> bool:
    """Release 0.1.0 stored no warnings, and no run stores a code that it was told to ignore."""
    with suppress(OSError, KeyError), open_hdf5(path) as file:
        return earlier_releases.traits_of(file.attrs).has_all_warnings
    return True


def _stored(path: Path) -> list[dict[str, Any]]:
    with suppress(InputError), opened(path) as file:
        return warnings_of(file.attrs)
    return []
