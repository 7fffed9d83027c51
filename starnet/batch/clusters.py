"""Starting or joining a Dask cluster."""

import logging
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from starnet.base.errors import InputError, RunError, suggestion

_QUEUES = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "sge": "SGECluster",
    "lsf": "LSFCluster",
    "htcondor": "HTCondorCluster",
}
_ALLOCATIONS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC")
_LOOPBACK = "127.0.0.1"


class Connection(NamedTuple):
    client: Any
    replace_lost_workers: Callable[[], object] = lambda: None


def allocated_cpus() -> int:
    """The CPUs that this process may use, by its affinity, its control group and its queueing system."""
    from dask.system import cpu_count

    told = [int(value) for name in _ALLOCATIONS if (value := os.environ.get(name, "")).isdigit()]
    return max(min([cpu_count(), *told]), 1)


def check_queue(name: str) -> None:
    if name not in _QUEUES:
        raise InputError(f"cluster: unknown {name!r}; {suggestion(name, _QUEUES)}")


@contextmanager
def connected(workers: int | None, scheduler: Any, queue: str | None, runs: int) -> Iterator[Connection]:
    """A client of the given scheduler, of workers from a queueing system, or else of a new local cluster."""
    from distributed import Client

    with ExitStack() as stack:
        if isinstance(scheduler, Client):
            yield Connection(scheduler)
        elif scheduler:
            yield Connection(stack.enter_context(_join(scheduler)))
        else:
            count = min(workers or (1 if queue else allocated_cpus()), runs)
            stack.enter_context(_quiet_dask())
            cluster = stack.enter_context(_queue_cluster(queue) if queue else _local_cluster(count))
            client = stack.enter_context(Client(cluster, set_as_default=False))
            yield Connection(client, lambda: _submit_jobs(cluster, count)) if queue else Connection(client)


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Lost workers and shutting down are routine here, and Dask logs a traceback for each."""
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado.application")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _join(address: str) -> Any:
    from distributed import Client
    from distributed.comm import resolve_address

    try:
        resolve_address(address)  # A client with a malformed address would hang as it closes.
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: cannot reach {address} ({error}); check the address, and that it runs") from None


def _local_cluster(workers: int) -> Any:
    import dask
    from distributed import LocalCluster

    # Profiling and frequent monitoring take CPU from the runs, and nothing here reads them.
    settings = {"worker.profile.enabled": False, "admin.tick.interval": "500ms", "admin.system-monitor.interval": "5s"}
    with dask.config.set({f"distributed.{key}": value for key, value in settings.items()}):
        return LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=_LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            memory_limit=0,
            # Ctrl-C reaches the whole process group, and it is this process that closes the workers.
            preload=["import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"],
            silence_logs=logging.CRITICAL,
        )


def _queue_cluster(queue: str) -> Any:
    import dask

    try:
        import dask_jobqueue
    except ImportError:
        raise InputError(
            "cluster: needs dask-jobqueue; install starnet's extra with pip install '.[cluster]'"
        ) from None
    configured = dask.config.get(f"jobqueue.{queue}")
    kind, cores = getattr(dask_jobqueue, _QUEUES[queue]), configured.get("cores") or 1
    # One process for each core gives every worker one thread.
    options = {"cores": cores, "processes": cores, "memory": configured.get("memory") or f"{2 * cores}GB"}
    options |= {"disk": configured.get("disk") or "1GB"} if queue == "htcondor" else {}
    submit = str(kind.job_cls.submit_command).split()[0]
    if not shutil.which(submit):
        raise InputError(f"cluster: {submit} is not on the PATH; run this where {queue} jobs can be submitted")
    scheduler = {"dashboard_address": f"{_LOOPBACK}:0"} | (
        dask.config.get(f"jobqueue.{queue}.scheduler-options", None) or {}
    )
    try:
        return kind(**options, scheduler_options=scheduler, silence_logs=logging.CRITICAL)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"cluster: {error}; check jobqueue.{queue} in Dask's configuration") from None


def _submit_jobs(cluster: Any, workers: int) -> None:
    """Ask for jobs until there are enough. A job that ended, as at its time limit, is replaced."""
    from distributed import Status

    async def submit() -> None:
        # In one step on the cluster's own loop, or else a refused job would only be logged.
        cluster.scale(workers)
        await cluster

    try:
        cluster.sync(submit)
    except RuntimeError as error:
        for job in cluster.workers.values():  # Dask cannot close a cluster that has a job still waiting to start.
            job.status = Status.failed if job.status == Status.created else job.status
        reason = str(error).split("stderr:")[-1].strip()
        raise RunError(f"the queue refused a worker's job: {reason}; check dask-jobqueue's configuration") from None
