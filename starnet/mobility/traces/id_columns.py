"""Which column of a table tells its movers apart, whatever it is called."""

import re
from collections.abc import Collection

import numpy as np

from starnet.base.types import Array
from starnet.formats.cells import Cells
from starnet.mobility.traces.track import Track

_MOVERS = ["track", "trajectory", "traj", "vehicle", "veh", "person", "pedestrian", "ped", "agent", "object", "obj"]
_MOVERS += ["mover", "user", "ue", "car", "taxi", "robot", "drone", "uav"]
_USUAL = [mover + ending for ending in ("id", "no", "number", "name", "") for mover in _MOVERS]
_USUAL.remove("track")  # Satellite receivers call their course so.
# These may as well name each waypoint, or each stretch of one path.
_POSSIBLE = re.compile(
    r"(?!(frame|lane|edge|road|link|cell|section|zone) ?id)"
    r"(.* id|id .*|(node|tag|device|target|subject|player|participant|entity|actor|u|p)id|node|tag|track|device"
    r"|target|subject|player|participant|name|label)"
)
_FRACTION = re.compile(r"\s*-?\d*[.,]\d*[1-9]\d*\s*")


def may_hold_ids(name: str, cells: list[str], found: Collection[str]) -> bool:
    """Whether to keep a column that begins with `cells`, in a table where the columns `found` are known."""
    if _is_named_so(name):
        return True
    return "id" not in found and 2 * len(set(cells)) <= len(cells) and not any(map(_FRACTION.fullmatch, cells))


def id_column(cells: Cells) -> tuple[Array | None, bool]:
    """The column of ids, and whether it surely is one. A column `id` may just count the rows."""
    filled = [(other.name, other.cells) for other in cells.others if (other.cells != "").any()]
    own = [cells.columns["id"]] if "id" in cells.columns else []
    usual = [column for wanted in _USUAL for name, column in filled if name.replace(" ", "") == wanted]
    if own and not usual:
        return own[0], True
    if own or usual:
        ids = next((column for column in own + usual if _count(column) < len(column)), (own + usual)[0])
        return ids, bool(own) or _count(ids[ids != ""]) > 1
    possible = [column for name, column in filled if _POSSIBLE.fullmatch(name)]
    repeating = [column for column in possible if _count(column) < len(column)]
    return max(repeating, key=lambda column: _count(column) > 1, default=None), False


def joining_warning(cells: Cells, track: Track) -> str | None:
    """About a column that seems to say that the rows of `track` are those of several movers."""
    steps = np.linalg.norm(np.diff(track.points, axis=0), axis=1) if cells.others else np.empty(0)
    for name, heading, column, _ in cells.others:
        changes = column[1:] != column[:-1]
        if (count := _count(column[column != ""])) in (0, 1, len(column)):
            continue
        jumps = changes.all() or (
            len(steps) == len(changes) and 0 < 3 * steps[~changes].max() < np.median(steps[changes])
        )
        if jumps or _is_named_so(name) or _is_named_so(heading):
            problem = f"the column {heading or name or '_'!r} has {count:,} values that may be movers"
            remedy = 'if they are, set id, and call the column "id" in the header or in columns'
            return str(cells.fault(int(changes.argmax()) + 1, f"{problem}, but all rows make one path; {remedy}"))
    return None


def _is_named_so(name: str) -> bool:
    return name.replace(" ", "") in _USUAL or _POSSIBLE.fullmatch(name) is not None


def _count(column: Array) -> int:
    return len(set(column.tolist()))
