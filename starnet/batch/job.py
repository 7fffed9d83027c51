"""One run of a batch, wherever it is done."""

import secrets
import traceback
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import ThreadpoolController

from starnet.analysis.metrics.definitions import METRIC_SCALES, METRICS, run_metrics
from starnet.analysis.metrics.source import open_run
from starnet.base.errors import InputError, RunError
from starnet.base.warnings import ModelWarning
from starnet.batch.manifest import RunFile
from starnet.batch.plug_ins import Fingerprint
from starnet.formats.checksum import sha256
from starnet.scenario import Scenario
from starnet.simulation import simulate
from starnet.storage.guarded import new_hdf5
from starnet.storage.labelled import write_labelled
from starnet.storage.output import DiskFull, NotRenamed, is_disk_full, publish, writing
from starnet.storage.seal import seal


class Job(NamedTuple):
    run: RunFile
    scenario: Scenario
    folder: Path
    inputs: dict[str, str]  # The checksum of each input file when the batch began.
    fingerprint: Fingerprint
    metrics_only: bool
    description: str

    def __call__(self) -> str | None:
        """Do the run, unless another batch has. Returns its error, but raises `DiskFull`, which is no run's fault."""
        try:
            if not self._is_whole():
                with _thread_pools().limit(limits=1), warnings.catch_warnings(action="ignore", category=ModelWarning):
                    self._simulate()
        except Exception as error:
            # An overlapping batch that finishes this run first may clear away our temporary file.
            if not self._is_whole():
                if is_disk_full(error):
                    raise DiskFull(
                        f"{self.folder}: the disk is full; free some space, or use --metrics-only, and run the batch "
                        "again. The finished runs are kept"
                    ) from None
                expected = isinstance(error, InputError | RunError)
                return self.record_failure(str(error) if expected else repr(error), traceback.format_exc())
        with suppress(OSError):
            (self.folder / self.run.failure_name).unlink(missing_ok=True)
        return None

    def record_failure(self, message: str, details: str = "") -> str:
        with suppress(InputError, RunError), writing(self.folder / self.run.failure_name, force=True) as temporary:
            temporary.write_text(f"{message}\n\nin the run with {self.description}\n\n{details}", encoding="utf-8")
        return message

    def _is_whole(self) -> bool:
        return self.run.is_whole(self.folder, self.metrics_only)

    def _simulate(self) -> None:
        target = self.folder / self.run.name
        kind = "metrics" if self.metrics_only else "run"
        temporary = target.with_name(f"{self.run.identity}.{kind}.{secrets.token_hex(6)}.tmp")
        unfinished = [temporary, Path(f"{temporary}.partial")]
        try:
            self._check_inputs()
            simulate(self.scenario, temporary)
            self._check_inputs()
            with open_run(temporary) as run:
                metrics, attributes = run_metrics(run), dict(run.file.attrs)
            with new_hdf5(temporary, "w" if self.metrics_only else "r+") as file:
                if self.metrics_only:
                    file.attrs.update(attributes | {"content": "metrics"})
                write_labelled(file.create_group("metrics"), METRIC_SCALES | METRICS, metrics)
            seal(temporary, self.run.label(self.metrics_only))
            if not self._is_whole():
                publish(temporary, target, force=True)
        except NotRenamed:
            unfinished = []  # The message says where the run is.
            raise
        finally:
            for path in unfinished:
                path.unlink(missing_ok=True)

    def _check_inputs(self) -> None:
        for name, expected in self.inputs.items():
            if sha256(Path(name)) != expected:
                raise InputError(f"{name}: has changed since the batch began; run the batch again")


def clear_leftovers(folder: Path, runs: Iterable[RunFile]) -> None:
    """Remove the temporary files of killed jobs, once their runs are whole. Until then, one may still be in use."""
    known = {run.identity: run for run in runs}
    for bucket in {(folder / run.name).parent for run in known.values()}:
        for leftover in bucket.glob("*.tmp*"):
            with suppress(OSError, ValueError):
                identity, kind, *_ = leftover.name.split(".")
                if known.get(identity, RunFile(identity, 0, 0)).is_whole(folder, metrics_suffice=kind == "metrics"):
                    leftover.unlink()


@lru_cache(maxsize=1)
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
