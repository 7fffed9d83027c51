"""Keeping enough jobs in a queue.

Dask forgets a job only when a connected worker of exactly its name leaves, so jobs are followed here, by asking the
queue about each one that has no worker.
"""

import math
import re
import time
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from starnet.base.errors import InputError, RunError
from starnet.batch.queue_systems import Queue, QueuedJob
from starnet.storage.guarded import signals_deferred

_FIRST_INTERVAL_S, _LONGEST_INTERVAL_S = 2.0, 60.0  # Between questions to the queue, which everyone shares.
_LONGEST_SILENCE_S = 600.0  # Of a job that runs without a worker, or of a queue that does not answer.
_MOST_DEATHS = 10
_LOG_LINES = 15


@dataclass
class _Job:
    queued: QueuedJob
    submitted_at: float
    state: str = "submitted"
    has_connected: bool = False
    silent_since: float = math.inf


class QueueJobs:
    """Up to `workers` workers for a cluster's scheduler, each started with the given `arguments`.

    Jobs that die before they connect are replaced, until two more than are wanted have done so in a row, or 10.
    """

    def __init__(self, queue: Queue, cluster: Any, workers: int, arguments: list[str]) -> None:
        self._queue, self._cluster, self._workers, self._arguments = queue, cluster, workers, arguments
        self._jobs: dict[str, _Job] = {}
        self._submitted = 0
        self._never_connected: list[_Job] = []  # Those that ended without a worker, since one last connected.
        self._asked_at = self._answered_at = time.monotonic()
        self._interval_s = _FIRST_INTERVAL_S

    def tend(self, worker_names: Collection[str], runs_left: int) -> str:
        """Replace the jobs that have ended, and say what those without workers are doing."""
        connected = {name.split("-")[0] for name in worker_names} & self._jobs.keys()
        for job in map(self._jobs.__getitem__, connected):
            self._never_connected = self._never_connected if job.has_connected else []
            job.has_connected, job.silent_since, job.state = True, math.inf, "disconnected"
        if len(connected) == len(self._jobs):
            self._interval_s, self._answered_at = _FIRST_INTERVAL_S, time.monotonic()
        elif time.monotonic() > self._asked_at + self._interval_s:
            self._ask_about(self._jobs.keys() - connected, is_stalled=not connected)

        wanted = math.ceil(min(self._workers, runs_left) / self._queue.cores)
        if len(self._never_connected) < min(wanted + 2, _MOST_DEATHS):
            while len(self._jobs) < wanted:
                self._submit()
        elif not connected and not any(self._queue.is_running(job.state) for job in self._jobs.values()):
            raise RunError(self._why_none_connected())
        states = Counter(job.state for name, job in self._jobs.items() if name not in connected)
        listed = [f"{count} {state}" for state, count in sorted(states.items())]
        listed += [f"{len(self._never_connected)} died before connecting"] if self._never_connected else []
        return f"waiting for workers ({self._queue.name} jobs: {', '.join(listed)})"

    def close(self) -> None:
        """Cancel every job."""
        with signals_deferred():
            while self._jobs:
                self._queue.cancel(self._jobs.popitem()[1].queued)

    def _ask_about(self, names: Collection[str], is_stalled: bool) -> None:
        states, now = self._queue.states(self._jobs[name].queued for name in names), time.monotonic()
        self._asked_at, self._interval_s = now, min(1.3 * self._interval_s, _LONGEST_INTERVAL_S)
        if states is None and is_stalled and now > self._answered_at + _LONGEST_SILENCE_S:
            raise RunError(f"no worker is connected, and {self._queue.name} does not list its jobs; check the queue")
        self._answered_at = self._answered_at if states is None else now
        for name in sorted(names):
            job = self._jobs[name]
            if states is None:
                job.state = "unknown, as the queue does not answer"
                continue
            job.state = states.get(job.queued, "submitted")
            job.silent_since = min(job.silent_since, now) if self._queue.is_running(job.state) else math.inf
            is_gone = job.queued not in states and now > job.submitted_at + _FIRST_INTERVAL_S
            if is_gone or now > job.silent_since + _LONGEST_SILENCE_S:
                self._queue.cancel(self._jobs.pop(name).queued)
                self._never_connected += [] if job.has_connected else [job]

    def _submit(self) -> None:
        name, scheduler = f"job{self._submitted}", self._cluster.scheduler

        async def submit() -> Any:
            return await self._queue.job(scheduler.contact_address or scheduler.address, name, self._arguments)

        try:
            with signals_deferred():  # A job that is in the queue must be known here, to be cancelled.
                self._jobs[name] = _Job(self._queue.located(self._cluster.sync(submit)), time.monotonic())
        except RuntimeError as error:
            reason = str(error).split("stderr:")[-1].strip()
            raise RunError(f"the queue refused a worker's job: {reason}; check dask-jobqueue's configuration") from None
        except (ValueError, TypeError) as error:
            raise InputError(f"cluster: {error}; check jobqueue.{self._queue.name} in Dask's configuration") from None
        self._submitted += 1
        self._asked_at, self._interval_s = time.monotonic(), _FIRST_INTERVAL_S

    def _why_none_connected(self) -> str:
        start = f"{len(self._never_connected)} jobs in a row ended before a worker connected"
        for job in reversed(self._never_connected):
            named = re.compile(rf"(?<!\d){job.queued.number}(\.\d+|\.\D.*)?$")
            logs = [path for path in self._queue.logs.glob(f"*{job.queued.number}*") if named.search(path.name)]
            for log in sorted(logs, key=lambda path: ".e" not in path.name.lower()):  # Standard error comes first.
                with suppress(OSError):
                    if lines := log.read_text(errors="replace").strip().splitlines():
                        return "\n  ".join([f"{start}. The end of {log}:", *lines[-_LOG_LINES:]])
        return (
            f"{start}, and left no log in {self._queue.logs.absolute()}; check that nodes can write there, "
            f"and what {self._queue.name} says of job {self._never_connected[-1].queued.number}"
        )
