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
from starnet.batch.corrections import Correction, corrections_of
from starnet.batch.plug_ins import PREFIX, Fingerprint, fingerprint_of, plug_ins_of
from starnet.batch.sweep import POINT, Changes, Sweep, describe, label
from starnet.formats.checksum import sha256
from starnet.scenario import Scenario, scenario_keys
from starnet.scenario.stored import input_notes
from starnet.storage.output import writing
from starnet.storage.reader import SUMMARY_NAME
from starnet.storage.seal import sealed_label

MANIFEST_NAME = "sweep.json"
PLUG_INS_NAME = "plug-ins"
_VERSION = 1
_BUCKETS = 1024


class Stored(NamedTuple):
    """What the seal of a run's file says."""

    has_slots: bool
    code: str
    is_assumed: bool  # The run is older than release 0.3.0, so `code` is that with which it was first resumed.


class RunFile(NamedTuple):
    """One run of a batch. Its identity is a digest of its resolved scenario and its inputs' checksums.

    `code` is its plug-ins' fingerprint, if it has any. That is kept in the file's seal and not in its name, so the runs
    of releases 0.1.0 and 0.2.0, whose plug-ins cannot be checked, are still found.
    """

    identity: str
    point: int
    seed: int
    code: str = ""
    scenario: str = ""  # The digest of its point.

    @property
    def name(self) -> str:
        return f"runs/{self._bucket}/{self.identity}.h5"

    @property
    def failure_name(self) -> str:
        return f"failures/{self._bucket}/{self.identity}.txt"

    @property
    def assumed_name(self) -> str:
        """The file with the fingerprint that is assumed for this point's runs from before release 0.3.0."""
        return f"{PLUG_INS_NAME}/{self.scenario}.txt"

    @property
    def _bucket(self) -> str:
        return f"{int(self.identity[:4], 16) % _BUCKETS:03x}"

    def label(self, metrics_only: bool) -> str:
        return f"{self.identity}:{'metrics' if metrics_only else 'run'}:{self.code}".rstrip(":")

    def is_whole(self, folder: Path, metrics_suffice: bool) -> bool:
        return self.accepts(self.stored(folder), metrics_suffice)

    def accepts(self, stored: Stored | None, metrics_suffice: bool) -> bool:
        return stored is not None and (stored.has_slots or metrics_suffice) and stored.code == self.code

    def stored(self, folder: Path) -> Stored | None:
        """None if its file is absent or damaged."""
        identity, kind, code, *_ = f"{sealed_label(folder / self.name)}::".split(":")
        if identity != self.identity:
            return None
        if code.startswith(PREFIX) or not self.code or (code and not self.code.startswith(PREFIX)):
            return Stored(kind == "run", code, is_assumed=False)  # Both fingerprints follow one rule.
        try:
            return Stored(kind == "run", (folder / self.assumed_name).read_text(errors="replace"), is_assumed=True)
        except OSError:
            return Stored(kind == "run", self.code, is_assumed=True)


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
        return RunFile(identity, point, seed, self.code_at(point), self.points[point])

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
    """Works out the manifest of a sweep, and keeps what it learns of the sweep's inputs, plug-ins and corrections."""

    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep
        self._inputs: dict[str, str] = {}
        self._fingerprints: dict[tuple[type, ...], Fingerprint] = {}
        self.corrections: dict[int, list[Correction]] = {}  # For each point that was validated.

    @property
    def fingerprints(self) -> list[Fingerprint]:
        return [fingerprint for fingerprint in self._fingerprints.values() if fingerprint.items]

    def fingerprint(self, scenario: Scenario) -> Fingerprint:
        """That of a scenario's plug-ins, as it was when they were first met."""
        plug_ins = plug_ins_of(scenario)
        if plug_ins not in self._fingerprints:
            self._fingerprints[plug_ins] = fingerprint_of(plug_ins)
        return self._fingerprints[plug_ins]

    def whole(self) -> Manifest:
        """Validates the scenario at every point."""
        sweep, points, code = self._sweep, [], []
        users: dict[str, None] = {}
        for scenario in self._scenarios(range(sweep.point_count)):
            points.append(self._identity(scenario))
            code.append(self.fingerprint(scenario).digest)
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
        # Every shard meets each plug-in at its first point, since validating a point may fill a plug-in's caches.
        points = [stored.code.index(code) for code in dict.fromkeys(stored.code) if code]
        points += [point for point, digest in enumerate(stored.points) if digest in own]
        return all(
            self.fingerprint(scenario).digest == stored.code_at(point)
            and self._identity(scenario) == stored.points[point]
            and self._inputs.keys() <= stored.inputs.keys()
            for point, scenario in zip(points, self._scenarios(points), strict=True)
        )

    def _scenarios(self, points: Iterable[int]) -> Iterator[Scenario]:
        for point in points:
            with at_point(changes := self._sweep.point(point)):
                scenario = self._sweep.scenario_at(changes, self._sweep.seeds[-1])
            self.corrections[point] = corrections_of(scenario)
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
