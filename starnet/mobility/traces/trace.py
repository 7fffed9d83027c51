"""The `trace` kind of mobility."""

import re
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from starnet.base.errors import InputError
from starnet.base.fields import InputFile, NonNegative, Positive, Vector
from starnet.formats.cells import SECONDS
from starnet.formats.checksum import sha256
from starnet.formats.text import read_text
from starnet.mobility.interface import Mobility, Trajectory, through
from starnet.mobility.traces.ns2 import ns2_tracks
from starnet.mobility.traces.sumo import sumo_tracks
from starnet.mobility.traces.tables import plain_id, table_tracks
from starnet.mobility.traces.track import Track, Tracks

_MOST_IDS_SHOWN = 40
_FASTEST_MPS = 10_000


def _as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


class Trace(Mobility):
    """Positions from a table, SUMO FCD XML or an ns-2 movement file. The mover's first sample is at time 0."""

    kind = "trace"
    path: InputFile
    id: Annotated[str, BeforeValidator(_as_text)] | None = None
    columns: tuple[str, ...] | None = None
    decimal: Literal[".", ","] | None = None
    time_scale: Positive = 1.0
    skip_s: NonNegative = 0.0
    offset_m: Vector = (0.0, 0.0, 0.0)
    hold_last: bool = False

    def trajectory(self, duration_s: float, rng: np.random.Generator) -> Trajectory:
        track = self._track()
        if self.time_scale != 1 and SECONDS.get(track.time_unit or "s", 1) != 1:
            raise InputError(
                f"{self.path}: the header gives time in {track.time_unit}, which is converted already; "
                "remove time_scale, or name the columns with columns"
            )
        times = track.times * self.time_scale - self.skip_s
        if np.linalg.norm(np.diff(track.points, axis=0), axis=1).sum() > _FASTEST_MPS * (times[-1] - times[0]):
            raise InputError(
                f"{self.path}: its mean speed is over {_FASTEST_MPS / 1000:g} km/s, so its times cannot be seconds; "
                "set time_scale, to 86400 for a spreadsheet's dates"
            )
        if times[-1] < duration_s - 1e-6 and not self.hold_last:
            raise InputError(
                f"{self.path}, line {track.last_line}: the trace ends at {times[-1]:g} s, before the run does; "
                "shorten duration_s, or set hold_last = true to stay at the last position"
            )
        return through(times, track.points + self.offset_m)

    def _track(self) -> Track:
        tracks = _read_tracks(self.path, self.columns, self.decimal, sha256(self.path))
        if self.id is None and len(tracks) == 1:
            return next(iter(tracks.values()))()
        if "" in tracks:
            raise InputError(f"{self.path}: has no id column, so id = {self.id!r} chooses nothing; remove the key")
        for name in () if self.id is None else (self.id, plain_id(self.id)):
            if name in tracks:
                return tracks[name]()
        ids = list(tracks)
        listed = ", ".join(ids[:_MOST_IDS_SHOWN]) + (f", … ({len(ids)} in all)" if len(ids) > _MOST_IDS_SHOWN else "")
        problem = "holds several ids" if self.id is None else f"has no id {self.id!r}"
        raise InputError(f"{self.path}: {problem}; set id to one of {listed}")


@lru_cache(maxsize=8)
def _read_tracks(path: Path, columns: tuple[str, ...] | None, decimal: str | None, checksum: str) -> Tracks:
    """`checksum` keeps a changed file out of the cache that its users and the runs of a sweep share."""
    text = read_text(path, code_page="cp1252")
    if re.match(r"\s*<", text):
        return sumo_tracks(path, text)
    if re.search(r"^\s*\$(node_\(|ns_? )", text[:100_000], re.MULTILINE):
        return ns2_tracks(path, text)
    return table_tracks(path, text, columns, decimal)
