"""What a path holds, and reading a run in bounded pieces."""

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import h5py

from starnet.base.errors import InputError, suggestion
from starnet.base.types import Array, Complexes
from starnet.base.units import SLOT_TOLERANCE, slots_covering
from starnet.storage.labelled import read_all
from starnet.storage.reader import opened, result_path

Source = str | PathLike[str]
_ROWS = 2**18
_WHAT_IT_IS = {
    "summary": "is a batch; give one of the runs that its summary lists in `file`",
    "metrics": "keeps only a run's metrics; run the batch again without --metrics-only",
    "solutions": "holds solutions from starnet optimize; read it with open_results",
}


def content_of(source: Source, partial: bool = False) -> str:
    """One of "run", "metrics", "summary" and "solutions"."""
    with opened(result_path(source), partial) as file:
        return str(file.attrs["content"])


class Run:
    """An open result file."""

    def __init__(self, file: h5py.File) -> None:
        self.file, self.slots, self.events = file, file["slots"], file["reconfigurations"]
        # Read as plain TOML, so that a result opens without its input files and plug-ins.
        self.scenario: dict[str, Any] = tomllib.loads(file.attrs["scenario"])
        self.slot_s: float = self.scenario["slot_s"]
        self.users: list[str] = read_all(self.slots["user"]).tolist()
        self.length = len(self.slots["time"])

    def place_of(self, user: str) -> int:
        if user not in self.users:
            raise InputError(f"user: the run has no user {user!r}; {suggestion(user, self.users)}")
        return self.users.index(user)

    def configuration_at(self, time_s: float) -> tuple[int, Complexes, Complexes]:
        """The slot that holds a time, and the transmission and reflection coefficients in force in it."""
        if not 0 <= time_s <= self.length * self.slot_s:
            raise InputError(
                f"{time_s:g} s is outside the run; choose a time from 0 to {self.length * self.slot_s:g} s"
            )
        slot = min(int(time_s / self.slot_s + SLOT_TOLERANCE), self.length - 1)
        event = self.slots["reconfiguration"][slot]
        return slot, self.events["transmission"][event], self.events["reflection"][event]

    def window(self, start_s: float | None, end_s: float | None) -> range:
        """The slots that start within a span of time."""
        duration_s = self.length * self.slot_s
        start_s, end_s = start_s or 0.0, duration_s if end_s is None else end_s
        is_inside = 0 <= start_s < min(end_s, duration_s)
        slots = (
            range(*(slots_covering(min(t, duration_s), self.slot_s) for t in (start_s, end_s)))
            if is_inside
            else range(0)
        )
        if not slots:
            raise InputError(f"no slot starts from {start_s:g} s to {end_s:g} s; the run lasts {duration_s:g} s")
        return slots

    def blocks(self, *names: str, slots: range | None = None) -> Iterator[tuple[Any, ...]]:
        """For each block of slots, its first slot and then each named dataset."""
        slots = slots or range(self.length)
        for start in slots[::_ROWS]:
            yield start, *(self.slots[name][start : min(start + _ROWS, slots.stop)] for name in names)

    def event_blocks(self, name: str) -> Iterator[Array]:
        for start in range(0, len(self.events[name]), _ROWS):
            yield self.events[name][start : start + _ROWS]


@contextmanager
def open_run(source: Source, partial: bool = False) -> Iterator[Run]:
    path = result_path(source)
    with opened(path, partial) as file:
        if file.attrs["content"] != "run":
            raise InputError(f"{Path(source)}: {_WHAT_IT_IS[file.attrs['content']]}")
        run = Run(file)
        if not run.length:
            raise InputError(f"{path}: was stopped before its first slot was written; run its scenario again")
        yield run
