"""The errors that reach users as a short message."""

from pathlib import Path


class InputError(ValueError):
    """Bad input. The message names the key, file or line, and the remedy."""


class RunError(RuntimeError):
    """A run on good input failed, as when the disk is full or a solver gives up."""


def unreadable(path: Path, error: OSError, remedy: str = "check the path") -> InputError:
    return InputError(f"{path}: cannot be read ({error.strerror}); {remedy}")
