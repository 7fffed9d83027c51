"""One mover's samples, whatever the format."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from starnet.base.types import Reals
from starnet.formats.cells import Cells

METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 1e-2, "mm": 1e-3, "km": 1e3, "ft": 0.3048}


class Track(NamedTuple):
    times: Reals  # (P,) rising from 0
    points: Reals  # (P, 3) metres
    last_line: int
    time_unit: str | None = None


Tracks = dict[str, Callable[[], Track]]
"""Each id of a file, with the function that reads its track. A file without ids has the one id ""."""


def track_of(cells: Cells) -> Track:
    """The track in the columns `time`, `x`, `y` and perhaps `z`."""
    times = cells.seconds("time")
    points = np.column_stack([cells.numbers(axis, METRES) if axis in cells.columns else 0 * times for axis in "xyz"])
    steps = np.diff(times)
    wrong = (steps < 0) | ((steps == 0) & np.diff(points, axis=0).any(axis=1))
    if wrong.any():
        row = int(wrong.argmax())
        before, after = cells.columns["time"][row : row + 2]
        problem = f"runs backwards, from {before} to {after}" if steps[row] else f"{after} repeats with a new position"
        raise cells.fault(row + 1, f"time {problem}; sort the rows by time, and give each mover its own id")
    return Track(times, points, int(cells.lines[-1]), cells.units.get("time"))
