"""A batch folder: which runs it should hold, and where each one is."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from starnet.base.errors import InputError
from starnet.batch.code import Code, code_of, plug_ins_of
from starnet.batch.sweep import POINT, Changes, Sweep, describe, label
from starnet.formats.checksum import sha256
from starnet.scenario import Scenario, scenario_keys
from starnet.scenario.stored import input_notes
from starnet.storage.output import writing
from starnet.storage.reader import SUMMARY_NAME
from starnet.storage.seal import sealed_label

MANIFEST_NAME = "sweep.json"
_VERSION = 1
_BUCKETS = 1024


class RunFile(NamedTuple):
    """One run of a batch. Its identity is a digest of its resolved scenario and its inputs' checksums.

    `code` is a digest of its plug-ins, if it has any. That is kept in the file's seal and not in its name, so the runs
    of release 0.1.0, which recorded none, are still found.
    """

    identity: str
    point: int
    seed: int
    code: str = ""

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
        return f"{self.identity}:{'metrics' if metrics_only else 'run'}:{self.code}".rstrip(":")

    def is_whole(self, folder: Path, metrics_suffice: bool) -> bool:
        return self.found_code(folder, metrics_suffice) is not None

    def found_code(self, folder: Path, metrics_suffice: bool) -> str | None:
        """None if the run must be done. Otherwise its `code`, or "" if its file recorded none."""
        found = sealed_label(folder / self.name)
        for run in (self, self._replace(code="")):
            if found in (run.label(False), run.label(metrics_suffice)):
                return run.code
        return None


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
    code: list[str] = field(default_factory=list)  # The digest of each point's plug-ins. Empty if none has any.

    @property
    def digest(self) -> str:
        return _digest([self.axes, self.seeds, self.points, *([self.code] if self.code else [])])

    def runs(self) -> Iterator[RunFile]:
        """In the order of the summary's dimensions."""
        return (self._run(point, seed) for point in range(len(self.points)) for seed in self.seeds)

    def share(self, index: int, shares: int) -> list[RunFile]:
        """Every `shares`-th of the distinct runs, from `index` on. Two points may be the same scenario."""
        points, seeds = list({digest: number for number, digest in enumerate(self.points)}.values()), len(self.seeds)
        return [self._run(points[n // seeds], self.seeds[n % seeds]) for n in range(index, len(points) * seeds, shares)]

    def code_at(self, point: int) -> str:
        return self.code[point] if self.code else ""

    def _run(self, point: int, seed: int) -> RunFile:
        identity = hashlib.sha256(f"{self.points[point]} {seed}".encode()).hexdigest()[:32]
        return RunFile(identity, point, seed, self.code_at(point))

    def write(self, folder: Path) -> None:
        """Make this the folder's sweep. The summary of another sweep goes; no run does."""
        path = folder / MANIFEST_NAME
        text = json.dumps({name: value for name, value in vars(self).items() if name != "code" or value})
        if path.is_file() and path.read_bytes() == text.encode():
            if self.inputs:
                with suppress(OSError):
                    path.touch()  # Inputs that are older than this are known to match it.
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


class Survey:
    """Works out the manifest of a sweep, and keeps what it learns of the sweep's inputs and plug-ins."""

    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep
        self._inputs: dict[str, str] = {}
        self._code: dict[tuple[type, ...], Code] = {}

    def code(self, scenario: Scenario) -> Code:
        """That of a scenario's plug-ins, as it was when they were first met."""
        plug_ins = plug_ins_of(scenario)
        if plug_ins not in self._code:
            self._code[plug_ins] = code_of(plug_ins)
        return self._code[plug_ins]

    def whole(self) -> Manifest:
        """Validates the scenario at every point."""
        sweep, points, code = self._sweep, [], []
        users: dict[str, None] = {}
        for scenario in self._scenarios(range(sweep.point_count)):
            points.append(self._identity(scenario))
            code.append(self.code(scenario).digest)
            users |= dict.fromkeys(scenario.names)
        if len(set(zip(points, code, strict=True))) > len(set(points)):
            raise InputError(
                "sweep: two points differ only in the code of plug-ins of one kind; give each its own kind"
            )
        listed = next((axis.changes for axis in sweep.axes if axis.name == POINT), [])
        values = {
            key: [label(point[key]) if key in point else None for point in listed] for point in listed for key in point
        }
        axes, text = {axis.name: axis.labels for axis in sweep.axes}, self._text(self._inputs)
        return Manifest(axes, values, sweep.seeds, points, list(users), self._inputs, text, code=code * any(code))

    def for_share(self, folder: Path, index: int, shares: int) -> Manifest:
        """The folder's manifest if it still holds, for which only the share's own points are validated."""
        with suppress(InputError, OSError):
            stored, written = read_manifest(folder), (folder / MANIFEST_NAME).stat().st_mtime_ns
            inputs = (Path(name).stat() for name in stored.inputs)
            is_recent = all(max(status.st_mtime_ns, status.st_ctime_ns) < written for status in inputs)
            if is_recent and stored.scenario == self._text(stored.inputs) and self._holds(stored, index, shares):
                return stored
        self._inputs = {}  # They are listed in the order of the points, whichever share comes first.
        return self.whole()

    def _holds(self, stored: Manifest, index: int, shares: int) -> bool:
        own = {stored.points[run.point] for run in stored.share(index, shares)}
        points = [point for point, digest in enumerate(stored.points) if digest in own]
        has_seen_all_code = set(stored.code) - {""} <= set(map(stored.code_at, points))
        return has_seen_all_code and all(
            (self._identity(scenario), self.code(scenario).digest) == (stored.points[point], stored.code_at(point))
            and self._inputs.keys() <= stored.inputs.keys()
            for point, scenario in zip(points, self._scenarios(points), strict=True)
        )

    def _scenarios(self, points: Iterable[int]) -> Iterator[Scenario]:
        for changes in map(self._sweep.point, points):
            with at_point(changes):
                scenario = self._sweep.scenario_at(changes, self._sweep.seeds[-1])
            yield scenario

    def _text(self, inputs: dict[str, str]) -> str:
        return tomli_w.dumps(self._sweep.keys()) + input_notes(inputs)

    def _identity(self, scenario: Scenario) -> str:
        return _digest(scenario_keys(scenario, self._identify, identifying=True) | {"seed": None})

    def _identify(self, value: Any) -> str:
        if isinstance(value, Path):
            if str(value) not in self._inputs:
                self._inputs[str(value)] = sha256(value)
            return self._inputs[str(value)]
        if not isinstance(value, complex | Enum | None):  # Two different objects may print alike.
            raise InputError(
                f"a plug-in's parameter {value!r} cannot identify a run; use numbers, text, lists or files"
            )
        return repr(value)


def manifest_of(sweep: Sweep) -> Manifest:
    """Validates the scenario at every point."""
    return Survey(sweep).whole()


@contextmanager
def at_point(changes: Changes) -> Iterator[None]:
    """Say which point of the sweep a fault is in."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{error}\n(at the sweep's point {describe(changes)})" if changes else str(error)) from None


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]
