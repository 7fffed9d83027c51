"""Traces in text tables, and which of their rows belong to which mover."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from starnet.base.errors import InputError
from starnet.base.names import same_name
from starnet.base.types import Indices
from starnet.formats.cells import Cells
from starnet.formats.table import Wanted, read_table
from starnet.formats.table_layout import MISSING_VALUE
from starnet.mobility.traces.id_columns import id_column, joining_doubt, may_hold_ids
from starnet.mobility.traces.ids import folded, one_slip_apart, plain_id
from starnet.mobility.traces.table_units import Units, settled_units
from starnet.mobility.traces.track import Movers, Track, entries, track_of


def _axis(axis: str) -> list[str]:
    return [form.format(axis) for form in ("pos{}", "position{}", "{}pos", "{}position", "vehicle{}", "person{}")]


_WANTED = Wanted(
    {"time": ("time", "t", "timestamp"), "x": ("x",), "y": ("y",), "z": ("z",), "id": ("id",)},
    required=("time", "x", "y"),
    if_no_header='add one, or list the columns, as in columns = ["time", "id", "x", "y"]',
    fallbacks={
        "time": ("timesteptime", "datetime", "frame", "frames", "frameid", "frameno", "framenumber"),
        "x": (*_axis("x"), "longitude", "lon", "lng", "long"),
        "y": (*_axis("y"), "latitude", "lat"),
        "z": _axis("z"),
    },
    keeps=may_hold_ids,
)


def table_movers(path: Path, text: str, columns: Sequence[str] | None, decimal: str | None, is_scaled: bool) -> Movers:
    """Each mover by its id. `is_scaled` says that the key `time_scale` is set."""
    cells = read_table(path, text, _WANTED, columns, decimal)
    if "z" in cells.columns and cells.names["z"] != "z" and cells.names["x"] == "x":  # Not a part of this position.
        cells = _without(cells, "z")
    units = settled_units(cells, columns is not None, is_scaled)
    units.doubts.extend(_misnamed(cells))
    ids, is_sure = id_column(cells)
    joined = partial(_whole_track, units)
    if ids is not None:
        with suppress(*() if is_sure else (InputError,)):
            table = _Table(units, replace(units.cells, columns=units.cells.columns | {"id": ids}))
            size = cells.size + table.owners.nbytes + 500 * len(table.movers)
            return Movers(
                {name: partial(table.track, name) for name in table.movers}, size, None if is_sure else joined
            )
    return Movers({"": joined}, cells.size)


def _misnamed(cells: Cells) -> Iterator[str]:
    """Where `columns` contradicts the header. Exchanging the axes is no mistake, as when y is up."""
    for name, heading in cells.headings.items():
        for other, places in _WANTED.among([heading]).items():
            if places and other != name and not {name, other} <= set("xyz"):
                yield f"{cells.path}: columns takes {heading.name!r} for {name}; list the columns in the file's order"


def _without(cells: Cells, name: str) -> Cells:
    def rest(by_name: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in by_name.items() if key != name}

    return replace(cells, columns=rest(cells.columns), units=rest(cells.units), headings=rest(cells.headings))


def _track(units: Units, cells: Cells, doubts: list[str]) -> Track:
    track = track_of(cells)
    track = track._replace(time_unit=units.time_unit, doubts=(*units.doubts, *track.doubts, *doubts))
    return track._replace(plane="degrees") if units.in_degrees else track


def _whole_track(units: Units) -> Track:
    track = _track(units, units.cells, [])
    doubt = joining_doubt(units.cells, track)
    return track._replace(doubts=(*track.doubts, doubt)) if doubt else track


class _Table:
    """A table with ids. Each spelling of an id has a number, in the order of its first row."""

    def __init__(self, units: Units, cells: Cells) -> None:
        self._units, self.cells = units, cells
        written = self.cells.columns["id"].tolist()
        self._spellings = list(dict.fromkeys(written))
        number_of = {name: number for number, name in enumerate(self._spellings)}
        self.owners = np.fromiter(map(number_of.__getitem__, written), np.int32, len(written))
        self._first_rows = np.flatnonzero(np.diff(np.maximum.accumulate(self.owners), prepend=-1))
        self.movers = dict(self._movers())
        if not self.movers:
            raise InputError(f"{self.cells.path}: has no row with a position; give a file in which something moves")

    def track(self, name: str) -> Track:
        numbers = self.movers[name]
        rows = self._rows(numbers)
        cells = self.cells if len(rows) == len(self.owners) else self.cells.rows(np.isin(self.owners, numbers))
        track = _track(self._units, cells, [*self._joined(numbers), *self._near_misses(name, rows)])
        return track._replace(entry=self._entries[numbers[0]])

    @cached_property
    def _entries(self) -> list[float | str]:
        return entries(self.cells.rows(self._first_rows))

    @cached_property
    def _folded(self) -> dict[str, str]:
        return {name: folded(name) for name in self.movers}

    def _rows(self, numbers: list[int]) -> Indices:
        return np.flatnonzero(np.isin(self.owners, numbers))

    def _times(self, rows: Indices) -> set[str]:
        return set(self.cells.columns["time"][rows].tolist())

    def _movers(self) -> Iterator[tuple[str, list[int]]]:
        """`7` and `7.0` are one mover, unless they are both there at one time."""
        alike = defaultdict(list)
        for number, name in enumerate(self._spellings):
            if name and not MISSING_VALUE.match(name):
                alike[plain_id(name)].append(number)
                continue
            rows = self._rows([number])  # SUMO writes a row with the time alone for a step without vehicles.
            placed = (self.cells.columns["x"][rows] != name) | (self.cells.columns["y"][rows] != name)
            if placed.any():
                raise self.cells.fault(rows[placed.argmax()], "id is missing; fill it in or remove the row")
        for name, numbers in alike.items():
            times = [self._times(self._rows([number])) for number in numbers] if len(numbers) > 1 else []
            if sum(map(len, times)) == len(set().union(*times)):
                yield name, numbers
            else:
                yield from ((self._spellings[number], [number]) for number in numbers)

    def _joined(self, numbers: list[int]) -> Iterator[str]:
        first = self._spellings[numbers[0]]
        for number in numbers[1:]:
            if same_name(other := self._spellings[number], [first]) is None:
                message = f"the ids {first!r} and {other!r} are joined into one path; spell them alike, or rename one"
                yield str(self.cells.fault(self._first_rows[number], message))

    def _near_misses(self, name: str, rows: Indices) -> Iterator[str]:
        """A mistyped id takes its row out of a track. Such rows are few, and at times that the track then lacks."""
        for other, numbers in self.movers.items():
            is_alike = self._folded[name] == self._folded[other]
            if other == name or not (is_alike or one_slip_apart(name, other)):
                continue
            theirs = self._rows(numbers)
            if is_alike or (2 * len(theirs) <= len(rows) and self._times(theirs).isdisjoint(self._times(rows))):
                message = (
                    f"id {other!r} is nearly {name!r}, whose path leaves out its {len(theirs):,} of "
                    f"{len(theirs) + len(rows):,} rows; spell them alike, or rename one"
                )
                yield str(self.cells.fault(theirs[0], message))
                return
