"""`starnet.run_batch`: do what is missing from a batch folder."""

import shutil
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from starnet.base.errors import InputError
from starnet.base.warnings import Code
from starnet.batch.clusters import connected
from starnet.batch.collecting import is_collected, write_summary
from starnet.batch.dispatch import Activity, Ending, run_on_cluster
from starnet.batch.job import Job, clear_leftovers
from starnet.batch.manifest import Manifest, RunFile
from starnet.batch.model_warnings import (
    WarningCount,
    announce,
    counted,
    lacking_warnings,
    warnings_of_runs,
    warnings_of_summary,
)
from starnet.batch.queue_systems import check_queue
from starnet.batch.resuming import Resumption
from starnet.batch.survey import Survey, at_point
from starnet.batch.sweep import Sweep, describe
from starnet.checks.model_warnings import ModelWarnings
from starnet.checks.pre_run import checked_world
from starnet.parts.model import Model
from starnet.recording.datasets import layout_of

_METRICS_BYTES = 31_000


@dataclass
class BatchStatus:
    """Counts of the runs in a batch, or in its shard."""

    total: int
    reused: int
    """Whole before this call."""
    done: int
    """Whole now, the reused ones included."""
    expected_bytes: int = 0
    """An estimate of the disk space for the runs that were missing."""
    failures: dict[str, str] = field(default_factory=dict)
    """For each run that raised, its keys and its error."""
    workers: int | None = None
    waiting: str | None = None
    """What the batch waits for, while it does."""
    warnings: dict[Code, WarningCount] = field(default_factory=dict)
    """For each code of `ModelWarning`, its number of `runs` and one `message`. Until the end, the foreseen ones."""
    repeated: dict[str, int] = field(default_factory=dict)
    """For each reason why a stored run is done again, its number of runs."""
    outdated: dict[str, int] = field(default_factory=dict)
    """For each fault of an earlier release that is now corrected, the number of reused runs that it may affect."""


class _BatchOptions(Model):
    workers: Annotated[int, Field(ge=1, le=100_000)] | None
    shard: tuple[int, int] | None


def run_batch(
    sweep: Sweep,
    output: str | PathLike[str],
    *,
    workers: int | None = None,
    scheduler: Any = None,
    cluster: str | None = None,
    shard: tuple[int, int] | None = None,
    metrics_only: bool = False,
    dry_run: bool = False,
    progress: Callable[[BatchStatus], None] | None = None,
) -> BatchStatus:
    """Do each run of a sweep that the folder `output` lacks, and then collect `summary.h5` there.

    A run that raises is recorded in the status and under `failures/`, and the others go on. Each code of
    `ModelWarning` is raised once. A script that starts a local cluster must call this under
    `if __name__ == "__main__":`.

    Args:
        sweep: what to run.
        output: the batch folder.
        workers: how many to start. By default one for each allocated CPU or, with `cluster`, one job's worth.
        scheduler: the address of a Dask scheduler to join, or a `distributed.Client`.
        cluster: "slurm", "pbs", "sge", "lsf" or "htcondor", to start workers through dask-jobqueue.
        shard: `(i, n)`, to do share `i` of `n`, counted from 0, in this process. Only a single shard collects.
        metrics_only: keep each run's metrics, and not its slots.
        dry_run: validate and count, but write nothing.
        progress: called with the status as it changes.
    """
    workers, shard = _check_options(sweep, workers, scheduler, cluster, shard)
    folder, survey, is_part = Path(output).resolve(), Survey(sweep), shard is not None and shard[1] > 1
    manifest = survey.for_share(folder, *shard) if shard and is_part else survey.whole()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{output}: is a file; give a folder for the batch")
    runs = manifest.share(*shard or (0, 1))
    resumption = Resumption(folder, runs, survey, metrics_only)
    missing = resumption.missing
    status = BatchStatus(len(runs), len(runs) - len(missing), len(runs) - len(missing))
    status.repeated, status.outdated = dict(resumption.repeated), dict(resumption.outdated)
    for notice in resumption.notices(manifest.inputs):
        warnings.warn(notice, stacklevel=2)
    status.expected_bytes, coming = _forecast(sweep, missing, metrics_only)
    announce(coming, f"of the {len(missing):,} runs to do")
    to_do = set(missing)
    _, unstored = _forecast(sweep, lacking_warnings([run for run in runs if run not in to_do], folder), metrics_only)
    announce({code: warning for code, warning in unstored.items() if code not in coming}, "of the runs that are done")
    status.warnings = early = unstored | coming
    _warn_of_little_space(folder, status.expected_bytes)
    if dry_run:
        return status

    manifest.write(folder)
    resumption.record_plug_ins()
    report = progress or (lambda status: None)
    status.waiting = "waiting for workers" if missing and not shard else None
    report(status)
    jobs = (_job(sweep, survey, run, manifest, folder, metrics_only) for run in missing)
    with ExitStack() as stack:
        events: Iterator[Ending | Activity] = (Ending(job, job()) for job in jobs)
        if missing and not shard:
            connection = stack.enter_context(connected(workers, scheduler, cluster, len(missing), folder))
            events = stack.enter_context(closing(run_on_cluster(connection, jobs, len(missing))))
        for event in events:
            _note(event, status)
            report(status)
    clear_leftovers(folder, runs)
    if not is_part and (missing or not is_collected(folder, manifest)):
        write_summary(folder, manifest)
    status.warnings = unstored | (warnings_of_runs(sweep, runs, folder) if is_part else warnings_of_summary(folder))
    announce(
        {code: warning for code, warning in status.warnings.items() if code not in early}, f"of {len(runs):,} runs"
    )
    return status


def _check_options(
    sweep: Any, workers: Any, scheduler: Any, cluster: str | None, shard: Any
) -> tuple[int | None, tuple[int, int] | None]:
    if not isinstance(sweep, Sweep):
        raise InputError(f"sweep: must be a Sweep, not {type(sweep).__name__}; see load_sweep")
    options = _BatchOptions(workers=workers, shard=shard)
    given = {"scheduler": scheduler, "shard": shard, "cluster" if cluster else "workers": cluster or workers}
    if len(chosen := [name for name, value in given.items() if value is not None]) > 1:
        raise InputError(f"{' and '.join(chosen)} each say where to run; give one")
    if options.shard and not 0 <= options.shard[0] < options.shard[1]:
        raise InputError(f"shard: {options.shard[0]}/{options.shard[1]} is no share; I/N counts from 0 up to N − 1")
    if cluster:
        check_queue(cluster)
    return options.workers, options.shard


def _forecast(sweep: Sweep, runs: list[RunFile], metrics_only: bool) -> tuple[int, dict[Code, WarningCount]]:
    """The bytes and the warnings to expect of some runs. Their points' inputs and geometry are checked on the way."""
    size, model_warnings = 0, []
    for point, count in Counter(run.point for run in runs).items():
        with at_point(changes := sweep.point(point)):
            scenario = sweep.scenario_at(changes, sweep.seeds[0])
            foreseen = ModelWarnings(scenario, checked_world(scenario)).found
        model_warnings.append(({warning.code: warning.message for warning in reversed(foreseen)}, count))
        size += count * (_METRICS_BYTES + (0 if metrics_only else layout_of(scenario).expected_bytes()))
    return size, counted(model_warnings)


def _warn_of_little_space(folder: Path, expected_bytes: int) -> None:
    """Only a warning, since the estimate can be high and a file system can compress."""
    with suppress(OSError):
        usage = shutil.disk_usage(next(place for place in (folder, *folder.parents) if place.exists()))
        if usage.total and usage.free < expected_bytes:
            warnings.warn(
                f"the runs need about {expected_bytes / 1e6:,.0f} MB, and {folder} has {usage.free / 1e6:,.0f} MB "
                "free; the batch will stop when the disk is full",
                stacklevel=3,
            )


def _job(sweep: Sweep, survey: Survey, run: RunFile, manifest: Manifest, folder: Path, metrics_only: bool) -> Job:
    changes = sweep.point(run.point)
    scenario = sweep.scenario_at(changes, run.seed)
    inputs = {str(path): manifest.inputs[str(path)] for path in scenario.input_files()}
    return Job(
        run,
        scenario,
        folder,
        inputs,
        survey.fingerprint(scenario),
        metrics_only,
        describe(changes | {"seed": run.seed}),
    )


def _note(event: Ending | Activity, status: BatchStatus) -> None:
    if isinstance(event, Activity):
        status.workers, status.waiting = event
    elif event.error is None:
        status.done += 1
    else:
        status.failures[event.job.description] = event.error
    if status.done + len(status.failures) == status.total:
        status.waiting = None
