"""Tracks from a satellite receiver, in GPX."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from xml.parsers.expat import XMLParserType

import numpy as np

from starnet.base.errors import InputError
from starnet.formats.account import counted
from starnet.formats.cells import Cells
from starnet.formats.xml_file import read_xml
from starnet.mobility.traces.row_order import is_newest_first
from starnet.mobility.traces.track import Movers, Track, entries, track_of


@dataclass
class _Recorded:
    name: str = ""
    lines: list[int] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)  # time, longitude and latitude
    has_elevation: bool = False


def gpx_movers(path: Path, head: str) -> Movers:
    """Each track by its name, or by its number from 0 where that does not tell it from the others.

    A time of `T24:00:00` is the end of its day.
    """
    recorded = [one for one in read_xml(path, head, _listen, "export it again") if one.rows]
    if not recorded:
        raise InputError(f"{path}: has no track points; give a recorded track, as routes and waypoints have no times")
    names = [one.name.strip() for one in recorded]
    uses = Counter(names)
    names = [name if name and uses[name] == 1 else str(number) for number, name in enumerate(names)]
    if len(set(names)) < len(names):
        names = list(map(str, range(len(names))))
    for one in recorded:
        if is_newest_first(_cells(path, one.lines, one.rows)):
            one.lines.reverse()
            one.rows.reverse()
    tables = [_cells(path, one.lines, one.rows) for one in recorded]
    firsts = _cells(path, [one.lines[0] for one in recorded], [one.rows[0] for one in recorded])
    movers = zip(names, tables, entries(firsts), recorded, strict=True)
    tracks = {name: partial(_track, cells, entry, one.has_elevation) for name, cells, entry, one in movers}
    return Movers(tracks, sum(cells.size for cells in tables))


def _listen(parser: XMLParserType, line: Callable[[], int]) -> list[_Recorded]:
    recorded: list[_Recorded] = []
    inside: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        inside.append(tag.rpartition(":")[2])
        if inside[-1] == "trk":
            recorded.append(_Recorded())
        elif inside[-1] == "trkpt" and recorded:
            recorded[-1].lines.append(line())
            recorded[-1].rows.append(["", attributes.get("lon", ""), attributes.get("lat", "")])
        elif inside[-2:] == ["trkpt", "ele"] and recorded:
            recorded[-1].has_elevation = True

    def text(piece: str) -> None:
        if inside[-2:] == ["trk", "name"]:
            recorded[-1].name += piece
        elif inside[-2:] == ["trkpt", "time"] and recorded:
            recorded[-1].rows[-1][0] += piece

    parser.StartElementHandler, parser.CharacterDataHandler = start, text
    parser.EndElementHandler = lambda tag: inside.pop()
    return recorded


def _cells(path: Path, lines: list[int], rows: list[list[str]]) -> Cells:
    columns = np.strings.strip(np.array(rows, dtype="T")).T
    return Cells(path, np.array(lines), dict(zip(("time", "x", "y"), columns, strict=True)), {})


def _track(cells: Cells, entry: float | str, has_elevation: bool) -> Track:
    return track_of(cells)._replace(
        plane="degrees",
        time_unit="s",
        entry=entry,
        used=f"only the time, latitude and longitude of {counted(len(cells.lines), 'GPX track point')}",
        unused=("the elevation",) * has_elevation,
        remedy="give a steady height in offset_m, or convert the file to a table with a column z",
    )
