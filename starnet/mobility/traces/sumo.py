"""SUMO's floating car data (`--fcd-output`)."""

import re
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path
from xml.parsers import expat

import numpy as np

from starnet.base.errors import InputError
from starnet.formats.cells import Cells
from starnet.mobility.traces.track import Track, Tracks, track_of

_Row = tuple[int, str, str, str, str]


def sumo_tracks(path: Path, text: str) -> Tracks:
    """Vehicles and persons. Where one of each has the same id, they are `vehicle:ID` and `person:ID`."""
    if geo := re.search(r'<fcd-output\.geo value="(true|1)"', text[:100_000]):
        line = text.count("\n", 0, geo.start()) + 1
        raise InputError(f"{path}, line {line}: holds longitudes and latitudes; run SUMO without --fcd-output.geo")
    rows: dict[tuple[str, str], list[_Row]] = defaultdict(list)
    parser, time = expat.ParserCreate(), ""
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal time
        if tag == "timestep":
            time = attributes.get("time", "")
        elif tag in ("vehicle", "person"):
            line = parser.CurrentLineNumber + skipped
            if "id" not in attributes:
                raise InputError(f"{path}, line {line}: this {tag} has no id; add it or remove the line")
            rows[tag, attributes["id"]].append(
                (line, time, attributes.get("x", ""), attributes.get("y", ""), attributes.get("z", "0"))
            )

    parser.StartElementHandler = start
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        reason = expat.errors.messages[error.code]
        raise InputError(f"{path}, line {error.lineno + skipped}: broken XML ({reason}); let SUMO finish it") from None
    if not rows:
        raise InputError(f"{path}: has no vehicles or persons; give the file that SUMO writes with --fcd-output")
    uses = Counter(name for _, name in rows)
    return {
        name if uses[name] == 1 else f"{tag}:{name}": partial(_track, path, own) for (tag, name), own in rows.items()
    }


def _track(path: Path, rows: list[_Row]) -> Track:
    lines, *texts = zip(*rows, strict=True)
    columns = {name: np.array(column, dtype="T") for name, column in zip(("time", "x", "y", "z"), texts, strict=True)}
    return track_of(Cells(path, np.array(lines), columns, {}))
