"""Feeding jobs to a Dask cluster, a few at a time."""

import asyncio
import math
import queue
import secrets
import time
from collections import Counter, deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future
from contextlib import suppress
from datetime import timedelta
from itertools import islice
from typing import Any, NamedTuple

from starnet.base.errors import RunError
from starnet.base.version import VERSION
from starnet.batch.clusters import Connection
from starnet.batch.job import Job
from starnet.batch.manifest import MANIFEST_NAME
from starnet.batch.remote import Reply, packed, portable_task
from starnet.batch.workers import Workers

_CHECK_INTERVAL_S = 1.0
_JOBS_AHEAD_PER_THREAD = 3
_TRIALS_ALONE = 2
_YOUNG, _OLD = 0.1, 0.7  # A worker's age, as a share of its job's wall time. Starting up takes some of the rest.
_DIED = "this run killed its worker each time, also when alone; check the workers' memory limit, and any plug-in"


class Ending(NamedTuple):
    job: Job
    error: str | None


class Activity(NamedTuple):
    workers: int
    waiting: str | None


class _Task(NamedTuple):
    job: Job
    future: Any
    has_modules: bool
    is_alone: bool
    worker: str | None  # The address to which it is bound.
    joined_at: float  # Of that worker.
    started_at: float


def run_on_cluster(connection: Connection, jobs: Iterator[Job], count: int) -> Generator[Ending | Activity, None, None]:
    """Each of `count` jobs with its error, as it ends, and now and then what the workers are doing."""
    dispatcher = _Dispatcher(connection, jobs, count)
    try:
        yield from dispatcher.events()
    finally:
        dispatcher.close()


class _Dispatcher:
    """When a worker dies, Dask blames every job that it held, started or not. Each suspect is then tried alone."""

    def __init__(self, connection: Connection, jobs: Iterator[Job], count: int) -> None:
        self._connection, self._client, self._workers = connection, connection.client, Workers(connection)
        self._jobs, self._unsent, self._left = jobs, count, count
        self._function, self._topic, self._send_modules = portable_task(), f"starnet-{secrets.token_hex(8)}", False
        self._running: dict[Future[Reply], _Task] = {}
        self._replies: queue.SimpleQueue[Future[Reply] | None] = queue.SimpleQueue()
        self._suspects: deque[Job] = deque()
        self._deaths: Counter[str] = Counter()
        self._client.subscribe_topic(self._topic, self._note_compiling)

    def events(self) -> Iterator[Ending | Activity]:
        looked_at = -math.inf
        while self._left:
            reply = None
            if time.monotonic() >= looked_at + _CHECK_INTERVAL_S:
                self._workers.look(self._left)
                looked_at = time.monotonic()
                yield from self._lost_trials()
            else:
                self._feed()
                with suppress(queue.Empty):
                    reply = self._replies.get(timeout=max(looked_at + _CHECK_INTERVAL_S - time.monotonic(), 0))
            if reply is None:
                yield Activity(len(self._workers.present), self._workers.waiting(self._left))
            elif reply in self._running:
                yield from self._ended(reply)

    def close(self) -> None:
        for reply in list(self._running):
            self._withdraw(reply)
        with suppress(Exception):  # The scheduler may be gone.
            self._client.unsubscribe_topic(self._topic)

    def _note_compiling(self, event: tuple[float, list[Any]]) -> None:
        self._workers.note_compiling(*event[1])
        self._replies.put(None)

    def _feed(self) -> None:
        """Trials need idle workers, so suspects are saved up until there is one for each."""
        present, tasks = self._workers.present, self._running.values()
        on_trial = bool(tasks) and next(iter(tasks)).is_alone  # Trials and other tasks never run together.
        if not on_trial and self._unsent and len(self._suspects) < max(len(present), 1):
            ahead = _JOBS_AHEAD_PER_THREAD * max(sum(worker.threads for worker in present.values()), 2)
            for job in islice(self._jobs, max(ahead - len(tasks), 0)):
                self._unsent -= 1
                self._send(job)
        elif self._suspects and all(task.worker for task in tasks):
            idle = {address for address in present if not present[address].is_paused} - {task.worker for task in tasks}
            for address in sorted(idle, key=lambda address: -present[address].joined_at)[: len(self._suspects)]:
                self._send(self._suspects.popleft(), True, address)
            is_joined = not (self._connection.is_local or self._connection.jobs)
            if is_joined and not present and not tasks:  # An adaptive cluster starts a worker only for a task.
                self._send(self._suspects.popleft(), True)

    def _send(self, job: Job, is_alone: bool = False, worker: str | None = None) -> None:
        arguments = (
            VERSION,
            [str(job.folder / MANIFEST_NAME), *job.inputs],
            packed(job, self._send_modules),
            self._topic,
        )
        future = self._client.submit(self._function, *arguments, pure=False, workers=worker and [worker])

        async def fetch() -> Reply:
            return await future

        # Fetching here could wait for ever, if the worker died with the result and this loop had to replace it.
        reply = asyncio.run_coroutine_threadsafe(fetch(), self._client.loop.asyncio_loop)
        joined_at = self._workers.present[worker].joined_at if worker else math.nan
        self._running[reply] = _Task(job, future, self._send_modules, is_alone, worker, joined_at, time.monotonic())
        reply.add_done_callback(self._replies.put)

    def _withdraw(self, reply: Future[Reply]) -> _Task:
        task = self._running.pop(reply)
        reply.cancel()
        task.future.release()
        return task

    def _ended(self, reply: Future[Reply]) -> Iterator[Ending]:
        from distributed import KilledWorker

        task = self._withdraw(reply)
        try:
            verdict, message = reply.result()
        except KilledWorker:
            yield from self._died(task)
            return
        except Exception as lost:
            raise RunError(f"the cluster dropped a run ({lost!r}); run the batch again to do the rest") from None
        if verdict == "ended":
            self._left -= 1
            yield Ending(task.job, message)
        elif verdict == "stop" or task.has_modules:
            raise RunError(message)
        else:
            self._send_modules = True
            if task.is_alone:
                self._suspects.appendleft(task.job)
            else:
                self._send(task.job)

    def _lost_trials(self) -> Iterator[Ending]:
        for reply, task in list(self._running.items()):
            if task.worker and task.worker not in self._workers.present and not reply.done():
                yield from self._died(self._withdraw(reply))

    def _died(self, task: _Task) -> Iterator[Ending]:
        job = task.job
        if task.is_alone and not self._met_wall_time(task):
            self._deaths[job.run.identity] += 1
        if self._deaths[job.run.identity] < _TRIALS_ALONE:
            self._suspects.append(job)
        else:
            self._left -= 1
            is_whole = job.run.is_whole(job.folder, job.metrics_only)
            yield Ending(job, None if is_whole else job.record_failure(_DIED))

    def _met_wall_time(self, task: _Task) -> bool:
        """Whether a trial ended with its worker's job. If it had all of that job's time, no job is long enough."""
        system, now = self._connection.queue, time.monotonic()
        if not system or not system.walltime_s or now - task.joined_at < _OLD * system.walltime_s:
            return False
        if task.started_at - task.joined_at > _YOUNG * system.walltime_s:
            return True
        raise RunError(
            f"the run with {task.job.description} did not finish within a job's wall time of "
            f"{timedelta(seconds=system.walltime_s)}; raise jobqueue.{system.name}.walltime in Dask's configuration, "
            "and run the batch again"
        )
