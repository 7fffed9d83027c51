"""Starting or joining a Dask cluster."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from starnet.base.errors import InputError, RunError
from starnet.batch.queue_jobs import QueueJobs
from starnet.batch.queue_systems import Queue
from starnet.batch.security import credentials, worker_arguments

_ALLOCATIONS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC")
_LOOPBACK = "127.0.0.1"
# Dask gives up on a run after its second lost worker. The run is then tried alone.
_SCHEDULER = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0", "allowed_failures": 1}


class Connection(NamedTuple):
    client: Any
    is_local: bool = False
    queue: Queue | None = None
    jobs: QueueJobs | None = None


def allocated_cpus() -> int:
    """The CPUs that this process may use, by its affinity, its control group and its queueing system."""
    from dask.system import cpu_count

    told = [int(value) for name in _ALLOCATIONS if (value := os.environ.get(name, "")).isdigit()]
    return max(min([cpu_count(), *told]), 1)


@contextmanager
def connected(workers: int | None, scheduler: Any, system: str | None, runs: int, folder: Path) -> Iterator[Connection]:
    """A client of the given scheduler, of workers from a queueing system, or else of a new local cluster."""
    from distributed import Client

    with ExitStack() as stack:
        if isinstance(scheduler, Client):
            yield Connection(scheduler)
        elif scheduler:
            yield Connection(stack.enter_context(_join(scheduler)))
        elif system:
            queue, security = Queue(system, folder), credentials()
            stack.enter_context(_quiet_dask())
            arguments = stack.enter_context(worker_arguments(security, queue.shared))
            cluster = stack.enter_context(_lone_scheduler(queue, security))
            jobs = stack.enter_context(closing(QueueJobs(queue, cluster, workers or queue.cores, arguments)))
            yield Connection(stack.enter_context(Client(cluster, set_as_default=False)), queue=queue, jobs=jobs)
        else:
            stack.enter_context(_quiet_dask())
            cluster = stack.enter_context(_local_cluster(min(workers or allocated_cpus(), runs)))
            yield Connection(stack.enter_context(Client(cluster, set_as_default=False)), is_local=True)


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
    except (TypeError, RuntimeError) as error:  # The address and the settings disagree about encryption.
        raise InputError(f"scheduler: {address}: {error}; check distributed.comm in Dask's configuration") from None


def _local_cluster(workers: int) -> Any:
    import dask
    from distributed import LocalCluster

    security = credentials()
    # Profiling and frequent monitoring take CPU from the runs, and nothing here reads them.
    settings = {"worker.profile.enabled": False, "admin.tick.interval": "500ms", "admin.system-monitor.interval": "5s"}
    with dask.config.set({f"distributed.{key}": value for key, value in settings.items()}):
        try:
            return LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=_LOOPBACK,
                security=security,
                dashboard_address=None,
                scheduler_kwargs=_SCHEDULER,
                memory_limit=0,
                # Ctrl-C reaches the whole process group, and it is this process that closes the workers.
                preload=["import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"],
                silence_logs=logging.CRITICAL,
            )
        except RuntimeError as error:
            remedy = 'in a script, call run_batch under `if __name__ == "__main__":`'
            raise RunError(f"local workers did not start ({error}); {remedy}") from error


def _lone_scheduler(queue: Queue, security: Any) -> Any:
    from distributed import Scheduler, SpecCluster

    options = _SCHEDULER | {"port": 0, "security": security, "protocol": "tls://" if security else "tcp://"}
    scheduler = {"cls": Scheduler, "options": options | queue.scheduler_options()}
    try:
        return SpecCluster(scheduler=scheduler, security=security, silence_logs=logging.CRITICAL)
    except RuntimeError as error:
        raise InputError(f"cluster: {error}; check jobqueue.{queue.name} in Dask's configuration") from None
