"""The `trace` warnings: what looks wrong about traces that can be read."""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from starnet.base.errors import InputError
from starnet.base.warnings import ModelWarning
from starnet.formats.cells import SECONDS
from starnet.mobility.traces.trace import Trace, preload
from starnet.mobility.traces.track import Track

# Speeds that suggest a wrong unit: centimetres make a walk too fast, and frames or degrees make it too slow.
_FASTEST_MPS = 100.0
_SLOWEST_MPS = 0.1
_SLOWEST_IN_FRAMES_MPS = 0.3
_LARGEST_SHIFT_S = 1e-3
_NODES = {"ap": "the AP", "surface": "the surface"}


def model_warnings(traces: Mapping[str, Trace], duration_s: float = math.inf, **nodes: Trace) -> list[ModelWarning]:
    """The warnings about users' traces, given by the users' names, and those of the `ap` and the `surface`.

    Raises:
        InputError: if a trace cannot be read.
    """
    traces = nodes | {f"users.{name}": trace for name, trace in traces.items()}
    preload(traces.values())
    tracks: dict[str, Track] = {}
    users: dict[str, list[str]] = {}
    for user, trace in traces.items():
        try:
            tracks[user] = track = trace.track()
        except InputError as error:
            raise InputError(f"{user}.mobility: {error}") from None
        for message in (*track.model_warnings, *(list(_of_time(trace, track)) or _of_speed(trace, track, duration_s))):
            users.setdefault(message, []).append(user)
    messages = [f"{_named(whose)}: {message}" for message, whose in users.items()]
    return [ModelWarning("trace", message) for message in (*messages, *_of_shifts(traces, tracks))]


def _named(tables: list[str]) -> str:
    users = [repr(table.removeprefix("users.")) for table in tables if table not in _NODES]
    listed = [f"user{'s' * (len(users) > 1)} {', '.join(users)}"] if users else []
    return " and ".join([*(_NODES[table] for table in tables if table in _NODES), *listed])


def _of_time(trace: Trace, track: Track) -> Iterator[str]:
    if track.time_unit == "frames" and trace.time_scale == 1:
        yield (
            f"{trace.path}: time is in frames, and each is taken as 1 s; "
            "set time_scale to the seconds in a frame, such as 0.04 for 25 Hz"
        )
    unit_s = SECONDS.get(track.time_unit or "s", 1)
    if unit_s != 1 and trace.time_scale != 1 and not math.isclose(unit_s, trace.time_scale):
        yield (
            f"{trace.path}: gives time in {track.time_unit}, but time_scale = {trace.time_scale:g} takes the place "
            f"of that unit's {unit_s:g} s; remove time_scale"
        )


def _of_speed(trace: Trace, track: Track, duration_s: float) -> Iterator[str]:
    legs = np.flatnonzero(np.diff(track.times) > 0)
    starts, ends = track.times[legs], track.times[legs + 1]
    speeds = np.linalg.norm(track.points[legs + 1] - track.points[legs], axis=1) / (ends - starts)
    in_run = np.where((ends > 0) & (starts < duration_s), speeds, 0)
    # Data sets without a header often count frames, of which they keep every few.
    steps = np.round(ends - starts, 6)
    may_be_frames = track.time_unit is None and trace.time_scale == 1 and ((steps > 1) & (steps % 1 == 0)).all()
    has_units = track.time_unit in SECONDS and trace.time_scale == 1
    has_units &= track.plane != "unmarked" or trace.origin_deg is not None
    if in_run.max(initial=0) > _FASTEST_MPS:
        yield (
            f"{trace.path}: moves at {in_run.max():,.4g} m/s from {max(starts[in_run.argmax()], 0):g} s into the run; "
            + ("" if has_units else 'give the units, as in "x (cm)", set time_scale, or ')
            + "correct the sample that jumps"
        )
    elif not has_units and 0 < speeds.max(initial=0) < (_SLOWEST_IN_FRAMES_MPS if may_be_frames else _SLOWEST_MPS):
        yield (
            f"{trace.path}: moves, but never faster than {speeds.max():.3g} m/s; "
            'give the units, as in "time (ms)", set time_scale for frames, or set origin_deg for degrees'
        )


def _of_shifts(traces: Mapping[str, Trace], tracks: Mapping[str, Track]) -> Iterator[str]:
    """One for each file, about the two of its movers who are shifted most."""
    starts = {  # The time on the file's clock at which the run starts for each user.
        user: track.entry * traces[user].time_scale - track.times[0]
        for user, track in tracks.items()
        if not isinstance(track.entry, str)
    }
    for path in dict.fromkeys(trace.path for trace in traces.values()):
        users = [user for user in starts if traces[user].path == path]
        pairs = [pair for pair in combinations(users, 2) if tracks[pair[0]].name != tracks[pair[1]].name]
        shift_s, *pair = max(((abs(starts[a] - starts[b]), a, b) for a, b in pairs), default=(0, "", ""))
        if shift_s > _LARGEST_SHIFT_S:
            yield (
                f"{_named(pair)}: are shifted by {shift_s:.6g} s against their timing in {path}; to keep it, "
                f'set clock = "file" and skip_s = {max(starts[user] for user in users):.10g} for every user of the file'
            )
