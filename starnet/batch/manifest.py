"""A batch folder: which runs it should hold, and where each one is."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from starnet.base.errors import InputError
from starnet.batch.sweep import POINT, Changes, Sweep, describe, label
from starnet.formats.checksum import sha256
from starnet.scenario import scenario_keys
from starnet.storage.output import writing
from starnet.storage.reader import SUMMARY_NAME
from starnet.storage.seal import sealed_label

MANIFEST_NAME = "sweep.json"
_VERSION = 1
_BUCKETS = 1024


class RunFile(NamedTuple):
    """One run of a batch. Its identity is a digest of its resolved scenario and its inputs' checksums."""

    identity: str
    point: int
    seed: int

    @property
    def name(self) -> str:
        return f"runs/{self._bucket}/{self.identity}.h5"

    @property
    def failure_name(self) -> str:
        return f"failures/{self._bucket}/{self.identity}.txt"

    @property
    def _bucket(self) -> str:
        return f"{int(self.identity[:4], 16) % _BUCKETS:03x}"

    def label(self, metrics_only: bool) -> str:
        return f"{self.identity}:{'metrics' if metrics_only else 'run'}"

    def is_whole(self, folder: Path, metrics_suffice: bool) -> bool:
        return sealed_label(folder / self.name) in (self.label(False), self.label(metrics_suffice))


@dataclass(frozen=True)
class Manifest:
    """All that collecting needs, so that it works without the sweep's file, inputs and plug-ins."""

    axes: dict[str, list[Any]]
    point_values: dict[str, list[Any]]  # For a list of points, the value of each key at each point, or None.
    seeds: list[int]
    points: list[str]  # The digest of each point's scenario, without its seed.
    users: list[str]
    inputs: dict[str, str]
    scenario: str
    version: int = _VERSION

    @property
    def digest(self) -> str:
        return _digest([self.axes, self.seeds, self.points])

    def runs(self) -> Iterator[RunFile]:
        """In the order of the summary's dimensions."""
        for number, point in enumerate(self.points):
            for seed in self.seeds:
                yield RunFile(hashlib.sha256(f"{point} {seed}".encode()).hexdigest()[:32], number, seed)

    def write(self, folder: Path) -> None:
        """Make this the folder's sweep. The summary of another sweep goes; no run does."""
        path, text = folder / MANIFEST_NAME, json.dumps(asdict(self))
        if path.is_file() and path.read_bytes() == text.encode():
            return
        if not path.exists() and (folder / SUMMARY_NAME).exists() and not (folder / "runs").exists():
            raise InputError(f"{folder}: holds a {SUMMARY_NAME} but is no batch folder; choose another")
        with writing(path, force=True) as temporary:
            temporary.write_text(text)
        (folder / SUMMARY_NAME).unlink(missing_ok=True)


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST_NAME
    try:
        fields = json.loads(path.read_text())
        if fields["version"] <= _VERSION:
            return Manifest(**fields)
    except OSError:
        raise InputError(f"{folder}: is not a batch folder, as it has no {MANIFEST_NAME}; run starnet batch") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: is damaged; run starnet batch again, which keeps the finished runs") from None
    raise InputError(f"{path}: has a newer format; upgrade starnet")


def manifest_of(sweep: Sweep) -> Manifest:
    """Validates the scenario at every point."""
    points = []
    users: dict[str, None] = {}
    inputs: dict[str, str] = {}

    def identify(value: Any) -> str:
        if isinstance(value, Path):
            if str(value) not in inputs:
                inputs[str(value)] = sha256(value)
            return inputs[str(value)]
        if not isinstance(value, complex | Enum | None):  # Two different objects may print alike.
            raise InputError(
                f"a plug-in's parameter {value!r} cannot identify a run; use numbers, text, lists or files"
            )
        return repr(value)

    for changes in sweep.points():
        with at_point(changes):
            scenario = sweep.scenario_at(changes, sweep.seeds[-1])
        points.append(_digest(scenario_keys(scenario, identify, identifying=True) | {"seed": None}))
        users |= dict.fromkeys(scenario.names)
    listed = next((axis.changes for axis in sweep.axes if axis.name == POINT), [])
    point_values = {
        key: [label(point[key]) if key in point else None for point in listed] for point in listed for key in point
    }
    axes = {axis.name: axis.labels for axis in sweep.axes}
    return Manifest(axes, point_values, sweep.seeds, points, list(users), inputs, tomli_w.dumps(sweep.keys()))


@contextmanager
def at_point(changes: Changes) -> Iterator[None]:
    """Say which point of the sweep a fault is in."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{error}\n(at the sweep's point {describe(changes)})" if changes else str(error)) from None


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]
