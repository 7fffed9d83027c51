"""Names that a package imports only when they are first used."""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def lazy_names(package: str, homes: Mapping[str, tuple[str, ...]]) -> Callable[[str], Any]:
    """A package's `__getattr__`, from the names that each of some modules holds."""

    def find(name: str) -> Any:
        for module, names in homes.items():
            if name in names:
                setattr(sys.modules[package], name, value := getattr(import_module(module), name))
                return value
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
