"""Which rows of a table belong to which mover."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from starnet.base.errors import InputError
from starnet.base.names import same_name
from starnet.base.types import Array, Indices
from starnet.formats.cells import Cells
from starnet.formats.table_layout import MISSING_VALUE
from starnet.mobility.traces.id_columns import id_column, joining_warning
from starnet.mobility.traces.ids import folded, one_slip_apart, plain_id
from starnet.mobility.traces.row_order import is_newest_first
from starnet.mobility.traces.table_units import Units
from starnet.mobility.traces.track import Movers, Track, entries, track_of


def movers_of(units: Units) -> Movers:
    """Each mover by its id."""
    ids, is_sure = id_column(units.cells)
    id_place = next(({"id": other.place} for other in units.cells.others if other.cells is ids), {})
    if is_newest_first(units.cells, ids):
        units, ids = units._replace(cells=units.cells.reversed()), None if ids is None else ids[::-1]
    whole = Movers({"": partial(_whole_track, units)}, units.cells.size)
    if ids is None:
        return whole
    units = units._replace(cells=replace(units.cells, places=units.cells.places | id_place))
    try:
        table = _Table(units, ids)
    except InputError as error:
        if not is_sure:
            return whole
        if "id" in units.cells.columns:
            raise
        # A tracker leaves its id empty while it is unsure. That stops the choice of one id, but not their joining.
        table = _Table(units, _filled_down(ids))
        return Movers(dict.fromkeys(table.movers, partial(_refuse, str(error))), table.size, table.in_succession)
    tracks = {name: partial(table.track, name) for name in table.movers}
    return Movers(tracks, table.size, table.in_succession if is_sure else whole.tracks[""])


def _filled_down(ids: Array) -> Array:
    is_there = np.array([_is_id(name) for name in ids.tolist()])
    return ids[np.maximum.accumulate(np.where(is_there, np.arange(len(ids)), is_there.argmax()))]


def _is_id(cell: str) -> bool:
    return bool(cell) and not MISSING_VALUE.match(cell)


def _refuse(message: str) -> Track:
    raise InputError(message)


def _track(units: Units, cells: Cells, model_warnings: list[str]) -> Track:
    track = track_of(cells)
    is_sumos = cells.names["time"] == "timestep time"  # Its other columns are known, and say nothing of the path.
    track = track._replace(
        time_unit=units.time_unit,
        model_warnings=(*units.model_warnings, *track.model_warnings, *model_warnings),
        used=cells.used(units.meanings()) + ", and none of SUMO's other columns" * is_sumos,
        unused=() if is_sumos else tuple(cells.unused(with_text=False)),
        remedy=_remedy_for_unused(cells),
    )
    return track._replace(plane="degrees") if units.in_degrees else track


def _remedy_for_unused(cells: Cells) -> str:
    remedies = []
    if len(cells.unused(with_text=False)) > len(cells.stray_lines):
        remedies.append('list the columns in the key columns, with "z" for a height and "_" for each one to skip')
    if cells.stray_lines:
        remedies.append(f"move the header above all data, or set skip_lines = {cells.stray_lines[-1]} for a preamble")
    return "; ".join(remedies)


def _whole_track(units: Units) -> Track:
    track = _track(units, units.cells, [])
    warning = joining_warning(units.cells, track)
    return track._replace(model_warnings=(*track.model_warnings, warning)) if warning else track


class _Table:
    """A table with ids. Each spelling of an id has a number, in the order of its first row."""

    def __init__(self, units: Units, ids: Array) -> None:
        self._units, self.cells = units, replace(units.cells, columns=units.cells.columns | {"id": ids})
        written = self.cells.columns["id"].tolist()
        self._spellings = list(dict.fromkeys(written))
        number_of = {name: number for number, name in enumerate(self._spellings)}
        self.owners = np.fromiter(map(number_of.__getitem__, written), np.int32, len(written))
        self._first_rows = np.flatnonzero(np.diff(np.maximum.accumulate(self.owners), prepend=-1))
        self.movers = dict(self._movers())
        if not self.movers:
            raise InputError(f"{self.cells.path}: has no row with a position; give a file in which something moves")
        self.size = units.cells.size + self.owners.nbytes + 500 * len(self.movers)

    def track(self, name: str) -> Track:
        numbers = self.movers[name]
        rows = self._rows(numbers)
        cells = self.cells if len(rows) == len(self.owners) else self.cells.rows(np.isin(self.owners, numbers))
        track = _track(self._units, cells, [*self._joined(numbers), *self._near_misses(name, rows)])
        return track._replace(entry=self._entries[numbers[0]])

    def in_succession(self) -> Track:
        """All ids as one path, as when a tracker loses its target and finds it again. No two may overlap in time."""
        if len(self.movers) == 1:
            raise InputError(f"{self.cells.path}: has one id, and so nothing to join")
        mover_of = np.full(len(self._spellings), -1)
        for mover, numbers in enumerate(self.movers.values()):
            mover_of[numbers] = mover
        rows = np.flatnonzero(mover_of[self.owners] >= 0)
        movers, times = mover_of[self.owners[rows]], self.cells.rows(rows).seconds("time")
        starts = times[np.unique(movers, return_index=True)[1]]
        order = np.lexsort((movers, starts[movers]))
        cells, changes = self.cells.rows(rows[order]), np.flatnonzero(np.diff(movers[order])) + 1
        gaps = np.diff(times[order])[changes - 1]
        moves = np.any([cells.columns[axis][changes] != cells.columns[axis][changes - 1] for axis in "xy"], axis=0)
        if ((gaps < 0) | ((gaps == 0) & moves)).any():
            raise InputError(f"{cells.path}: its ids overlap in time")
        before, after = cells.columns["id"][changes[0] - 1 : changes[0] + 1]
        message = (
            f"id {after!r} follows {before!r}, and the file's {len(self.movers):,} ids never overlap in time, so they "
            "are joined into one path; set id to follow only one"
        )
        track = _track(self._units, cells, [str(cells.fault(changes[0], message))])
        return track._replace(entry=self._entries[self.owners[rows[order[0]]]])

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
            if _is_id(name):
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
