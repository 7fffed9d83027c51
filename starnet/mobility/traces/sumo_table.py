"""SUMO's floating car data as its `xml2csv.py` writes them: vehicles and persons each have their own columns."""

import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

from starnet.base.errors import InputError
from starnet.formats.cells import Cells
from starnet.formats.table import Wanted
from starnet.mobility.traces.track import Movers, Track

_TAGS = ("vehicle", "person")


def has_both_kinds(cells: Cells) -> bool:
    """Whether the header is SUMO's, with ids and positions for vehicles and for persons."""
    headings = (rf"(?<![a-z]){tag}[ _]?{name}(?![a-z])" for tag in _TAGS for name in ("id", "x", "y"))
    is_sumos = cells.names["time"] == "timestep time" and cells.names["x"] == "vehicle x"
    return is_sumos and all(re.search(heading, cells.preamble, re.IGNORECASE) for heading in headings)


def vehicles_and_persons(path: Path, read: Callable[[Wanted], Cells], movers_of: Callable[[Cells], Movers]) -> Movers:
    """Where one of each has the same id, they are `vehicle:ID` and `person:ID`.

    To each kind, the other's rows are like those of a step in which nothing moves. A choice that leaves the kind open
    takes the vehicle, as release 0.2.0 did, with a warning.
    """
    tables = {tag: read(_columns_of(tag)) for tag in _TAGS}
    kinds = {tag: movers_of(cells) for tag, cells in tables.items() if (cells.columns["id"] != "").any()}
    if not kinds:
        raise InputError(f"{path}: has no row with a position; give a file in which something moves")
    uses = Counter(name for movers in kinds.values() for name in movers.tracks)
    tracks = {
        name if uses[name] == 1 else f"{tag}:{name}": track
        for tag, movers in kinds.items()
        for name, track in movers.tracks.items()
    }
    vehicles = kinds["vehicle"].tracks if len(kinds) > 1 else {}
    for name in (name for name in vehicles if uses[name] > 1):
        warning = f'{path}: a person too has the id {name!r}, and the vehicle is followed; set id = "vehicle:{name}"'
        tracks[name] = partial(_warned_of, vehicles[name], f'{warning} or "person:{name}"')
    warning = f"{path}: holds persons too, and its one vehicle is followed; set id"
    only = partial(_warned_of, next(iter(vehicles.values())), warning) if len(vehicles) == 1 else None
    return Movers(tracks, sum(movers.size or 0 for movers in kinds.values()), only)


def _columns_of(tag: str) -> Wanted:
    own = {name: (tag + name,) for name in ("x", "y", "z", "id")}
    return Wanted({"time": ("timesteptime",)} | own, required=("time", "x", "y", "id"))


def _warned_of(read: Callable[[], Track], warning: str) -> Track:
    track = read()
    return track._replace(model_warnings=(*track.model_warnings, warning))
