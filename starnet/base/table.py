"""Text tables as people and spreadsheets write them: finding the header, the delimiter and the rows."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from starnet.base.cells import Cells
from starnet.base.errors import InputError
from starnet.base.text import read_text

Aliases = Mapping[str, Sequence[str]]

_DELIMITERS = "\t;|, "
_BLANK = " \t;|,\"'"
_LINES_ABOVE_DATA = 200
# Few enough that the rows are freed before the garbage collector would run, which it does every 700 new lists.
_ROWS_AT_ONCE = 300
_HEADING = re.compile(r"(?P<name>.*?)\s*(?:[(\[](?P<unit>[^)\]]*)[)\]]|(?:/|_|\s+in\s+|\s)\s*(?P<suffix>\w+|%))?")
_UNIT_SUFFIXES = {"s", "sec", "seconds", "ms", "us", "µs", "ns", "min", "h", "m", "cm", "mm", "km", "ft", "db", "%"}
# A spreadsheet's error, such as #N/A, starts as a comment does, but stands for a value.
SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]{3,}[!?]|#{2,}(?=[,;\t|]))")
_NUMBER_START = re.compile(r"[-+]?[.,]?\d")


def read_table(
    path: Path,
    aliases: Aliases,
    required: Sequence[str],
    columns: Sequence[str] | None = None,
    decimal: str | None = None,
    text: str | None = None,
) -> Cells:
    """The columns of a table that have one of the `aliases` as a heading, or as their name in `columns`."""
    text = read_text(path, code_page="cp1252") if text is None else text
    lines = text.replace("\u2212", "-").replace("\u00a0", " ").split("\n")
    if columns is None:
        start, headings, delimiter = _find_header(path, lines, aliases, required)
    else:
        (start, delimiter), headings = _find_data(path, lines), list(columns)
    named = [_named(heading, aliases) for heading in headings]
    wanted = {name: (index, unit) for index, (name, unit) in enumerate(named) if name}
    where = "columns" if columns else f"{path}, line {start}"
    for name in aliases:
        count = [name for name, _ in named].count(name)
        if count > 1 or (name in required and not count):
            raise InputError(f"{where}: has {count} columns for {name}; give exactly one that name")

    numbers = [n for n in range(start, len(lines)) if (kept := lines[n].lstrip(_BLANK)) and not _is_comment(kept)]
    if not numbers:
        raise InputError(f"{path}: has no rows of data; add them below the header")
    if columns is None and delimiter not in lines[numbers[0]]:
        delimiter = _delimiter_of(lines[numbers[0]])
    rows = _split((lines[n] for n in numbers), delimiter)
    pieces: dict[str, list[np.ndarray]] = {name: [] for name in wanted}
    for first in range(0, len(numbers), _ROWS_AT_ONCE):
        expected = numbers[first : first + _ROWS_AT_ONCE]
        batch = _even_rows(path, rows, expected, len(headings), delimiter)
        for name, (index, _) in wanted.items():
            pieces[name].append(np.array([row[index].strip() for row in batch], dtype="T"))
    cells = {name: np.concatenate(parts) for name, parts in pieces.items()}
    units = {name: unit for name, (_, unit) in wanted.items() if unit}
    return Cells(path, np.array(numbers) + 1, cells, units, decimal, prefers_comma=delimiter == ";")


def _is_comment(line: str) -> bool:
    return line[:1] == "#" and not SPREADSHEET_ERROR.match(line)


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (_single_spaced(line) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")


def _single_spaced(line: str) -> str:
    line = " ".join(line.split())
    if ":" in line and '"' not in line:  # A date and its time of day are one cell.
        line = (
            re.sub(r"((?:\d+[-/.]\d+[-/.]\d+ )?\d+:\d[\d:.,]*(?: [AP]M)?\S*)", r'"\1"', line)
            if "T" not in line
            else line
        )
    return line


def _cells_of(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(_split([line], delimiter), [])]
    except csv.Error:
        return []


def _named(heading: str, aliases: Aliases) -> tuple[str | None, str | None]:
    """The column that a heading such as `Time (ms)` or `x_m` stands for, and its unit."""
    heading = heading.strip(" '\"").lower()
    parts = _HEADING.fullmatch(heading)
    name, unit = heading, None
    if parts and (parts["unit"] is not None or parts["suffix"] in _UNIT_SUFFIXES):
        name, unit = parts["name"], (parts["unit"] or parts["suffix"] or "").strip()
    return next((column for column, names in aliases.items() if name in names), None), unit


def _find_header(path: Path, lines: list[str], aliases: Aliases, required: Sequence[str]) -> tuple[int, list[str], str]:
    """The number of the last line above the data that names every required column, its headings and its delimiter."""
    found = None
    for number, line in enumerate(lines[:_LINES_ABOVE_DATA], start=1):
        if found and not _is_comment(line.lstrip()) and _is_data(line):
            break
        line = re.sub(r'^\s*("?)[#%]+ *', r"\1", line)
        for delimiter in _DELIMITERS:
            headings = _cells_of(re.sub(r" +(?=[(\[])", "", line), delimiter)
            if line.startswith("\t") and lines[number - 1].lstrip().startswith("#"):
                headings = _cells_of(line.lstrip("\t"), delimiter)
            if {_named(heading, aliases)[0] for heading in headings} >= set(required):
                found = number, headings, delimiter
                break
    if found is None:
        first = next((number for number, line in enumerate(lines, start=1) if line.strip(_BLANK)), 1)
        remedy = "add one" + (
            ', or list the columns, as in columns = ["time", "id", "x", "y"]' if "x" in required else ""
        )
        raise InputError(f"{path}, line {first}: found no header that names {', '.join(required)}; {remedy}")
    return found


def _delimiter_of(line: str) -> str:
    line = re.sub(r'"[^"]*"', "0", line.strip())
    if re.fullmatch(r"[^\s,;|]+(,\d+)?( +[^\s,;|]+(,\d+)?){2,}", line):  # Spaces, perhaps with decimal commas.
        return " "
    return next((delimiter for delimiter in _DELIMITERS if delimiter in line), " ")


def _is_data(line: str) -> bool:
    cells = [cell for cell in _cells_of(line, _delimiter_of(line)) if cell]
    numeric = sum(bool(_NUMBER_START.match(cell)) for cell in cells)
    return numeric >= 3 or (numeric > 0 and 2 * numeric > len(cells) and _has_delimiter(line))


def _has_delimiter(line: str) -> bool:
    return any(delimiter in line.strip() for delimiter in _DELIMITERS)


def _find_data(path: Path, lines: list[str]) -> tuple[int, str]:
    """The index of the first line that is mostly numbers, and its delimiter."""
    for index, line in enumerate(lines[:_LINES_ABOVE_DATA]):
        if not _is_comment(line.lstrip()) and _is_data(line):
            return index, _delimiter_of(line)
    raise InputError(f"{path}: found no rows of numbers; save it as a text table, such as CSV")


def _even_rows(
    path: Path, rows: Iterator[list[str]], numbers: list[int], width: int, delimiter: str
) -> list[list[str]]:
    """The next rows, each with `width` cells. In a row of another length, values may sit in the wrong columns."""
    try:
        batch = list(islice(rows, len(numbers)))
    except csv.Error:
        batch = []
    if len(batch) != len(numbers):
        raise InputError(
            f"{path}, line {numbers[0] + 1} or later: a quoted value does not end on its line; close its quotes"
        )
    for number, row in zip(numbers, batch, strict=True):
        if len(row) != width:
            if delimiter == "\t":
                row[:] = row if sum(map(bool, row)) != width else list(filter(None, row))  # Tabs that align columns.
            if len(row) < width or any(
                cell.strip() and not cell.lstrip().startswith("#") for cell in row[width : width + 1]
            ):
                raise InputError(
                    f"{path}, line {number + 1}: has {len(row)} values for {width} columns; "
                    "fill in the missing value or remove the extra one"
                )
    return batch
