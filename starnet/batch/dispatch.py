"""Feeding jobs to a Dask cluster, a few at a time."""

import math
import queue
import time
from collections.abc import Callable, Generator, Iterator
from itertools import islice
from pickle import PicklingError
from typing import Any

from starnet.base.errors import InputError, RunError
from starnet.base.version import VERSION
from starnet.batch.clusters import Connection
from starnet.batch.job import Job
from starnet.batch.manifest import MANIFEST_NAME

_CHECK_INTERVAL_S = 2.0
_JOBS_AHEAD_PER_THREAD = 3


def run_on_cluster(connection: Connection, jobs: Iterator[Job]) -> Generator[tuple[Job, str | None] | int, None, None]:
    """Each job with its error, as it ends, and now and then the number of workers. Dask retries a lost worker's job."""
    client, task = connection.client, _portable_task()
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    running: dict[Any, Job] = {}
    checked_at, threads = -math.inf, 0
    try:
        while True:
            if time.monotonic() > checked_at + _CHECK_INTERVAL_S:
                connection.replace_lost_workers()
                workers = _workers(client)
                checked_at, threads = time.monotonic(), sum(workers.values())
                yield len(workers)
            for job in islice(jobs, max(_JOBS_AHEAD_PER_THREAD * max(threads, 2) - len(running), 0)):
                needed = [str(job.folder / MANIFEST_NAME), *job.inputs]
                future = client.submit(task, VERSION, needed, _packed(job), pure=False)
                future.add_done_callback(ended.put)
                running[future] = job
            if not running:
                return
            try:
                future = ended.get(timeout=_CHECK_INTERVAL_S)
            except queue.Empty:
                continue
            job = running.pop(future)
            yield job, _error_of(future, job)
            future.release()
    finally:
        for future in running:
            future.release()


def _packed(job: Job) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(job)
    except (TypeError, PicklingError) as error:
        raise InputError(f"a plug-in cannot be sent to workers ({error}); define it in an importable module") from None


def _workers(client: Any) -> dict[str, int]:
    try:
        return client.nthreads()
    except Exception as error:
        raise RunError(f"the scheduler is lost ({error}); run the batch again to do the rest") from None


def _error_of(future: Any, job: Job) -> str | None:
    from distributed import KilledWorker

    try:
        unfit, error = future.result()
    except KilledWorker:
        return job.record_failure("every worker that took this run died; check the workers' memory and time limits")
    except BaseException as lost:
        if isinstance(lost, KeyboardInterrupt):
            raise
        raise RunError(f"the cluster dropped a run ({lost!r}); run the batch again to do the rest") from None
    if unfit:
        raise RunError(unfit)
    return error


def _portable_task() -> Callable[[str, list[str], bytes], tuple[str | None, str | None]]:
    """A local function travels by value, so it can report on a worker that has another starnet, or none."""

    def starnet_run(version: str, needed: list[str], job: bytes) -> tuple[str | None, str | None]:
        import importlib
        import pathlib
        import pickle
        import socket

        worker = f"a worker on {socket.gethostname()}"
        try:
            found = importlib.import_module("starnet").__version__
        except ImportError:
            return f"{worker} has no starnet; install version {version} in its environment", None
        if found != version:
            return f"{worker} has starnet {found}, not {version}; install the same version everywhere", None
        for number, path in enumerate(map(pathlib.Path, needed)):
            try:
                path.open("rb").close()
            except OSError:
                what = f"the input file {path}" if number else f"the output folder {path.parent}"
                return f"{worker} cannot see {what}; put it on a file system that all workers share", None
        try:
            run = pickle.loads(job)
        except (ImportError, AttributeError) as error:
            return f"{worker} lacks a plug-in of the scenario ({error}); install it there", None
        return None, run()

    return starnet_run
