"""One mover's samples, whatever the format."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from starnet.base.errors import InputError
from starnet.base.types import Reals
from starnet.formats.cells import Cells

METRES = {"m": 1.0, "dm": 0.1, "cm": 1e-2, "mm": 1e-3, "km": 1e3}
METRES |= {"inch": 0.0254, "ft": 0.3048, "yd": 0.9144, "mi": 1609.344}
_MOST_REPEATED = 0.05


class Track(NamedTuple):
    """One mover, as its file has it."""

    times: Reals  # (P,) rising from 0; a time that comes twice is a jump
    points: Reals  # (P, 3) in metres, but x and y are longitude and latitude where `plane` is "degrees"
    last_line: int
    plane: Literal["metres", "degrees", "unmarked"] = "metres"
    time_unit: str | None = None  # as the file or its format gives it; `times` are converted from those that are known
    entry: float | str = 0.0  # how long after the file's first time this mover's is, or why that is not known
    model_warnings: tuple[str, ...] = ()
    name: str = ""
    used: str = ""  # the format, and how it was understood
    unused: tuple[str, ...] = ()
    remedy: str = ""  # for what is unused


class TraceFile(NamedTuple):
    """A file, with the keys that decide how it is read."""

    path: Path
    columns: tuple[str, ...] | None
    decimal: str | None
    is_scaled: bool  # whether `time_scale` is set
    skip_lines: int


class Movers(NamedTuple):
    """What was read of a file."""

    tracks: Mapping[str, Callable[[], Track]]  # by id; a file without ids has the one id ""
    size: int | None  # about the bytes that this holds; None if only the movers that were asked for can be read
    joined: Callable[[], Track] | None = None  # the one path to follow, of several ids, if none is chosen


def track_of(cells: Cells) -> Track:
    """The track in the columns `time`, `x`, `y` and perhaps `z`."""
    times = cells.seconds("time")
    points = np.column_stack([cells.numbers(axis, METRES) if axis in cells.columns else 0 * times for axis in "xyz"])
    steps, written = np.diff(times), cells.columns["time"]
    if (steps < 0).any():
        row = int((steps < 0).argmax())
        raise cells.fault(
            row + 1,
            f"time runs backwards, from {written[row]} to {written[row + 1]}; "
            "sort the rows by time, and give each mover its own id",
        )
    track = Track(times, points, int(cells.lines[-1]), "metres" if "x" in cells.units else "unmarked")
    still = np.flatnonzero(steps == 0) + 1
    repeats = still[(points[still] != points[still - 1]).any(axis=1)]
    if not len(repeats):
        return track
    problem = f"time {written[repeats[0]]} repeats with a new position ({len(repeats):,} of {len(times):,} rows)"
    if len(repeats) > max(1, _MOST_REPEATED * len(times)):
        raise cells.fault(
            repeats[0],
            f"{problem}, as when movers are mixed; give each its own id, in a column that the header or columns "
            'calls "id", or write times with more digits',
        )
    warning = cells.fault(repeats[0], f"{problem}, and the first position is used; remove the row that is wrong")
    return track._replace(
        times=np.delete(times, still), points=np.delete(points, still, axis=0), model_warnings=(str(warning),)
    )


def entries(firsts: Cells) -> list[float | str]:
    """`Track.entry` for each mover, from their first rows. A fault in one must not keep the others from being read."""
    try:
        times = firsts.seconds("time")
    except InputError as error:
        return [str(error)] * len(firsts.lines)
    return (times - times.min()).tolist()


def standing_at_the_end(paths: Mapping[str, tuple[Reals, Reals]], last_line: int, used: str) -> Movers:
    """Nodes that stand still after their last move, until the last node of the file has arrived.

    `paths` holds each node's times (P,) on the file's clock, and its points (P, 3).
    """
    first = min((times[0] for times, _ in paths.values()), default=0.0)
    end = max((times[-1] for times, _ in paths.values()), default=0.0)

    def track(times: Reals, points: Reals) -> Track:
        entry = float(times[0] - first)
        times, points = np.append(times, end) - times[0], np.vstack([points, points[-1]])
        return Track(times, points, last_line, "metres", "s", entry, used=used)

    size = sum(times.nbytes + points.nbytes + 600 for times, points in paths.values())
    return Movers({node: partial(track, *path) for node, path in paths.items()}, size)
