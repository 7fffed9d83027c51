"""A batch folder: which runs it should hold, and where each one is."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from starnet.base.errors import InputError
from starnet.batch.plug_ins import PREFIX
from starnet.storage.output import writing
from starnet.storage.reader import SUMMARY_NAME
from starnet.storage.seal import sealed_label

MANIFEST_NAME = "sweep.json"
POINT = "point"
PLUG_INS_NAME = "plug-ins"
_VERSION = 1
_BUCKETS = 1024


class SealedRun(NamedTuple):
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

    def accepts(self, stored: SealedRun | None, metrics_suffice: bool) -> bool:
        return stored is not None and (stored.has_slots or metrics_suffice) and stored.code == self.code

    def stored(self, folder: Path) -> SealedRun | None:
        """None if its file is absent or damaged."""
        identity, kind, code, *_ = f"{sealed_label(folder / self.name)}::".split(":")
        if identity != self.identity:
            return None
        if code.startswith(PREFIX) or not self.code or (code and not self.code.startswith(PREFIX)):
            return SealedRun(kind == "run", code, is_assumed=False)  # Both fingerprints follow one rule.
        try:
            return SealedRun(kind == "run", (folder / self.assumed_name).read_text(errors="replace"), is_assumed=True)
        except OSError:
            return SealedRun(kind == "run", self.code, is_assumed=True)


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
        return digest_of([self.axes, self.seeds, self.points, *([self.code] if self.code else [])])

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


def digest_of(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]
