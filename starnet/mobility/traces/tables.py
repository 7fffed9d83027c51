"""Traces in text tables: which of their columns hold what."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from starnet.formats.cells import Cells
from starnet.formats.headings import ColumnHeading, heading_of
from starnet.formats.table import Wanted, read_table
from starnet.mobility.traces.id_columns import may_hold_ids
from starnet.mobility.traces.sumo_table import has_both_kinds, vehicles_and_persons
from starnet.mobility.traces.table_rows import movers_of
from starnet.mobility.traces.table_units import FRAMES, settled_units
from starnet.mobility.traces.track import Movers, TraceFile


def _renaming(headings: Sequence[str], missing: Sequence[str]) -> str:
    names = " and ".join(f'"{name}"' for name in missing)
    remedy = f"write {names} in the right place{'s' * (len(missing) > 1)} of columns = "
    remedy += json.dumps([heading or "_" for heading in headings], ensure_ascii=False)
    remedy += ', with any unit as in "x (ft)"'
    if "time" in missing:
        remedy += '. For rows that have no time and are time_scale apart, name only x, y and z, and the others "_"'
    return remedy


def _axis(axis: str) -> list[str]:
    return [form.format(axis) for form in ("pos{}", "position{}", "{}pos", "{}position", "vehicle{}", "person{}")]


_WANTED = Wanted(
    {"time": ("time", "t", "timestamp"), "x": ("x",), "y": ("y",), "z": ("z",), "id": ("id",)},
    required=("time", "x", "y"),
    if_no_header=(
        'add one, or list the columns, as in columns = ["time", "id", "x", "y"]; skip_lines passes over a preamble'
    ),
    if_unnamed=_renaming,
    fallbacks={
        "time": ("timesteptime", "datetime", *FRAMES),
        "x": (*_axis("x"), "longitude", "lon", "lng", "long"),
        "y": (*_axis("y"), "latitude", "lat"),
        "z": _axis("z"),
    },
    keeps=may_hold_ids,
)


def table_movers(file: TraceFile, text: str) -> Movers:
    """Each mover by its id."""

    def read(wanted: Wanted) -> Cells:
        return read_table(file.path, text, wanted, file.columns, file.decimal, file.skip_lines)

    def movers(cells: Cells, *model_warnings: str) -> Movers:
        if "z" in cells.columns and cells.names["z"] != "z" and cells.names["x"] == "x":  # Not of this position.
            cells = cells.without("z")
        units = settled_units(cells, file.columns is not None, file.is_scaled)
        units.model_warnings.extend([*model_warnings, *_misnamed(cells)])
        return movers_of(units)

    if file.columns is not None and _has_positions_alone(file.columns):
        cells = read(_WANTED._replace(required=("x", "y")))
        return movers(_with_frames(cells), *_uncounted(cells))
    cells = read(_WANTED)
    if file.columns is None and has_both_kinds(cells):
        return vehicles_and_persons(file.path, read, movers)
    return movers(cells)


def _has_positions_alone(columns: Sequence[str]) -> bool:
    """Any other name may be a misspelt time, which the rows' numbers must not replace."""
    named = [heading for heading in map(heading_of, columns) if heading.name]
    found = _WANTED.among(named)
    return sum(len(found[axis]) for axis in "xyz") == len(named)


def _with_frames(cells: Cells) -> Cells:
    """With each row's number as its time."""
    return replace(
        cells,
        columns=cells.columns | {"time": np.arange(len(cells.lines)).astype("T")},
        names=cells.names | {"time": "frame"},
        headings=cells.headings | {"time": ColumnHeading("")},
    )


def _uncounted(cells: Cells) -> Iterator[str]:
    """Where rows have no time, an empty one may stand for a lost sample."""
    steps = np.diff(cells.lines)
    if len(steps) and steps.max() > steps.min():
        message = "follows an empty row or a comment, which takes no time; if a sample is missing there, fill it in"
        yield str(cells.fault(int((steps > steps.min()).argmax()) + 1, message))


def _misnamed(cells: Cells) -> Iterator[str]:
    """Where `columns` contradicts the header. Exchanging the axes is no mistake, as when y is up."""
    for name, heading in cells.headings.items():
        for other, places in _WANTED.among([heading]).items():
            if places and other != name and not {name, other} <= set("xyz"):
                yield f"{cells.path}: columns takes {heading.name!r} for {name}; list the columns in the file's order"
