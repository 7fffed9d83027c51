"""`starnet.run_batch`: do what is missing from a batch folder."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from starnet.base.errors import InputError
from starnet.base.model import Model
from starnet.batch.clusters import check_queue, connected
from starnet.batch.collecting import is_collected, write_summary
from starnet.batch.dispatch import run_on_cluster
from starnet.batch.job import Job, clear_leftovers
from starnet.batch.manifest import Manifest, RunFile, at_point, manifest_of
from starnet.batch.sweep import Changes, Sweep, describe
from starnet.simulation.checks import checked_world
from starnet.simulation.recorder import layout_of

_METRICS_BYTES = 19_000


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


class _Options(Model):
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

    A run that raises is recorded in the status and under `failures/`, and the others go on. A script that starts a
    local cluster must call this under `if __name__ == "__main__":`.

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
    folder, manifest, points = Path(output).resolve(), manifest_of(sweep), list(sweep.points())
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{output}: is a file; give a folder for the batch")
    runs = list({run.identity: run for run in manifest.runs()}.values())  # Two points may be the same scenario.
    runs = runs[shard[0] :: shard[1]] if shard else runs
    missing = [run for run in runs if not run.is_whole(folder, metrics_only)]
    unchecked = range(len(points)) if missing and shard else dict.fromkeys(run.point for run in missing)
    sizes = {point: _checked_size(sweep, points[point]) for point in unchecked}
    expected_bytes = sum(_METRICS_BYTES + (0 if metrics_only else sizes[run.point]) for run in missing)
    status = BatchStatus(len(runs), len(runs) - len(missing), len(runs) - len(missing), expected_bytes)
    if dry_run:
        return status

    manifest.write(folder)
    report = progress or (lambda status: None)
    report(status)
    jobs = (_job(sweep, points[run.point], run, manifest, folder, metrics_only) for run in missing)
    with ExitStack() as stack:
        endings: Iterator[tuple[Job, str | None] | int] = ((job, job()) for job in jobs)
        if missing and not shard:
            connection = stack.enter_context(connected(workers, scheduler, cluster, len(missing)))
            endings = stack.enter_context(closing(run_on_cluster(connection, jobs)))
        for ending in endings:
            if isinstance(ending, int):
                status.workers = ending
            elif ending[1] is None:
                status.done += 1
            else:
                status.failures[ending[0].description] = ending[1]
            report(status)
    clear_leftovers(folder)
    if (not shard or shard[1] == 1) and (missing or not is_collected(folder, manifest)):
        write_summary(folder, manifest)
    return status


def _check_options(
    sweep: Any, workers: Any, scheduler: Any, cluster: str | None, shard: Any
) -> tuple[int | None, tuple[int, int] | None]:
    if not isinstance(sweep, Sweep):
        raise InputError(f"sweep: must be a Sweep, not {type(sweep).__name__}; see load_sweep")
    options = _Options(workers=workers, shard=shard)
    given = {"scheduler": scheduler, "shard": shard, "cluster" if cluster else "workers": cluster or workers}
    if len(chosen := [name for name, value in given.items() if value is not None]) > 1:
        raise InputError(f"{' and '.join(chosen)} each say where to run; give one")
    if options.shard and not 0 <= options.shard[0] < options.shard[1]:
        raise InputError(f"shard: {options.shard[0]}/{options.shard[1]} is no share; I/N counts from 0 up to N − 1")
    if cluster:
        check_queue(cluster)
    return options.workers, options.shard


def _checked_size(sweep: Sweep, changes: Changes) -> int:
    """The bytes of one run at a point, whose input files and geometry are checked on the way."""
    with at_point(changes):
        scenario = sweep.scenario_at(changes, sweep.seeds[0])
        checked_world(scenario)
    return layout_of(scenario).expected_bytes()


def _job(sweep: Sweep, changes: Changes, run: RunFile, manifest: Manifest, folder: Path, metrics_only: bool) -> Job:
    scenario = sweep.scenario_at(changes, run.seed)
    inputs = {str(path): manifest.inputs[str(path)] for path in scenario.input_files()}
    return Job(run, scenario, folder, inputs, metrics_only, describe(changes | {"seed": run.seed}))
