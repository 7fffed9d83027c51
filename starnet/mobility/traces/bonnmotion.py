"""BonnMotion's own format: a line for each node, of waypoints `t x y`, or `t x y z` below the line `#3D`."""

import re
from pathlib import Path

import numpy as np

from starnet.base.errors import InputError
from starnet.base.types import Reals
from starnet.mobility.traces.track import Movers, standing_at_the_end

_THREE_D = re.compile(r"^\s*#3D\s*$", re.MULTILINE)
_NUMBERS_FROM_ZERO = re.compile(r"(?:[ \t]*(?:#.*)?\n)*[ \t]*0(?:\.0*)?[ \t][-+.\deE \t]+(?:\n|$)")


def bonnmotion_movers(path: Path, text: str) -> Movers | None:
    """Each node by its number, from 0. None if the file is not in this format.

    The format has no mark of its own but the file's name. Under another name, it must not look like a plain table.
    """
    is_3d = _THREE_D.search(text[:1000]) is not None
    is_marked = is_3d or ".movements" in path.name.lower()
    if not (_NUMBERS_FROM_ZERO.match(text) or (is_marked and not re.search(r"(?i)\bx\b", text[:1000]))):
        return None
    nodes: list[Reals] = []
    last_line = 1
    for number, line in enumerate(text.split("\n"), start=1):
        if values := line.partition("#")[0].split():
            try:
                nodes.append(_waypoints(values, 3 + is_3d))
            except ValueError as error:
                if is_marked:
                    raise InputError(f"{path}, line {number}: {error}") from None
                return None
            if not is_marked and nodes[-1][0, 0] != 0:
                return None
            last_line = number
    is_ragged, ends = len({len(node) for node in nodes}) > 1, {node[-1, 0] for node in nodes}
    if not nodes or not (is_marked or is_ragged or (len(ends) == 1 and ends != {0})):
        return None
    paths = {str(n): (node[:, 0], np.pad(node[:, 1:], ((0, 0), (0, 1 - is_3d)))) for n, node in enumerate(nodes)}
    return standing_at_the_end(paths, last_line, f"BonnMotion's waypoints t x y{' z' * is_3d}, in s and m")


def _waypoints(values: list[str], width: int) -> Reals:
    try:
        numbers = np.array(values, float)
    except ValueError:
        numbers = np.array([np.nan])
    if not np.isfinite(numbers).all():
        raise ValueError("holds something that is not a number; write waypoints as 't x y', with decimal points")
    rows = numbers[: len(numbers) // width * width].reshape(-1, width)
    remedy = "write each waypoint as 't x y', or as 't x y z' below a first line '#3D'"
    if rows.size != len(numbers):
        raise ValueError(f"has {len(numbers)} values, which is no multiple of {width}; {remedy}")
    if (backwards := np.diff(rows[:, 0]) < 0).any():
        before, after = rows[backwards.argmax() :, 0][:2]
        raise ValueError(f"time runs backwards, from {before:g} to {after:g}; {remedy}")
    return rows
