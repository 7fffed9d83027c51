"""ns-2 movement files, as BonnMotion writes them."""

import math
import re
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from starnet.base.errors import InputError
from starnet.mobility.traces.track import Track, Tracks

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
_PLACE = re.compile(rf"\$node_\((\d+)\)\s+set\s+([XYZ])_\s+({_NUMBER})")
_MOVE = re.compile(rf'\$ns_?\s+at\s+({_NUMBER})\s+"\s*\\?\$node_\((\d+)\)\s+setdest((?:\s+{_NUMBER}){{3,4}})\s*"')

# A line of the file, its time, and the destination followed by the speed.
_Move = tuple[int, float, list[float]]


def ns2_tracks(path: Path, text: str) -> Tracks:
    """A node stands still after its last move, so every track lasts until the last node of the file has arrived."""
    starts: dict[str, dict[str, float]] = defaultdict(dict)
    moves: dict[str, list[_Move]] = defaultdict(list)
    last_line = 1
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if place := _PLACE.fullmatch(line):
            starts[place[1]][place[2]] = float(place[3])
        elif move := _MOVE.fullmatch(line):
            moves[move[2]].append((number, float(move[1]), [float(value) for value in move[3].split()]))
        elif line and not line.startswith("#") and "$god_" not in line:
            raise InputError(
                f"{path}, line {number}: is neither '$node_(N) set X_ value' nor "
                "'$ns_ at time \"$node_(N) setdest x y speed\"'; correct or remove it"
            )
        last_line = number if line else last_line
    paths = {node: _follow(path, node, starts.get(node, {}), moves[node]) for node in {**starts, **moves}}
    end = max((times[-1] for times, _ in paths.values()), default=0.0)
    return {
        node: partial(Track, np.array([*times, end]), np.array([*points, points[-1]]), last_line)
        for node, (times, points) in paths.items()
    }


def _follow(
    path: Path, node: str, start: dict[str, float], moves: list[_Move]
) -> tuple[list[float], list[list[float]]]:
    if not {"X", "Y"} <= start.keys():
        where = f", line {moves[0][0]}" if moves else ""
        raise InputError(f"{path}{where}: node {node} has no starting point; add '$node_({node}) set X_' and 'set Y_'")
    times, points, previous = [0.0], [[start["X"], start["Y"], start.get("Z", 0.0)]], 0.0
    for line, time, (*goal, speed) in moves:
        if time < previous or speed < 0:
            problem = f"time runs backwards, from {previous:g} to {time:g}" if speed >= 0 else "the speed is negative"
            raise InputError(f"{path}, line {line}: {problem}; sort each node's moves by time, with speeds from 0")
        previous, here = time, points[-1]
        if time < times[-1]:  # A new destination cuts the current leg short.
            done = (time - times[-2]) / (times.pop() - times[-1])
            points.pop()
            here = [start + done * (end - start) for start, end in zip(points[-1], here, strict=True)]
        times.append(time)
        points.append(here)
        if speed > 0:
            goal = [*goal, here[2]][:3]
            times.append(time + math.dist(here, goal) / speed)
            points.append(goal)
    return times, points
