"""Traces in text tables."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from starnet.base.cells import Cells
from starnet.base.table import read_table
from starnet.base.types import Indices
from starnet.mobility.traces.track import Track, Tracks, track_of

_ALIASES = {"time": ("time", "t", "timestamp"), "x": ("x",), "y": ("y",), "z": ("z",), "id": ("id",)}


def plain_id(name: str) -> str:
    """An id that was saved as a whole decimal number, such as `7.0`, without its decimals."""
    if re.fullmatch(r"\d+[.,]\d+(e[-+]?\d+)?", name, re.IGNORECASE):
        number = float(name.replace(",", "."))
        if number.is_integer():
            return str(int(number))
    return name


def table_tracks(path: Path, text: str, columns: Sequence[str] | None, decimal: str | None) -> Tracks:
    cells = read_table(path, _ALIASES, ("time", "x", "y"), columns, decimal, text)
    if "id" not in cells.columns:
        return {"": partial(track_of, cells)}
    written = cells.columns["id"].tolist()
    if "" in written:
        raise cells.fault(written.index(""), "id is missing; fill it in or remove the row")
    numbers: dict[str, int] = {}
    number_of = {name: numbers.setdefault(plain_id(name), len(numbers)) for name in dict.fromkeys(written)}
    owners = np.array([number_of[name] for name in written])
    return {name: partial(_track_of_one, cells, owners, number) for name, number in numbers.items()}


def _track_of_one(cells: Cells, owners: Indices, owner: int) -> Track:
    return track_of(cells.rows(owners == owner))
