"""Where a text table's header and data begin, and what separates its cells."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from starnet.formats.headings import known_unit

# A spreadsheet's error, such as #N/A, starts as a comment does, but stands for a value.
MISSING_VALUE = re.compile(r"#(N/A|NV|[A-Z/0]{3,}[!?]|#{2,}(?=[,;\t|]|$))|(?i:nan|na|n/a|null|[-+]?inf(inity)?)$")
_DELIMITERS = "\t;|, "
_LINES_ABOVE_DATA = 200
_NUMBER_START = re.compile(r"(\((?=.*[ij]\)))?[-+]?[.,]?\d")  # NumPy puts a complex number in brackets.
_SPACED_TIMESTAMP = re.compile(r"(?<!\S)((?:\d+[-/.]\d+[-/.]\d+ )?\d+:\d[\d:.,]*(?: [AP]M)?\S*)")
_SPACED_DECIMAL_COMMAS = re.compile(r"[^\s,;|]+(,\d+)?( +[^\s,;|]+(,\d+)?){2,}")


class TableLayout(NamedTuple):
    start: int  # The index of the first line that may be data.
    headings: Sequence[str]
    delimiter: str


def is_row(line: str) -> bool:
    """Neither empty nor a comment."""
    line = line.lstrip(" \t;|,\"'")
    return bool(line) and (line[0] != "#" or MISSING_VALUE.match(line) is not None)


def is_value(cell: str) -> bool:
    """A number, or what stands for a missing one."""
    return bool(_NUMBER_START.match(cell) or MISSING_VALUE.match(cell))


def split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = map(_single_spaced, lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")


def with_header(lines: list[str], is_header: Callable[[list[str]], bool]) -> TableLayout | None:
    """The header is the last line above the data that `is_header` accepts."""
    found: list[TableLayout] = []
    for index, line in _top(lines):
        if found and _is_data(line):
            if found[0].delimiter in line:
                break
            # The bars of a heading such as |T| look like delimiters, until the data show that they are none.
            fitting = (one for one in found if len(one.headings) == len(_cells_of(line, one.delimiter)))
            mark = _delimiter_of(line)
            is_cut_at_bars = found[0].delimiter == "|" and mark != " " and mark in "".join(found[0].headings)
            return next(fitting, None if is_cut_at_bars else found[0]._replace(delimiter=mark))
        found = [TableLayout(index + 1, cells, mark) for mark, cells in readings(line) if is_header(cells)] or found
    return found[0] if found else None


def rows_above(lines: list[str], layout: TableLayout) -> list[int]:
    """The numbers of the lines that look like data, but come before its start."""
    return [
        index + 1
        for index, line in _top(lines[: layout.start])
        if _is_data(line) or (is_row(line) and all(map(is_value, _cells_of(line, layout.delimiter) or [""])))
    ]


def likely_header(lines: list[str]) -> TableLayout | None:
    """For messages: the last line above the data that has a word for each column, whatever it calls them."""
    first = _first_data(lines) or 0
    delimiter = _delimiter_of(lines[first])
    width = len(_cells_of(lines[first], delimiter))
    for index, line in reversed(list(enumerate(lines[:first]))):
        cells = dict(readings(line))[delimiter]
        if len(cells) == width and any(cells) and not any(map(is_value, cells)) and not row_of_units([line], 0, width):
            return TableLayout(index + 1, cells, delimiter)
    return None


def readings(line: str) -> Iterator[tuple[str, list[str]]]:
    """Each delimiter, with the cells that it gives a line of headings. The line may be a comment."""
    line = re.sub(r'^\s*("?)[#%]+\s*', r"\1", line)
    for delimiter in _DELIMITERS:
        yield delimiter, _cells_of(re.sub(r"(?<=[^\s)\]]) +(?=[(\[])", "", line), delimiter)


def row_of_units(lines: list[str], start: int, width: int) -> tuple[int, list[str | None]] | None:
    """The index of a line from `start` on, above the data, that gives units alone, and the unit of each column."""
    for index, line in _top(lines, start):
        if _is_data(line):
            break
        for _, cells in readings(line):
            filled = [cell for cell in cells if cell.strip("-–()[] ") not in ("", "1")]
            known = sum(known_unit(cell) is not None for cell in filled)
            fits = len(cells) >= width and not any(cells[width:])
            is_dashes = any(cells) and all(re.fullmatch(r"\W*-\W*", cell) for cell in cells if cell)
            says_units = known > 1 or (known == 1 and len(filled) <= 2) or is_dashes
            if fits and says_units and not any(map(is_value, filled)):
                units = [(known_unit(cell) or cell.strip("()[]").lower()) if cell in filled else None for cell in cells]
                return index, units[:width]
    return None


def without_header(lines: list[str], headings: Sequence[str]) -> TableLayout | None:
    """The data begins with the first line that is mostly numbers, or with a damaged row above it."""
    first = _first_data(lines)
    if first is None:
        return None
    delimiter = _delimiter_of(lines[first])
    for index, line in enumerate(lines[:first]):
        cells = _cells_of(line, delimiter)
        if len(cells) == len(headings) and is_value(cells[0]):
            return TableLayout(index, headings, delimiter)
    return TableLayout(first, headings, delimiter)


def _top(lines: list[str], start: int = 0) -> Iterator[tuple[int, str]]:
    """The lines that may stand above the data, with their indices. Empty ones do not count."""
    filled = ((index, line) for index, line in enumerate(islice(lines, start, None), start) if line)
    return islice(filled, _LINES_ABOVE_DATA)


def _first_data(lines: list[str]) -> int | None:
    return next((index for index, line in _top(lines) if _is_data(line)), None)


def _single_spaced(line: str) -> str:
    """With a date and its time of day quoted as one cell."""
    line = " ".join(line.split())
    return _SPACED_TIMESTAMP.sub(r'"\1"', line) if ":" in line and '"' not in line else line


def _cells_of(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(split([line], delimiter), [])]
    except csv.Error:
        return []


def _delimiter_of(line: str) -> str:
    line = re.sub(r'"[^"]*"', "0", line.strip())
    if _SPACED_DECIMAL_COMMAS.fullmatch(line):
        return " "
    return next((delimiter for delimiter in _DELIMITERS if delimiter in line), " ")


def _is_data(line: str) -> bool:
    cells = _cells_of(line, _delimiter_of(line)) if is_row(line) else []
    values = sum(map(is_value, cells))
    return values >= 3 or (values >= 2 and 2 * values > sum(map(bool, cells)))
