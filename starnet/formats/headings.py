"""What the heading of a column says: a name, and perhaps a unit."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

Aliases = Mapping[str, Sequence[str]]

_SPELLINGS = {
    "s": r"s|secs?|seconds?",
    "ms": r"ms|msecs?|millis|millisec(ond)?s?",
    "us": r"[uμ]s|[uμ]secs?|micros|microsec(ond)?s?",
    "ns": r"ns|nsecs?|nanos|nanosec(ond)?s?",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
    "m": r"m|met(re|er)s?",
    "dm": r"dm|decimet(re|er)s?",
    "cm": r"cm|centimet(re|er)s?",
    "mm": r"mm|millimet(re|er)s?",
    "km": r"km|kilomet(re|er)s?",
    "ft": r"ft|feet|foot",
    "inch": r"inch(es)?",
    "yd": r"yds?|yards?",
    "mi": r"mi|miles?",
    "px": r"px|pixels?",
    "frames": r"frames",
    "deg": r"(°|(decimal )?deg(ree)?s?)[ _]?(n|e|north|east)?",
    "degE7": r"(deg)?[ _]?e7|1e-0?7 ?(°|deg(ree)?s?)",
    "rad": r"rad|radians?",
    "db": r"db",
    "%": r"%|percent|pct",
}
_UNIT = re.compile("|".join(f"(?P<u{number}>{words})" for number, words in enumerate(_SPELLINGS.values())))
_BRACKETED = re.compile(r"(.*?)\s*[(\[{<]([^)\]}>]*)[)\]}>]")
_SUFFIXED = re.compile(r"(.*?)\s*(?:[/_]|\s+in\s+|\s)\s*(\w+|%)")
_USUAL_SUFFIX = re.compile(r"[muμn]?s|sec|seconds|min|h|[cmk]?m|met(re|er)s|ft|db|%")
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])(?!(?<=d)B$)|(?<=[TXYZ])(?=[A-Z][a-z]+$)|(?=dB$)|[\s_./-]+")


class ColumnHeading(NamedTuple):
    """`Time (ms)` has the name "time" and the unit "ms". Names are in lower case."""

    name: str
    unit: str | None = None
    is_usual: bool = True  # False where it took splitting into words, as `timeMillis` does, to find the unit.


def known_unit(text: str) -> str | None:
    """The symbol of a unit, however it is spelled or bracketed. None for any other text."""
    text = re.sub(r"^in | since .*", "", unicodedata.normalize("NFKC", text).lower().strip(" '\"()[]"))
    found = _UNIT.fullmatch("inch" if text == "in" else text)
    return list(_SPELLINGS)[int(found.lastgroup[1:])] if found and found.lastgroup else None


def words_of(text: str) -> list[str]:
    """The words of `track_id`, `trackId` or `Track ID`, in lower case."""
    return [word.lower() for word in _WORD_BREAK.split(text) if word]


def heading_of(text: str) -> ColumnHeading:
    """The name and the unit in a heading such as `Time (ms)`, `x_m`, `x/cm` or `timeMillis`."""
    text = unicodedata.normalize("NFKC", text).strip(" '\"")
    if parts := _BRACKETED.fullmatch(text):
        return ColumnHeading(_name(parts[1]), known_unit(parts[2]) or parts[2].strip().lower() or None)
    if (parts := _SUFFIXED.fullmatch(text)) and _USUAL_SUFFIX.fullmatch(parts[2].lower()):
        return ColumnHeading(_name(parts[1]), known_unit(parts[2]))
    *words, last = words_of(text) or [""]
    if words and last != "in" and (unit := known_unit(last)):
        return ColumnHeading(" ".join(words).removesuffix(" in"), unit, is_usual=False)
    return ColumnHeading(_name(text))


def positions_of(headings: Sequence[ColumnHeading], usual: Sequence[str], others: Sequence[str] = ()) -> list[int]:
    """Where a column is. Its `usual` names rank alike; each of the `others` counts only if none before it is there."""
    squeezed = [heading.name.replace(" ", "") for heading in headings]
    found = [index for index, name in enumerate(squeezed) if name in usual]
    for other in others:
        found = found or [index for index, name in enumerate(squeezed) if name == other]
    return [index for index in found if headings[index].is_usual and headings[index].name in usual] or found


def _name(text: str) -> str:
    return " ".join(words_of(text))
