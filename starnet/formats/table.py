"""Text tables as people and spreadsheets write them, read into named columns."""

import csv
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import islice
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from starnet.base.errors import InputError
from starnet.base.types import Array
from starnet.formats.cells import Cells, Label, Other
from starnet.formats.headings import Aliases, ColumnHeading, heading_of, positions_of
from starnet.formats.table_layout import (
    TableLayout,
    is_row,
    is_value,
    likely_header,
    readings,
    row_of_units,
    rows_above,
    split,
    with_header,
    without_header,
)

# Few enough that the rows are freed before the garbage collector would run, which it does every 700 new lists.
_ROWS_AT_ONCE = 300
_LONGEST_QUOTE = 200
_NEGATED = re.compile(r"\s*-\s*\w")


class Wanted(NamedTuple):
    """The columns to look for.

    Attributes:
        aliases: each column's usual headings. A table may have only one of them.
        if_no_header: the remedy where a table has no header.
        if_unnamed: the remedy where some columns have no known name, given all headings and the missing names.
        fallbacks: the headings to try in turn where it has none, without their spaces and underscores.
        keeps: whether to keep another column too, given its name, its first cells and the columns that were found.
        heading: what the text of a heading says.
    """

    aliases: Aliases
    required: Sequence[str]
    if_no_header: str = "add one"
    if_unnamed: Callable[[Sequence[str], Sequence[str]], str] = lambda headings, missing: "rename its columns"
    fallbacks: Aliases = MappingProxyType({})
    keeps: Callable[[str, list[str], Collection[str]], bool] = lambda name, cells, found: False
    heading: Callable[[str], ColumnHeading] = heading_of

    def among(self, headings: Sequence[ColumnHeading]) -> dict[str, list[int]]:
        """Where each column is."""
        return {
            name: positions_of(headings, usual, self.fallbacks.get(name, ())) for name, usual in self.aliases.items()
        }

    def missing(self, headings: Sequence[ColumnHeading]) -> list[str]:
        """The required columns that are not there."""
        found = self.among(headings)
        return [name for name in self.required if not found[name]]

    def is_header(self, headings: Sequence[ColumnHeading]) -> bool:
        """Whether every required column is there."""
        return not self.missing(headings)


def read_table(
    path: Path,
    text: str,
    wanted: Wanted,
    columns: Sequence[str] | None = None,
    decimal: str | None = None,
    skip_lines: int = 0,
) -> Cells:
    """The wanted columns of a file's text below its first `skip_lines`, by its header or by the names in `columns`."""
    lines = text.replace("\u2212", "-").replace("\u00a0", " ").split("\n")
    skipped = lines[:skip_lines]
    lines[:skip_lines] = [""] * len(skipped)  # So that the others keep their numbers.
    if not any(map(str.strip, lines)):
        remedy = f" below line {skip_lines:,}; lower skip_lines" if skip_lines else "; save or copy it again"
        raise InputError(f"{path}: is empty{remedy}")
    layout = _layout(path, lines, wanted, columns and [name.replace("\u2212", "-") for name in columns])
    given = list(map(wanted.heading, layout.headings))
    places = _places(wanted, given, f"{path}, line {layout.start}" if columns is None else "columns")
    own = given if columns is None else _headings_above(lines[: layout.start], wanted, places, len(given))
    if found := row_of_units(lines, layout.start if columns is None else 0, len(given)):
        own = _with_units(f"{path}, line {found[0] + 1}", own, found[1], places)
        layout = layout._replace(start=max(layout.start, found[0] + 1))

    # Most rows start with a digit, which is much quicker to see.
    below = enumerate(islice(lines, layout.start, None), layout.start + 1)
    numbers = [number for number, line in below if "0" <= line < ":" or is_row(line)]
    if not numbers:
        raise InputError(f"{path}: has no rows of data; add them below the header")
    rows = split((lines[number - 1] for number in numbers), layout.delimiter)
    pieces: dict[int, list[Array]] = {index: [] for index in places.values()}
    textual = set(range(len(given)))
    for first in range(0, len(numbers), _ROWS_AT_ONCE):
        batch = _even_rows(path, rows, numbers[first : first + _ROWS_AT_ONCE], layout, columns is not None)
        sampled = batch[-1:] if first else batch
        textual = {index for index in textual if not any(is_value(row[index].strip()) for row in sampled)}
        for index in range(len(given) if first == 0 else 0):
            sample = [row[index] for row in batch]
            if any(wanted.keeps(heading.name, sample, places) for heading in (given[index], own[index])):
                pieces[index] = []
        for index, column in pieces.items():
            column.append(np.array([row[index].strip() for row in batch], dtype="T"))
    cells = {index: np.concatenate(column) for index, column in pieces.items()}
    declared = own if columns is None else given
    return Cells(
        path,
        np.array(numbers),
        {name: cells[index] for name, index in places.items()},
        {name: unit for name, index in places.items() if (unit := declared[index].unit)},
        decimal,
        prefers_comma=layout.delimiter == ";",
        headings={name: own[index] for name, index in places.items()},
        names={name: given[index].name for name, index in places.items()},
        others=tuple(Other(given[n].name, own[n].name, cells[n], n) for n in cells if n not in places.values()),
        preamble="\n".join([*(line.replace("_", " ") for line in skipped), *lines[len(skipped) : layout.start]]),
        factors={name: -1.0 for name, index in places.items() if _NEGATED.match(layout.headings[index])},
        places=dict(sorted(places.items(), key=lambda item: item[1])),
        labels=tuple(
            Label(repr(text) if given[n].name else str(n + 1), n not in textual, bool(columns) and not given[n].name)
            for n, text in enumerate(layout.headings)
        ),
        stray_lines=tuple(rows_above(lines, layout)),
    )


def _layout(path: Path, lines: list[str], wanted: Wanted, columns: Sequence[str] | None) -> TableLayout:
    if columns is not None:
        if missing := wanted.missing(list(map(heading_of, columns))):
            raise InputError(f"columns: has 0 columns for {missing[0]}; {wanted.if_unnamed(columns, missing)}")
        if layout := without_header(lines, columns):
            return layout
        raise InputError(
            f"{path}: found no rows of numbers; save it as a text table, such as CSV, or set skip_lines to pass over "
            "a long preamble"
        )
    if layout := with_header(lines, lambda cells: wanted.is_header(list(map(wanted.heading, cells)))):
        return layout
    if layout := likely_header(lines):
        missing = wanted.missing(list(map(wanted.heading, layout.headings)))
        raise InputError(
            f"{path}, line {layout.start}: the header {lines[layout.start - 1].strip()[:_LONGEST_QUOTE]!r} does not "
            f"name {', '.join(missing)}; {wanted.if_unnamed(layout.headings, missing)}"
        )
    first = next((number for number, line in enumerate(lines, start=1) if is_row(line)), 1)
    names = ", ".join(wanted.required)
    raise InputError(f"{path}, line {first}: found no header that names {names}; {wanted.if_no_header}")


def _places(wanted: Wanted, headings: Sequence[ColumnHeading], where: str) -> dict[str, int]:
    found = wanted.among(headings)
    for name, places in found.items():
        if len(places) > 1:
            raise InputError(f"{where}: has {len(places)} columns for {name}; rename all but one")
    return {name: places[0] for name, places in found.items() if places}


def _headings_above(lines: list[str], wanted: Wanted, places: dict[str, int], width: int) -> list[ColumnHeading]:
    """The file's own headings, where the caller has named the columns. They are empty if it has none.

    A line with a cell for each column gives them by position, and any other line by the names in it.
    """
    own = [ColumnHeading("")] * width
    for index, line in enumerate(lines):
        if not line or row_of_units(lines[index : index + 1], 0, width):
            continue
        options = [list(map(heading_of, cells)) for _, cells in readings(line)]
        whole = [row for row in options if len(row) >= width and not any(cell.name for cell in row[width:])]
        found = dict(enumerate(whole[0][:width])) if whole else {}
        if not whole:
            for row in options:
                named = {name: at[0] for name, at in wanted.among(row).items() if len(at) == 1 and name in places}
                found |= {places[name]: row[at] for name, at in named.items() if len(named) > 1}
        # A remark below the header may have as many words by chance, and must not take the header's units away.
        if found and (any(new.unit for new in found.values()) or not _says_much(own, wanted)):
            own = [found.get(column, old) for column, old in enumerate(own)]
    return own


def _says_much(headings: list[ColumnHeading], wanted: Wanted) -> bool:
    return any(heading.unit for heading in headings) or wanted.is_header(headings)


def _with_units(
    where: str, headings: list[ColumnHeading], units: list[str | None], places: dict[str, int]
) -> list[ColumnHeading]:
    for name, index in places.items():
        if len(both := {headings[index].unit, units[index]} - {None}) > 1:
            raise InputError(f"{where}: {name} has two units, {' and '.join(sorted(map(str, both)))}; remove one")
    return [heading._replace(unit=unit or heading.unit) for heading, unit in zip(headings, units, strict=True)]


def _even_rows(
    path: Path, rows: Iterator[list[str]], numbers: list[int], layout: TableLayout, is_named: bool
) -> list[list[str]]:
    """The next rows, each with a cell for every heading. In any other row, values may sit in the wrong columns."""
    try:
        batch = list(islice(rows, len(numbers)))
    except csv.Error:
        batch = []
    if len(batch) != len(numbers):
        raise InputError(f"{path}, line {numbers[0]} or later: a quoted value runs past its line; close its quotes")
    width = len(layout.headings)
    for number, row in zip(numbers, batch, strict=True):
        if len(row) == width:
            continue
        if layout.delimiter == "\t" and len(filled := list(filter(None, row))) == width:  # Tabs that align columns.
            row[:] = filled
        surplus = "".join(row[width:]).strip()
        if len(row) < width or (surplus and not surplus.startswith("#")):
            remedy = "fill in the missing value or remove the extra one"
            if all(len(other) == len(row) for other in batch) and (is_named or len(batch) > 1):
                remedy = f"name all {len(row)} columns in " + (
                    'columns, with "_" for each that is not used' if is_named else "the header"
                )
            elif is_named and (preamble := _preamble_length(numbers, batch, layout)) >= number:
                remedy += f", or set skip_lines = {preamble} if the data begin on line {preamble + 1}"
            raise InputError(f"{path}, line {number}: has {len(row)} values for {width} columns; {remedy}")
    return batch


def _preamble_length(numbers: list[int], batch: list[list[str]], layout: TableLayout) -> int:
    """The last line of an uneven opening, in which at most half of the rows fit the columns. 0 if there is none."""
    misfits = [index for index, row in enumerate(batch) if len(row) != len(layout.headings)]
    last = misfits[-1]
    is_opening = numbers[0] <= layout.start + 1 and last + 1 < len(batch) and 2 * len(misfits) > last
    return numbers[last] if is_opening else 0
