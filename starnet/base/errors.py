"""The errors that reach users as a short message."""

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path


class InputError(ValueError):
    """Bad input. The message names the key, file or line, and the remedy."""


class RunError(RuntimeError):
    """A run on good input failed, as when the disk is full or a solver gives up."""


def unreadable(path: Path, error: OSError, remedy: str = "check the path") -> InputError:
    return InputError(f"{path}: cannot be read ({error.strerror}); {remedy}")


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest choice if one is near, or else all of them."""
    choices = list(choices)
    nearest = get_close_matches(str(word).lower(), choices, n=1)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {', '.join(choices)}"
