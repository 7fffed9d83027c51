"""`starnet batch` and `starnet collect`."""

import re
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import starnet
from starnet.base.errors import InputError, RunError
from starnet.base.limits import shortened
from starnet.cli.options import Settings, assignments
from starnet.cli.terminal import progress_display

if TYPE_CHECKING:
    from starnet.batch.driver import BatchStatus

_FAILURES_SHOWN = 5


def batch(
    sweep: Annotated[Path, typer.Argument(help="A TOML scenario with a [sweep] table.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The batch folder. By default outputs/NAME.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="How many workers. By default one for each allocated CPU.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Join this Dask scheduler.")] = None,
    cluster: Annotated[str | None, typer.Option(help="Start workers with slurm, pbs, sge, lsf or htcondor.")] = None,
    shard: Annotated[str | None, typer.Option(metavar="I/N", help="Do share I of N here, counted from 0.")] = None,
    metrics_only: Annotated[
        bool, typer.Option("--metrics-only", help="Keep each run's metrics, not its slots.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Validate, count the runs and estimate the disk space.")
    ] = False,
    settings: Settings = None,
) -> None:
    """Do the runs of a sweep that its folder lacks."""
    from rich.filesize import decimal

    from starnet.storage.guarded import handling_signals

    share = re.fullmatch(r"(\d{1,18})/(\d{1,18})", shard or "")
    if shard is not None and not share:
        raise InputError(f"--shard {shortened(shard)}: write it as I/N, such as 0/4")
    output = output or Path("outputs", sweep.stem)
    # SIGTERM then closes the cluster and cancels its jobs, as Ctrl-C does.
    with progress_display() as show, handling_signals(signal.default_int_handler, signal.SIGTERM):
        status = starnet.run_batch(
            starnet.load_sweep(sweep, assignments("--set", settings)),
            output,
            workers=workers,
            scheduler=scheduler,
            cluster=cluster,
            shard=(int(share[1]), int(share[2])) if share else None,
            metrics_only=metrics_only,
            dry_run=dry_run,
            progress=lambda status: show(
                status.done + len(status.failures), status.total, _remark(status), status.waiting
            ),
        )
    if dry_run:
        missing, space = status.total - status.reused, decimal(status.expected_bytes)
        print(f"{status.total:,} runs: {status.reused:,} done, {missing:,} to do, needing about {space}")
        return
    new = status.done - status.reused
    print(f"{status.done:,} of {status.total:,} runs are in {output}: {new:,} new, {status.reused:,} reused")
    if status.warnings:
        print("Runs with warnings:", ", ".join(f"{warning.runs:,} {code}" for code, warning in status.warnings.items()))
    for run, error in list(status.failures.items())[:_FAILURES_SHOWN]:
        print(f"failed with {run}: {error}", file=sys.stderr)
    if status.failures:
        raise RunError(
            f"{len(status.failures):,} runs failed; see {output / 'failures'}, and run this again to retry them"
        )


def _remark(status: "BatchStatus") -> str:
    return f"{status.done:,} of {status.total:,} runs done, {len(status.failures):,} failed"


def collect(folder: Annotated[Path, typer.Argument(help="A batch folder.")]) -> None:
    """Write a batch's summary.h5 from the runs that are whole so far."""
    from starnet.batch.collecting import STATUSES
    from starnet.storage.reader import opened

    with opened(path := starnet.collect(folder)) as file:
        status = file["status"][()]
    print(f"Wrote {path}:", ", ".join(f"{(status == code).sum():,} {name}" for code, name in enumerate(STATUSES)))
