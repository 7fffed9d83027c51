"""The warning that a legal scenario is likely to mislead."""

import inspect
import warnings
from typing import Literal, get_args

Code = Literal[
    "doppler",
    "near-field",
    "path-gain",
    "passive-gain",
    "rate",
    "overhead",
    "tilt",
    "trace",
    "file",
    "seeds",
    "rate-choice",
    "free-csi",
    "queue",
    "aperture",
    "reach",
    "range",
    "subbands",
    "symbols",
    "mcs",
    "baseline",
    "adapts-rates",
    "heavy-tail",
    "harq",
]
CODES: tuple[Code, ...] = get_args(Code)


class ModelWarning(UserWarning):
    """A scenario is legal, but its numbers are likely to mislead. `ignore_warnings = [code]` silences it.

    Attributes:
        code: the kind of warning, such as "doppler".
        message: the number that caused it, and the remedy.
    """

    def __init__(self, code: Code, message: str) -> None:
        super().__init__(code, message)
        self.code, self.message = code, message

    def __str__(self) -> str:
        return f"[{self.code}] {self.message}"


def warn(warning: Warning) -> None:
    """Raise a warning at the line of the user's own code that led to it."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("starnet."):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)
