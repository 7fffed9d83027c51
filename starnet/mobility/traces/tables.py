"""Traces in text tables."""

import re
import unicodedata
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from starnet.base.types import Indices
from starnet.formats.cells import Cells
from starnet.formats.table import Wanted, read_table
from starnet.formats.table_layout import MISSING_VALUE
from starnet.mobility.traces.track import Track, Tracks, track_of

_WANTED = Wanted(
    {"time": ("time", "t", "timestamp"), "x": ("x",), "y": ("y",), "z": ("z",), "id": ("id",)},
    required=("time", "x", "y"),
    if_no_header='add one, or list the columns, as in columns = ["time", "id", "x", "y"]',
)


def plain_id(name: str) -> str:
    """An id that was saved as a whole decimal number, such as `7.0`, without its decimals."""
    if re.fullmatch(r"\d+[.,]\d+(e[-+]?\d+)?", name, re.IGNORECASE):
        number = float(name.replace(",", "."))
        if number.is_integer():
            return str(int(number))
    return name


def table_tracks(path: Path, text: str, columns: Sequence[str] | None, decimal: str | None) -> Tracks:
    cells = read_table(path, text, _WANTED, columns, decimal)
    if "id" not in cells.columns:
        return {"": partial(track_of, cells)}
    written = cells.columns["id"].tolist()
    numbers: dict[str, int] = {}
    number_of = {name: numbers.setdefault(plain_id(name), len(numbers)) for name in dict.fromkeys(written)}
    for name in number_of:
        if not name or MISSING_VALUE.match(name):
            raise cells.fault(written.index(name), "id is missing; fill it in or remove the row")
    _check_spellings(cells, written, number_of)
    owners = np.array([number_of[name] for name in written])
    return {name: partial(_track_of_one, cells, owners, number) for name, number in numbers.items()}


def _check_spellings(cells: Cells, written: list[str], number_of: dict[str, int]) -> None:
    """A mistyped id would take its row out of a track without a sign."""
    first_spelling: dict[str, str] = {}
    for name in number_of:
        folded = plain_id(unicodedata.normalize("NFKC", name).casefold().strip(" .,;:*\0"))
        other = first_spelling.setdefault(folded, name)
        if number_of[other] != number_of[name]:
            raise cells.fault(written.index(name), f"id {name!r} is nearly {other!r}; spell them alike, or rename one")


def _track_of_one(cells: Cells, owners: Indices, owner: int) -> Track:
    return track_of(cells.rows(owners == owner))
