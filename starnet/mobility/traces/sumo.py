"""SUMO's floating car data (`--fcd-output`), read as a stream."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from xml.parsers.expat import XMLParserType

import numpy as np

from starnet.base.errors import InputError
from starnet.formats.account import counted
from starnet.formats.cells import Cells
from starnet.formats.xml_file import read_xml
from starnet.mobility.traces.ids import plain_id
from starnet.mobility.traces.track import Movers, Track, entries, track_of

_IN_DEGREES = re.compile(r"""<fcd-output\.geo\s+value\s*=\s*["'](1|yes|true|on|x|t)["']""", re.IGNORECASE)
_WITH_DAYS = re.compile(r"(\d+):(\d\d)(:\d\d:\d\d.*)")
_Row = tuple[int, str, str, str, str]  # The line, the time, x, y and z.


@dataclass
class _Found:
    # The rows of each id, by its tag; None for those that are passed over.
    rows: dict[str, dict[str, list[_Row] | None]] = field(default_factory=lambda: {"vehicle": {}, "person": {}})
    first_step: _Row | None = None


def sumo_movers(path: Path, head: str, ids: Collection[str | None]) -> Movers:
    """Vehicles and persons. Where one of each has the same id, they are `vehicle:ID` and `person:ID`.

    Only the samples of `ids` are kept. None stands for the file's first mover.
    """
    found = read_xml(path, head, partial(_listen, path, ids), "let SUMO finish it")
    uses = Counter(name for movers in found.rows.values() for name in movers)
    if not uses:
        raise InputError(
            f"{path}: has no vehicles or persons; give the file that SUMO writes with --fcd-output, or convert any "
            "other XML to GPX or to a table"
        )
    track = partial(_track, path, found.first_step, _IN_DEGREES.search(head) is not None)
    tracks = {
        name if uses[name] == 1 else f"{tag}:{name}": partial(track, rows or [])
        for tag, movers in found.rows.items()
        for name, rows in movers.items()
    }
    return Movers(tracks, None)


def _listen(path: Path, ids: Collection[str | None], parser: XMLParserType, line: Callable[[], int]) -> _Found:
    found, time = _Found(), ""
    wanted = {plain_id(name) for name in ids if name is not None}
    by_tag = found.rows

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal time
        if (movers := by_tag.get(tag)) is not None:
            try:
                rows = movers[attributes["id"]]
            except KeyError:
                rows = enter(tag, attributes.get("id"))
            if rows is not None:
                rows.append((line(), time, attributes.get("x", ""), attributes.get("y", ""), attributes.get("z", "0")))
        elif tag == "timestep":
            time = attributes.get("time", "")
            if days := _WITH_DAYS.fullmatch(time):
                time = f"{24 * int(days[1]) + int(days[2])}{days[3]}"
            found.first_step = found.first_step or (line(), time, "", "", "")

    def enter(tag: str, name: str | None) -> list[_Row] | None:
        if not name:
            raise InputError(f"{path}, line {line()}: this {tag} has no id; add it or remove the line")
        is_first = not any(by_tag.values())
        is_used = (is_first and None in ids) or not wanted.isdisjoint((plain_id(name), plain_id(f"{tag}:{name}")))
        return by_tag[tag].setdefault(name, [] if is_used else None)

    parser.StartElementHandler = start
    return found


def _track(path: Path, first_step: _Row | None, in_degrees: bool, rows: list[_Row]) -> Track:
    entry = entries(_cells(path, [first_step or rows[0], rows[0]]))[1]
    used = f"only the time, x, y and any z of {counted(len(rows), 'step')} of SUMO's floating car data"
    track = track_of(_cells(path, rows))._replace(time_unit="s", entry=entry, used=used)
    return track._replace(plane="degrees") if in_degrees else track


def _cells(path: Path, rows: list[_Row]) -> Cells:
    lines, *texts = zip(*rows, strict=True)
    columns = {name: np.array(column, dtype="T") for name, column in zip(("time", "x", "y", "z"), texts, strict=True)}
    return Cells(path, np.array(lines), columns, {})
