"""Matching names as people type them, and suggesting the one that was meant."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import SequenceMatcher


def same_name(name: str, names: Iterable[str]) -> str | None:
    """The one of `names` that `name` stands for: itself, or else one that differs only in Unicode form.

    An é is one character or two, by the keyboard and the file system that it came from, and both look alike.
    """
    names, composed = list(names), unicodedata.normalize("NFC", name)
    if name in names:
        return name
    return next((other for other in names if unicodedata.normalize("NFC", other) == composed), None)


def same_choice(word: object, choices: Iterable[object]) -> object:
    """The one of `choices` that `word` is in any letter case, or else `word` itself."""
    if not isinstance(word, str):
        return word
    return next((choice for choice in choices if isinstance(choice, str) and choice.lower() == word.lower()), word)


_UNITS = {
    "s",
    "ms",
    "us",
    "m",
    "mm",
    "hz",
    "khz",
    "mhz",
    "ghz",
    "db",
    "dbm",
    "w",
    "mw",
    "mps",
    "kmh",
    "deg",
    "rad",
    "bps",
}
_FILLERS = {"tx", "n", "num", "number", "of"}
_LEAST_LIKENESS = 0.8
# The field's other words for each of these names.
_SYNONYMS = {
    "antennas": "nt",
    "carrier_hz": "frequency freq fc",
    "drops": "trials realizations realisations iterations samples",
    "duration_s": "time length",
    "elements": "size cells",
    "mobility": "trajectory motion movement",
    "oma": "tdma fdma ofdma",
    "optimizer": "solver algorithm",
    "period_s": "interval",
    "phase_bits": "resolution quantization quantisation",
    "position_m": "location",
    "slot_s": "step dt tti",
    "speed_mps": "velocity",
    "subbands": "subcarriers subchannels tones prbs",
    "surface": "ris irs",
    "users": "ue ues",
    "velocity_mps": "speed",
    "ap": "bs gnb",
}


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest choice if one is near in meaning or spelling, or else all of them."""
    choices = list(choices)
    nearest = max(choices, key=lambda choice: _nearness(str(word), choice), default="")
    if nearest and _nearness(str(word), nearest):
        return f"did you mean {nearest!r}?"
    return f"choose from {', '.join(choices)}"


def _nearness(typed: str, name: str) -> float:
    """From 0, for names that are not near, to 1."""
    ours, theirs = _words(name), _words(typed)
    if "_".join(theirs) in _SYNONYMS.get(name, "").split():
        return 1.0
    spelling = max(_likeness(typed.lower(), name.lower()), 0.99 * _likeness("".join(theirs), "".join(ours)))
    # A part of a name is near, as bits is to phase_bits. A longer name, as noise_figure to noise, is another quantity.
    return spelling or 0.5 * (set(theirs) < set(ours)) * len(theirs) / len(ours)


def _words(name: str) -> list[str]:
    words = re.split(r"[-_. ]", name.lower())
    return [word for word in words if word not in _UNITS | _FILLERS] or words


def _likeness(first: str, second: str) -> float:
    """The share of their letters that match, or 0 if that is more than a slip of the fingers."""
    ratio, letters = SequenceMatcher(None, first, second).ratio(), len(first) + len(second)
    is_one_slip = round((1 - ratio) * letters) <= (2 if letters >= 8 else 1)
    return ratio if ratio >= _LEAST_LIKENESS or is_one_slip else 0.0
