"""Text tables as people and spreadsheets write them, read into named columns."""

import csv
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from starnet.base.errors import InputError
from starnet.base.types import Array
from starnet.formats.cells import Cells
from starnet.formats.table_layout import Aliases, Layout, column_of, is_row, split, with_header, without_header

# Few enough that the rows are freed before the garbage collector would run, which it does every 700 new lists.
_ROWS_AT_ONCE = 300


class Wanted(NamedTuple):
    """The columns to look for, each with the headings that may stand for it."""

    aliases: Aliases
    required: Sequence[str]
    if_no_header: str = "add one"


def read_table(
    path: Path, text: str, wanted: Wanted, columns: Sequence[str] | None = None, decimal: str | None = None
) -> Cells:
    """The wanted columns of a file's text, by its header or else by the names in `columns`."""
    lines = text.replace("\u2212", "-").replace("\u00a0", " ").split("\n")
    layout = _layout(path, lines, wanted, columns)
    named = [column_of(heading, wanted.aliases) for heading in layout.headings]
    names = [name for name, _ in named]
    for name in wanted.aliases:
        if names.count(name) > 1 or (name in wanted.required and name not in names):
            where = f"{path}, line {layout.start}" if columns is None else "columns"
            raise InputError(f"{where}: has {names.count(name)} columns for {name}; give exactly one that name")

    numbers = [number for number in range(layout.start + 1, len(lines) + 1) if is_row(lines[number - 1])]
    if not numbers:
        raise InputError(f"{path}: has no rows of data; add them below the header")
    rows = split((lines[number - 1] for number in numbers), layout.delimiter)
    pieces: dict[str, list[Array]] = {name: [] for name in names if name}
    for first in range(0, len(numbers), _ROWS_AT_ONCE):
        batch = _even_rows(path, rows, numbers[first : first + _ROWS_AT_ONCE], layout)
        for name, column in pieces.items():
            index = names.index(name)
            column.append(np.array([row[index].strip() for row in batch], dtype="T"))
    cells = {name: np.concatenate(column) for name, column in pieces.items()}
    units = {name: unit for name, unit in named if name and unit}
    return Cells(path, np.array(numbers), cells, units, decimal, prefers_comma=layout.delimiter == ";")


def _layout(path: Path, lines: list[str], wanted: Wanted, columns: Sequence[str] | None) -> Layout:
    if columns is not None:
        if layout := without_header(lines, columns):
            return layout
        raise InputError(f"{path}: found no rows of numbers; save it as a text table, such as CSV")
    if layout := with_header(lines, wanted.aliases, wanted.required):
        return layout
    first = next((number for number, line in enumerate(lines, start=1) if is_row(line)), 1)
    names = ", ".join(wanted.required)
    raise InputError(f"{path}, line {first}: found no header that names {names}; {wanted.if_no_header}")


def _even_rows(path: Path, rows: Iterator[list[str]], numbers: list[int], layout: Layout) -> list[list[str]]:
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
            raise InputError(
                f"{path}, line {number}: has {len(row)} values for {width} columns; "
                "fill in the missing value or remove the extra one"
            )
    return batch
