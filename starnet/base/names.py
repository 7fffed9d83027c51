"""Matching names as people type them."""

import unicodedata
from collections.abc import Iterable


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
