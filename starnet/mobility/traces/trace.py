"""The `trace` kind of mobility."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Annotated, Any, ClassVar, Literal, cast

import numpy as np
from pydantic import BeforeValidator, Field

from starnet.base.errors import InputError
from starnet.base.types import Reals
from starnet.formats.account import Account
from starnet.formats.cells import SECONDS
from starnet.mobility.interface import Mobility, Trajectory, through
from starnet.mobility.traces.degrees import east_north_up
from starnet.mobility.traces.files import read_tracks
from starnet.mobility.traces.track import TraceFile, Track
from starnet.parts.fields import InputFile, NonNegative, Positive, Vector
from starnet.parts.model import Added

_FASTEST_MPS = 10_000
_FARTHEST_M = 100_000
_TOLERANCE_S = 1e-6
_Origin = tuple[Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-180, le=360)]]


def _as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


class Trace(Mobility):
    """Positions from a table, SUMO's floating car data, GPX, or an ns-2 or BonnMotion movement file.

    The run starts `skip_s` after the mover's first sample or, with `clock = "file"`, after the file's first time.
    Degrees become metres east (x) and north (y) of `origin_deg`, a latitude and a longitude.
    """

    kind = "trace"
    _is_trace: ClassVar[bool] = True
    path: InputFile
    id: Annotated[str, BeforeValidator(_as_text)] | None = None
    columns: tuple[str, ...] | None = None
    decimal: Literal[".", ","] | None = None
    time_scale: Positive = 1.0
    skip_s: NonNegative = 0.0
    offset_m: Vector = (0.0, 0.0, 0.0)
    hold_last: bool = False
    clock: Annotated[Literal["mover", "file"], Added] = "mover"
    origin_deg: _Origin | None = None
    skip_lines: Annotated[int, Field(ge=0), Added] = 0

    def trajectory(self, duration_s: float, rng: np.random.Generator) -> Trajectory:
        track = self.track()
        if track.times[-1] < duration_s - _TOLERANCE_S and not self.hold_last:
            raise InputError(
                f"{self.path}, line {track.last_line}: the trace ends at {track.times[-1]:g} s, before the run does; "
                "shorten duration_s, or set hold_last = true to stay at the last position"
            )
        return through(track.times, track.points + self.offset_m)

    def track(self) -> Track:
        """The mover's samples in the run's seconds and in metres, without `offset_m`."""
        track = read_tracks(self._file(), [self.id])[self.id]
        if isinstance(track, InputError):
            raise track
        track = track._replace(times=self._times(track), points=self._metres(track))
        steps = np.linalg.norm(np.diff(track.points, axis=0), axis=1)[np.diff(track.times) > 0]
        if steps.sum() > _FASTEST_MPS * (track.times[-1] - track.times[0]):
            raise InputError(
                f"{self.path}: its mean speed is over {_FASTEST_MPS / 1000:g} km/s, so its times cannot be seconds; "
                "set time_scale, to 86400 for a spreadsheet's dates"
            )
        return track

    def account(self) -> Account:
        """What was read from the file."""
        track = self.track()
        used = f"{track.used}; they last from {track.times[0]:.6g} to {track.times[-1]:.6g} s of the run"
        if self.origin_deg and track.plane == "unmarked":
            used += ", and origin_deg makes x a longitude and y a latitude"
        return Account(self.path, used, track.unused, track.remedy)

    def _file(self) -> TraceFile:
        return TraceFile(self.path, self.columns, self.decimal, self.time_scale != 1, self.skip_lines)

    def _times(self, track: Track) -> Reals:
        if self.time_scale != 1 and self.columns is None and SECONDS.get(track.time_unit or "s", 1) != 1:
            raise InputError(
                f"{self.path}: the header gives time in {track.time_unit}, which is converted already; "
                "remove time_scale"
            )
        if self.clock == "mover":
            return track.times * self.time_scale - self.skip_s
        if isinstance(track.entry, str):
            raise InputError(track.entry)
        entry_s = track.entry * self.time_scale
        if entry_s > self.skip_s + _TOLERANCE_S and not self.hold_last:
            raise InputError(
                f"{self.path}: id {track.name!r} enters {entry_s:.10g} s after the file's first time; set skip_s to "
                f"at least {entry_s:.10g} for every user, or set hold_last = true to wait at the first position"
            )
        return track.times * self.time_scale + (entry_s - self.skip_s)

    def _metres(self, track: Track) -> Reals:
        longitudes, latitudes, heights = track.points.T
        first = f"[{latitudes[0]:.10g}, {longitudes[0]:.10g}]"
        if self.origin_deg is None:
            if track.plane == "degrees":
                raise InputError(
                    f"{self.path}: holds longitudes and latitudes, from {first} on; "
                    "set origin_deg = [latitude, longitude] to the place where x and y are 0"
                )
            return track.points
        if track.plane == "metres" or (abs(latitudes) > 90).any() or (abs(longitudes) > 360).any():
            remedy = "correct its latitudes and longitudes" if track.plane == "degrees" else "remove origin_deg"
            if track.plane != "metres":
                remedy += ', or for units of 1e-7 degrees write "lat (degE7)" and "lon (degE7)" in columns'
            raise InputError(f"{self.path}: its positions are not in degrees; {remedy}")
        local = east_north_up(longitudes, latitudes, self.origin_deg)
        distances = np.linalg.norm(local, axis=1)
        # Numbers that nothing marks as degrees pass as such only if they are all near the origin.
        distance = distances.min() if track.plane == "degrees" else distances.max()
        if distance > _FARTHEST_M:
            raise InputError(
                f"{self.path}: starts at {first} as latitude and longitude, and lies {distance / 1000:,.0f} km from "
                f"origin_deg = {list(self.origin_deg)}; give a place nearby, with its latitude first"
                + ("" if track.plane == "degrees" else ", or remove origin_deg if the file is in metres")
            )
        return np.column_stack([local[:, :2], heights])


def preload(traces: Iterable[Trace]) -> None:
    """Read all of these that share a file in one pass over it. A fault is left for each trace's own use to raise."""
    ids = defaultdict(list)
    for trace in traces:
        ids[trace._file()].append(trace.id)
    for file, wanted in ids.items():
        if len(set(wanted)) > 1:
            with suppress(InputError):
                read_tracks(file, wanted)


def among(mobilities: Mapping[str, Mobility | None]) -> dict[str, Trace]:
    """Those that follow a recording."""
    return {name: cast(Trace, one) for name, one in mobilities.items() if one and one._is_trace}
