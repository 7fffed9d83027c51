"""NOMA, OMA and SDMA: least-power beams, and SINR from what each user hears."""

from importlib import import_module
from typing import Any

# Release 0.1.0 had the receivers here, and its plug-ins import them from here.
__all__ = [
    "BlerTable",
    "Decoded",
    "FiniteBlocklength",
    "Outcome",
    "Receiver",
    "Reception",
    "Service",
    "Symbols",
    "Threshold",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'starnet.access' has no attribute {name!r}")
    return getattr(import_module("starnet.receivers"), name)
