"""What a cluster's workers are doing, and what a batch is therefore waiting for."""

import math
import time
from typing import Any, NamedTuple

from starnet.base.errors import RunError
from starnet.batch.clusters import Connection
from starnet.kernels.compiling import COMPILING

_PATIENCE_S = 120.0  # For the scheduler to answer, a local worker to restart, or a paused one to go on.
_BETWEEN_KERNELS_S = 1.0
_PAUSED = "Dask has paused the workers at their memory limit"


class Worker(NamedTuple):
    threads: int
    joined_at: float  # A worker that restarts keeps this time, which is then that of its job.
    is_paused: bool


class Workers:
    """The workers as last seen, by address."""

    def __init__(self, connection: Connection) -> None:
        self.present: dict[str, Worker] = {}
        self._connection, self._joined_at = connection, dict[str, float]()
        self._compiling_until: dict[str, float] = {}
        self._stall: str | None = None
        self._active_at = time.monotonic()

    def look(self, runs_left: int) -> None:
        """Ask the scheduler, have lost workers replaced, and stop the batch if it can never go on."""
        client, jobs, now = self._connection.client, self._connection.jobs, time.monotonic()
        try:
            found = client.sync(client.scheduler.identity, callback_timeout=_PATIENCE_S)["workers"]
            self.present = {address: self._worker(facts, now) for address, facts in found.items()}
            is_paused = self._only_paused_ones_have_work()
        except Exception as error:
            raise RunError(f"the scheduler is lost ({error}); run the batch again to do the rest") from None
        if self._connection.is_local and len(found) < (wanted := len(client.cluster.worker_spec)):
            client.cluster.scale(wanted)  # Dask gives up a worker that takes 15 s to restart, as on a busy node.
        queued = jobs.tend([str(facts["name"]) for facts in found.values()], runs_left) if jobs else None
        self._stall = _PAUSED if is_paused else None if found else queued or "waiting for workers"
        if not self._stall:
            self._active_at = now
        elif now > self._active_at + _PATIENCE_S and is_paused:
            raise RunError(f"{_PAUSED}; start them with --memory-limit 0, and run the batch again")
        elif now > self._active_at + _PATIENCE_S and self._connection.is_local:
            raise RunError("the local workers died and did not start again; check the memory, or use --shard 0/1")

    def note_compiling(self, address: str, has_begun: bool) -> None:
        self._compiling_until[address] = math.inf if has_begun else time.monotonic() + _BETWEEN_KERNELS_S

    def waiting(self, runs: int) -> str | None:
        """What holds up most of the work, if anything does."""
        compiling = sum(self._compiling_until.get(address, 0) > time.monotonic() for address in self.present)
        return self._stall or (COMPILING if 2 * compiling >= max(min(len(self.present), runs), 1) else None)

    def _worker(self, facts: dict[str, Any], now: float) -> Worker:
        joined_at = self._joined_at.setdefault(str(facts["name"]), now)
        return Worker(facts["nthreads"], joined_at, facts.get("status") == "paused")

    def _only_paused_ones_have_work(self) -> bool:
        paused = {address for address, worker in self.present.items() if worker.is_paused}
        if not paused or len(paused) == len(self.present):
            return bool(paused)
        busy = {address for address, tasks in self._connection.client.processing().items() if tasks}
        return bool(busy) and busy <= paused
