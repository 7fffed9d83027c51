"""Whether a file lists its samples with the newest first."""

import re

import numpy as np

from starnet.base.errors import InputError
from starnet.base.types import Array
from starnet.formats.cells import Cells

_FIRST_ROWS = 1000
_HALF_A_DAY_S = 43_200


def is_newest_first(cells: Cells, ids: Array | None = None) -> bool:
    """Whether time falls somewhere, and never rises from one row of a mover to its next."""
    of_first_mover = slice(_FIRST_ROWS) if ids is None else np.flatnonzero(ids == ids[0])[:_FIRST_ROWS]
    try:
        if (_steps(cells, ids, of_first_mover) > 0).any():  # This settles nearly every file, however long.
            return False
        steps = _steps(cells, ids, slice(None))
    except InputError:  # It is reported if its mover is used.
        return False
    is_time_of_day = re.match(r"\d+:\d", cells.columns["time"][0]) is not None
    passes_midnight = is_time_of_day and (steps < -_HALF_A_DAY_S).any()
    return bool((steps <= 0).all() and steps.any() and not passes_midnight)


def _steps(cells: Cells, ids: Array | None, rows: Array | slice) -> Array:
    times = cells.rows(rows).seconds("time")
    if ids is None:
        return np.diff(times)
    owners = np.unique(ids[rows], return_inverse=True)[1]
    order = np.argsort(owners, kind="stable")
    return np.diff(times[order])[np.diff(owners[order]) == 0]
