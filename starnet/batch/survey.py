"""From a sweep to its manifest: validating each point, and finding its identity."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from enum import Enum
from pathlib import Path
from typing import Any

import tomli_w

from starnet.base.errors import InputError
from starnet.batch.corrections import Correction, corrections_of
from starnet.batch.manifest import MANIFEST_NAME, POINT, Manifest, digest_of, read_manifest
from starnet.batch.plug_ins import Fingerprint, fingerprint_of, plug_ins_of
from starnet.batch.sweep import Changes, Sweep, describe, label
from starnet.formats.checksum import sha256
from starnet.scenario import Scenario, scenario_keys
from starnet.scenario.stored import input_notes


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
        return digest_of(scenario_keys(scenario, self._identify, identifying=True) | {"seed": None})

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
