"""ns-2 movement files, with the statements that ns-3 takes from them."""

import math
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from starnet.base.errors import InputError
from starnet.base.types import Reals
from starnet.mobility.traces.track import Movers, standing_at_the_end

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
_NODE = r"\\?\$\w+\((?P<node>\d+)\)"
_SET = rf"set\s+(?P<axis>[XYZ])_\s+(?P<value>{_NUMBER})"
_PLACE = re.compile(rf"{_NODE}\s+{_SET}")
_EVENT = re.compile(
    rf'\$ns_?\s+at\s+(?P<time>{_NUMBER})\s+"\s*{_NODE}\s+(?:setdest(?P<goal>(?:\s+{_NUMBER}){{3,4}})|{_SET})\s*"'
)
# ns-3 passes over every line that it cannot read. One that was meant to move a node must not be lost so.
_ABOUT_MOVING = re.compile(r"node_?\(|setdest|\b[XYZ]_|\$ns", re.IGNORECASE)
_HARMLESS = re.compile(r'\$god_|^set \w+\(\d+\) \[|\)\s+(random-motion 0|(start|stop|reset)\s*"|(color|label)\b)')


class _Event(NamedTuple):
    time: float
    line: int
    axis: str | None  # of a jump; None for a destination
    values: list[float]  # the coordinate, or the destination followed by the speed


def is_ns2(head: str) -> bool:
    """Whether a file that begins so is one."""
    return re.search(r"^\s*\$(\w+\(\d+\)\s|node_\(|ns_?\s)", head, re.MULTILINE) is not None


def ns2_movers(path: Path, text: str) -> Movers:
    """Each node by its number."""
    starts: dict[str, dict[str, float]] = defaultdict(dict)
    events: dict[str, list[_Event]] = defaultdict(list)
    last_line = 1
    for number, written in enumerate(text.split("\n"), start=1):
        line = written.partition("#")[0].strip().rstrip("; \t")
        if place := _PLACE.fullmatch(line):
            starts[place["node"]][place["axis"]] = float(place["value"])
        elif event := _EVENT.fullmatch(line):
            values = [float(value) for value in (event["goal"] or event["value"]).split()]
            events[event["node"]].append(_Event(float(event["time"]), number, event["axis"], values))
        elif _ABOUT_MOVING.search(line) and not _HARMLESS.search(line):
            raise InputError(
                f"{path}, line {number}: is neither '$node_(N) set X_ value' nor "
                "'$ns_ at time \"$node_(N) setdest x y speed\"'; correct or remove it"
            )
        last_line = number if written.strip() else last_line
    paths = {node: _follow(path, node, starts.get(node, {}), sorted(events[node])) for node in {**starts, **events}}
    if not paths:
        raise InputError(f"{path}: places no node; give the file with the lines '$node_(N) set X_ value'")
    return standing_at_the_end(paths, last_line, "ns-2's set and setdest, in s and m")


def _follow(path: Path, node: str, start: dict[str, float], events: list[_Event]) -> tuple[Reals, Reals]:
    start = {event.axis: event.values[0] for event in events if event.axis and event.time == 0} | start
    if not {"X", "Y"} <= start.keys():
        where = f", line {events[0].line}" if events else ""
        raise InputError(f"{path}{where}: node {node} has no starting point; add '$node_({node}) set X_' and 'set Y_'")
    times, points = [0.0], [[start["X"], start["Y"], start.get("Z", 0.0)]]
    for time, line, axis, (*goal, last) in events:
        if time < 0 or (goal and last < 0):
            raise InputError(f"{path}, line {line}: the {'time' if time < 0 else 'speed'} is negative; correct it")
        here = points[-1]
        if time < times[-1]:  # Any event cuts the current leg short.
            done = (time - times[-2]) / (times.pop() - times[-1])
            points.pop()
            here = [start + done * (end - start) for start, end in zip(points[-1], here, strict=True)]
        times.append(time)
        points.append(here)
        if axis:
            times.append(time)
            points.append([last if name == axis else value for name, value in zip("XYZ", here, strict=True)])
        elif last > 0:
            goal = [*goal, here[2]][:3]
            times.append(time + math.dist(here, goal) / last)
            points.append(goal)
    return np.array(times), np.array(points)
