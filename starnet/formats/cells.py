"""Columns of text turned into numbers and times, with the file and line of any that cannot be."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from starnet.base.errors import InputError
from starnet.base.types import Array, Indices, Reals
from starnet.formats.account import counted
from starnet.formats.headings import ColumnHeading

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")
_TIMESTAMP = re.compile(r":|\d[-/.]\d+[-/.]\d")
_CLOCK = re.compile(r"(\d+:\d\d:\d\d|.*?\d:\d\d):(\d\d(?:[.,]\d+)?)(.*)|(\d+):(\d\d[.,]\d+)")
_END_OF_DAY = re.compile(r"(?<=[Tt ])24:00(?![\d:])")


class Other(NamedTuple):
    """A column that is none of the wanted ones."""

    name: str  # by the caller, or else by the header
    heading: str  # by the header
    cells: Array
    place: int


class Label(NamedTuple):
    """A column, for telling the user what became of it."""

    written: str  # its heading or the caller's name for it, in quotes; or else its number
    is_numeric: bool
    is_skipped: bool  # by the caller, who named it "_"


@dataclass(frozen=True)
class Cells:
    """Named columns of text, with the line of the file that each row came from.

    Attributes:
        units: of the columns that have one, from the header, or from the names that the caller gave in its place.
        headings: what the file itself calls each column, also where the caller named them.
        names: what the caller, or else the header, calls each column.
        others: further columns that the caller asked to keep.
        preamble: the lines above the data, skipped ones too.
        factors: what a column's numbers are multiplied by, such as -1 for one that is named "-z".
        places: where each column is in the file, counted from 0.
        labels: of all the file's columns.
        stray_lines: those that look like data, but lie above the header.
    """

    path: Path
    lines: Indices
    columns: dict[str, Array]
    units: dict[str, str]
    decimal: str | None = "."
    prefers_comma: bool = False
    headings: dict[str, ColumnHeading] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    others: tuple[Other, ...] = ()
    preamble: str = ""
    factors: dict[str, float] = field(default_factory=dict)
    places: dict[str, int] = field(default_factory=dict)
    labels: tuple[Label, ...] = ()
    stray_lines: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        """About the bytes that the cells take. NumPy keeps text of over 15 bytes outside its array."""
        columns = [*self.columns.values(), *(other.cells for other in self.others)]
        longest = [max(len(cell.encode()) for cell in column[:: len(column) // 100 + 1]) for column in columns]
        return len(self.lines) * (8 + sum(16 + (length + 8) * (length > 15) for length in longest))

    def rows(self, chosen: Array | slice) -> "Cells":
        columns = {name: column[chosen] for name, column in self.columns.items()}
        return replace(self, lines=self.lines[chosen], columns=columns, others=(), decimal=self._decimal_mark)

    def reversed(self) -> "Cells":
        """With the last row first."""
        others = tuple(other._replace(cells=other.cells[::-1]) for other in self.others)
        columns = {name: column[::-1] for name, column in self.columns.items()}
        return replace(self, lines=self.lines[::-1], columns=columns, others=others)

    def fault(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {message}")

    def without(self, *names: str) -> "Cells":
        """With these columns left unused."""

        def rest(by_name: dict[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in by_name.items() if name not in names}

        return replace(
            self,
            columns=rest(self.columns),
            units=rest(self.units),
            headings=rest(self.headings),
            places=rest(self.places),
        )

    def used(self, meanings: Mapping[str, str]) -> str:
        """The rows and columns that were read, in words. `meanings` says what each column was taken for."""
        taken = [f"{self.labels[place].written} as {meanings[name]}" for name, place in self.places.items()]
        skipped = [f"column {label.written} skipped" for label in self.labels if label.is_skipped]
        lines = f"lines {self.lines.min():,} to {self.lines.max():,}"
        return f"{counted(len(self.lines), 'row')} in {lines}, with {', '.join(taken + skipped)}"

    def unused(self, with_text: bool = True) -> list[str]:
        """The rows and columns that were not read, in words, but for those that the caller skipped."""
        others = [label for place, label in enumerate(self.labels) if place not in self.places.values()]
        named = [label for label in others if label.is_numeric or (with_text and not label.written.isdigit())]
        return [
            *(f"column {label.written}" for label in named if not label.is_skipped),
            *(f"line {line} above the header" for line in self.stray_lines),
        ]

    def numbers(self, name: str, units: Mapping[str, float], allows_minus_infinity: bool = False) -> Reals:
        """A column as finite numbers, converted from the unit in its heading by the factors in `units`."""
        unit = self.units.get(name)
        if unit is not None and unit not in units:
            raise InputError(f"{self.path}: the header gives {name} in {unit!r}; convert it to {', '.join(units)}")
        cells = self.columns[name]
        try:
            values = self._with_points(cells).astype(float)
        except ValueError:
            values = np.array([self._number(cell) for cell in cells])
        values *= self.factors.get(name, 1)
        is_valid = values < np.inf if allows_minus_infinity else np.isfinite(values)
        if not is_valid.all():
            row = int(is_valid.argmin())
            found = f"is {cells[row]!r}, not a number" if cells[row] else "is missing"
            raise self.fault(row, f"{name} {found}; correct the value or remove the row")
        return values * units[unit] if unit else values

    def has_timestamps(self, name: str) -> bool:
        """Whether a column holds dates or times of day, and not plain numbers."""
        return _TIMESTAMP.search(self.columns[name][0]) is not None

    def seconds(self, name: str) -> Reals:
        """A column of numbers or timestamps, as seconds since its first row."""
        if not self.has_timestamps(name):
            values = self.numbers(name, SECONDS)
            return values - values[0]
        # Only the part down to the minute goes to the slow general parser, once for each different value.
        minutes: dict[str, int] = {}
        minute_of_row, seconds = np.empty(len(self.lines), np.int64), np.zeros(len(self.lines))
        for row, cell in enumerate(self.columns[name].tolist()):
            if clock := _CLOCK.fullmatch(cell):
                cell = clock[1] + clock[3] if clock[1] else f"0:{clock[4]}"
                seconds[row] = float((clock[2] or clock[5]).replace(",", "."))
            elif re.fullmatch(r"\d+:\d\d", cell):
                raise self.fault(row, f"{cell!r} may be hours or minutes; write it as hh:mm:ss")
            minute_of_row[row] = minutes.setdefault(cell, len(minutes))
        first_rows = np.unique(minute_of_row, return_index=True)[1].tolist()
        for stamp, minute in minutes.items():
            # Some clocks count 24:00:01 and on as the start of the same date, so only ISO's own form is taken.
            if _END_OF_DAY.search(stamp) and (past := (minute_of_row == minute) & (seconds > 0)).any():
                row = int(past.argmax())
                raise self.fault(row, f"{self.columns[name][row]!r} is past the end of its day; write the hour as 00")
        month_first, day_first = (
            np.array([self._instant(name, *stamp, order) for stamp in zip(minutes, first_rows, strict=True)])
            for order in (False, True)
        )
        differing = month_first - month_first[0] != day_first - day_first[0]
        if differing.any():
            row = first_rows[differing.argmax()]
            raise self.fault(row, f"{self.columns[name][row]!r} may be day or month first; write dates as 2026-01-31")
        return (day_first - day_first[0])[minute_of_row] + (seconds - seconds[0])

    def _instant(self, name: str, stamp: str, row: int, day_first: bool) -> float:
        from dateutil import parser

        if clock := re.fullmatch(r"(\d+):(\d+)", stamp):
            return 3600.0 * int(clock[1]) + 60 * int(clock[2])
        # SUMO puts the day in front. Video timecodes, and loggers that put milliseconds last, look much the same.
        if clock := re.fullmatch(r"([1-9]):([01]\d|2[0-3]):(\d\d)", stamp):
            return 86400.0 * int(clock[1]) + 3600 * int(clock[2]) + 60 * int(clock[3])
        if re.search(r"\d:\d\d:\d", stamp):
            raise self.fault(row, f"{self.columns[name][row]!r} has a part too many; write it as hh:mm:ss.f")
        stamp, days = _END_OF_DAY.subn("00:00", stamp)
        day_first = not re.match(r"\d{4}", stamp) and (day_first or bool(re.match(r"\d+\.\d+\.", stamp)))
        try:
            if not _TIMESTAMP.search(stamp):
                raise ValueError(stamp)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # An unknown zone's name drops out of a difference of times.
                moment = parser.parse(stamp, dayfirst=day_first, default=datetime(2000, 1, 1))
        except (ValueError, OverflowError):
            cell = self.columns[name][row]
            found = f"is {cell!r}, not a timestamp" if cell else "is missing"
            raise self.fault(row, f"{name} {found}; write it as 2026-01-31 12:00:00.5") from None
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp() + 86400 * days

    @cached_property
    def _decimal_mark(self) -> str:
        """A point, unless some number has a comma that cannot separate thousands."""
        if self.decimal is not None:
            return self.decimal
        suspect, has_points = None, False
        for name, column in self.columns.items():
            if name == "id" or ":" in column[0]:
                continue
            has_points |= bool((np.strings.find(column, ".") >= 0).any())
            for row in np.flatnonzero(np.strings.find(column, ",") >= 0).tolist():
                cell = column[row]
                if "." in cell:
                    return "," if cell.rfind(",") > cell.rfind(".") else "."
                if not _MAY_BE_THOUSANDS.fullmatch(cell):
                    return ","
                if cell.count(",") > 1:
                    return "."
                suspect = suspect or (row, cell)
        if suspect and (has_points or not self.prefers_comma):
            row, cell = suspect
            raise self.fault(row, f'the comma in {cell!r} may mark decimals or thousands; set decimal = "," or "."')
        return "," if suspect else "."

    def _with_points(self, cells: Array) -> Array:
        if self._decimal_mark == ".":
            return cells
        if (np.strings.find(cells, ".") >= 0).any():
            raise ValueError("points among decimal commas are read one by one")
        return np.strings.replace(cells, ",", ".")

    def _number(self, cell: str) -> float:
        """One cell, which may have its thousands grouped. NaN where it is no number."""
        mark = self._decimal_mark
        group = "," if mark == "." else "."
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{group}' \u202f]\d{{3}})+([{mark}]\d*)?", cell):
            cell = re.sub(rf"[{group}' \u202f]", "", cell)
        try:
            return np.nan if group in cell else float(cell.replace(mark, "."))
        except ValueError:
            return np.nan
