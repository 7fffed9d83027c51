"""The assumptions that a run stored, and where those of a batch's points differ."""

import json
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

Assumption = dict[str, str]
"""Its `topic` and `text` and, if only some points of a sweep make it, `where`."""
_MOST_PLACES = 6
_NOT_STORED = [{"topic": "Assumptions", "text": "not stored by releases before 0.4.0; starnet check prints them"}]


def assumptions_of(attributes: Any) -> list[Assumption]:
    """From the attributes of a file or a summary."""
    return json.loads(attributes["assumptions"]) if "assumptions" in attributes else _NOT_STORED


def of_sweep(axes: Mapping[str, Sequence[Any]], by_point: Mapping[int, list[Assumption]]) -> list[Assumption]:
    """From those of some points, which are numbered with the last axis changing fastest."""
    labels = list(product(*axes.values()))
    makers: dict[tuple[str, str], set[int]] = {}
    for point, made in by_point.items():
        for one in made:
            makers.setdefault((one["topic"], one["text"]), set()).add(point)
    found = []
    for (topic, text), points in makers.items():
        others = [labels[point] for point in by_point if point not in points]
        where = {"where": _where(list(axes), [labels[point] for point in sorted(points)], others)} if others else {}
        found.append({"topic": topic, "text": text} | where)
    return sorted(found, key=lambda one: "where" in one)


def assumption_lines(assumptions: list[Assumption]) -> dict[str, list[str]]:
    """For each topic, a line with what holds everywhere, and one for each set of points that differs."""
    texts: dict[str, dict[str, list[str]]] = {}
    for one in assumptions:
        texts.setdefault(one["topic"], {}).setdefault(one.get("where", ""), []).append(one["text"])
    return {
        topic: [f"only at {where}: " * bool(where) + "; ".join(some) for where, some in by_place.items()]
        for topic, by_place in texts.items()
    }


def _where(keys: list[str], inside: list[tuple[Any, ...]], outside: list[tuple[Any, ...]]) -> str:
    """Some points, by the fewest keys that tell them from the others."""

    def seen(points: list[tuple[Any, ...]], axes: list[int]) -> dict[tuple[Any, ...], None]:
        return dict.fromkeys(tuple(point[axis] for axis in axes) for point in points)

    telling = list(range(len(keys)))
    for axis in range(len(keys)):
        fewer = [other for other in telling if other != axis]
        if seen(inside, fewer).keys().isdisjoint(seen(outside, fewer)):
            telling = fewer
    places = [
        json.dumps(list(place) if len(place) > 1 else place[0], ensure_ascii=False) for place in seen(inside, telling)
    ]
    more = f" and {len(places) - _MOST_PLACES:,} more" * (len(places) > _MOST_PLACES)
    return f"{', '.join(keys[axis] for axis in telling)} = {', '.join(places[:_MOST_PLACES])}{more}"
