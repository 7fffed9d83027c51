"""Names and modules that are imported only when they are first used."""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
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


class Aliases:
    """For `sys.meta_path`: importing a module by its old name within a package gives the one in its new place."""

    def __init__(self, package: str, homes: Mapping[str, str]) -> None:
        self._homes = {f"{package}.{old}": f"{package}.{new}" for old, new in homes.items()}

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self._homes else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._homes[module.__name__])
