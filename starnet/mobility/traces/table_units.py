"""The units of a table's times and positions, from wherever the table or its user gives them."""

import re
from dataclasses import replace
from typing import NamedTuple

from starnet.base.errors import InputError
from starnet.formats.cells import SECONDS, Cells
from starnet.formats.headings import known_unit
from starnet.mobility.traces.track import METRES

_COMPASS = {"x": {"lon", "lng", "long", "longitude"}, "y": {"lat", "latitude"}}
FRAMES = ("frame", "frames", "frameid", "frameno", "framenumber")
_DEGREES = {"deg": 1.0, "degE7": 1e-7}
_NO_LENGTHS = (*_DEGREES, "rad", "px")
# Not a word that follows a number, as in "every 40 ms", and not part of a speed, as in "km/h".
_LOOSE_WORD = re.compile(r"(?<![\w/])(?<!\d )[^\W\d_]{2,}(?![\w/])")
_GLUED_NAME = re.compile(r"^(timestamp|time|(pos)?[txyz])")  # As in "xcm", which may as well be a centre of mass.


class Units(NamedTuple):
    """A table's cells with the units to convert from, and what else its units say."""

    cells: Cells
    time_unit: str | None
    in_degrees: bool
    model_warnings: list[str]

    def meanings(self) -> dict[str, str]:
        """What each column is taken for, in words."""
        factors = self.cells.factors
        meanings = {axis: f"{axis} in {self.cells.units.get(axis, 'm')}" for axis in "xyz"}
        if self.in_degrees:
            meanings |= {"x": "longitude", "y": "latitude"}
        meanings |= {"time": f"time in {self.time_unit}" if self.time_unit else "time", "id": "id"}
        return {
            name: meaning + (f" (times {factors[name]:g})" if factors.get(name, 1) != 1 else "")
            for name, meaning in meanings.items()
        }


def settled_units(cells: Cells, is_named: bool, is_scaled: bool) -> Units:
    """`is_named` says that the key `columns` named the columns, and `is_scaled` that `time_scale` is set."""
    units, model_warnings = dict(cells.units), []
    for name, heading in cells.headings.items():
        known = SECONDS if name == "time" else METRES
        if name == "id" or heading.unit is None or (name == "time" and cells.has_timestamps(name)):
            continue
        given = f"{cells.path}: the header gives {name} in {heading.unit!r}"
        if name in units:
            if heading.unit in known and heading.unit != units[name]:
                model_warnings.append(f"{given}, but columns gives {units[name]!r}, which is used; correct one of them")
        elif heading.unit in known or heading.unit in _NO_LENGTHS or heading.unit in FRAMES:
            units[name] = heading.unit
        elif not (name == "time" and is_scaled):
            base = next(iter(known))
            model_warnings.append(
                f'{given}, which is unknown and taken as {base}; give its unit in columns: "{name} ({base})"'
            )

    time_unit = units.get("time")
    if cells.has_timestamps("time"):
        time_unit = "s"
    elif time_unit in FRAMES or (time_unit is None and _words(cells, "time").intersection(FRAMES)):
        time_unit = "frames"
    if time_unit == "frames" or (is_named and is_scaled and "time" not in cells.units):
        units.pop("time", None)
    cells, in_degrees = _east_and_north(replace(cells, units=units))
    model_warnings += _units_in_passing(cells, "z" if in_degrees else "xyz", is_scaled)
    return Units(cells, time_unit, in_degrees, model_warnings)


def _words(cells: Cells, name: str) -> set[str]:
    return {*cells.names[name].split(), *cells.headings[name].name.split()}


def _east_and_north(cells: Cells) -> tuple[Cells, bool]:
    """Where positions are in degrees, the cells with longitude as x and latitude as y."""
    says = {axis: [way for way, words in _COMPASS.items() if words & _words(cells, axis)] for axis in "xy"}
    angles = [axis for axis in "xy" if cells.units.get(axis, "deg" if says[axis] else None) in _DEGREES]
    if len(angles) == 1:
        raise InputError(f"{cells.path}: gives {angles[0]} in 'deg', but not the other axis; give both in one unit")
    if not angles:
        return cells, False
    sources = {"x": "y", "y": "x"} if says["x"] == ["y"] or says["y"] == ["x"] else {"x": "x", "y": "y"}
    factors = {axis: cells.factors.get(old, 1) * _DEGREES[cells.units.get(old, "deg")] for axis, old in sources.items()}
    return replace(
        cells,
        columns=cells.columns | {axis: cells.columns[old] for axis, old in sources.items()},
        places=cells.places | {axis: cells.places[old] for axis, old in sources.items()},
        factors=cells.factors | factors,
        units={name: unit for name, unit in cells.units.items() if name not in angles},
    ), True


def _units_in_passing(cells: Cells, axes: str, is_scaled: bool) -> list[str]:
    """A unit that belongs to no column cannot be applied: in a title, amid a name, or on only some axes."""
    model_warnings, units = [], cells.units
    lengths = {axis: units.get(axis) for axis in axes if axis in cells.columns}
    bare = [axis for axis, unit in lengths.items() if unit is None]
    if bare and (odd := next((unit for unit in lengths.values() if METRES.get(unit or "m", 1) != 1), None)):
        model_warnings.append(
            f"{cells.path}: {bare[0]} has no unit and is taken as m, beside an axis in {odd}; add its unit"
        )
    remarks = [line for line in cells.preamble.split("\n") if not _names_columns(line, cells)]
    mentioned = {known_unit(word) for word in _LOOSE_WORD.findall("\n".join(remarks)) if word.lower() != "in"}
    is_bare = {
        axes[0]: 0 < len(bare) == len(lengths),
        "time": not ("time" in units or is_scaled or cells.has_timestamps("time")),
    }
    for name, known in ((axes[0], ("cm", "mm", "km", "ft")), ("time", ("ms", "us", "ns"))):
        words = cells.headings[name].name.split() if name in cells.headings else []
        in_name = {known_unit(_GLUED_NAME.sub("", word)) for word in words}
        if is_bare[name] and (unit := next((unit for unit in known if unit in mentioned | in_name), None)):
            place = f"the heading {' '.join(words)!r}" if unit in in_name else "a line above the data"
            model_warnings.append(
                f"{cells.path}: {place} mentions {unit}, but {name} has no unit and is not converted; "
                f'give its unit in the header or in columns, as in "{name} ({unit})"'
            )
    return model_warnings


def _names_columns(line: str, cells: Cells) -> bool:
    """Whether a line is the header, whose units belong to columns that are not used."""
    words = set(re.findall(r"[^\W_]+", line.lower()))
    return all(heading.name and words >= set(heading.name.split()) for heading in cells.headings.values())
