"""A fingerprint of plug-ins' code, with the helpers and constants that they use, so that an edit is noticed.

The user's own functions, classes and values are followed. Those of starnet and of installed libraries count by name.
"""

import hashlib
import importlib.util
import os
import sys
from argparse import Namespace
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path, PurePath
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType, NoneType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from starnet.base.model import Model
from starnet.batch.bytecode import Reading, read

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, np.generic, PurePath)
_FILLABLE = (list, dict, set, deque, np.ndarray)
_MUTABLE = "~"
_MACHINERY = ("model_config", "model_fields", "model_computed_fields", "_abc_impl")


class Code(NamedTuple):
    digest: str = ""  # Empty without plug-ins.
    modules: tuple[str, ...] = ()  # The user's own that they draw on.
    landmarks: Mapping[str, str] = {}  # Those modules' functions and constants, which must be the same on a worker.

    def difference(self, other: "Code") -> str | None:
        """The name of something that is not the same in both."""
        return next((name for name, mark in self.landmarks.items() if other.landmarks.get(name, mark) != mark), None)

    def frozen(self) -> "Code":
        """Without the landmarks that use could have changed since they were taken."""
        return self._replace(landmarks={name: mark for name, mark in self.landmarks.items() if _MUTABLE not in mark})


def plug_ins_of(value: Any) -> tuple[type, ...]:
    """The classes in a scenario that are not starnet's."""
    return tuple(dict.fromkeys(kind for kind in _models(value) if not kind.__module__.startswith("starnet.")))


def _models(value: Any) -> Iterator[type]:
    if isinstance(value, Model):
        yield type(value)
        value = value.key_values()
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, tuple | list) else ():
        if type(item) not in (float, int, str, bool, NoneType):
            yield from _models(item)


def code_of(plug_ins: tuple[type, ...]) -> Code:
    """The same in every process that has the same code, whatever its comments, line numbers and file names."""
    if not plug_ins:
        return Code()
    walk = _Walk(plug_ins, set(), set())
    if walk.rebound or walk.filled:  # Counters and caches differ with use, so they are no constants.
        walk = _Walk(plug_ins, walk.rebound, walk.filled)
    modules = tuple(name for name in walk.modules if name != "__main__")
    return Code(walk.digest.hexdigest()[:16], modules, walk.landmarks)


class _Walk:
    """Numbers each object as it is met, and describes it by its own facts and the numbers of its parts."""

    def __init__(self, plug_ins: tuple[type, ...], rebound: set[str], filled: set[str]) -> None:
        self.digest, self.rebound, self.filled = hashlib.sha256(), set(rebound), set(filled)
        self.modules: dict[str, None] = {}
        self.landmarks: dict[str, str] = {}
        self._state = rebound, filled
        self._packages = {kind.__module__.partition(".")[0] for kind in plug_ins}
        self._met: dict[int, tuple[int, Any]] = {}
        self._waiting: deque[Any] = deque()
        self.digest.update(repr([self._refer(kind) for kind in plug_ins]).encode())
        while self._waiting:
            self.digest.update(repr(self._describe(self._waiting.popleft())).encode())

    def _refer(self, value: Any) -> Any:
        if isinstance(value, _PLAIN):
            return hex(value) if type(value) is int else repr(value)
        if isinstance(value, tuple):  # Whether equal tuples are one object is an accident.
            return [self._refer(item) for item in (*value, *([] if type(value) is tuple else [type(value)]))]
        if id(value) not in self._met:
            self._met[id(value)] = len(self._met), value
            self._waiting.append(value)
        return self._met[id(value)][0]

    def _describe(self, value: Any) -> Any:
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, ModuleType):
            return self._module(value, None)
        if isinstance(value, BuiltinFunctionType | np.ufunc):
            return value.__name__
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, set | frozenset):
            return [self._refer(item) for item in sorted(value, key=_order)]
        return self._refer(type(value)), self._contents(value)

    def _contents(self, value: Any) -> Any:
        if value is os.environ:
            return None
        if isinstance(value, Model):
            return self._members(value.key_values(), ".")
        if isinstance(value, list | deque | dict):
            return self._refer(tuple(value.items() if isinstance(value, dict) else value))
        if isinstance(value, MethodType):
            return self._refer((value.__func__, value.__self__))
        if isinstance(value, property):
            return self._refer((value.fget, value.fset))
        if isinstance(value, cached_property):
            return self._refer(value.func)
        with suppress(Exception):  # Any object may be here, and may raise anything.
            if callable(inner := getattr(value, "__wrapped__", None)):
                return self._refer(inner)
            if self._is_own(type(value).__module__) and hasattr(value, "__dict__"):
                return self._members(vars(value), ".")
            if hasattr(value, "__array__") and not (array := np.asarray(value)).dtype.hasobject:
                return self._refer(array)
            if isinstance(parts := value.__reduce_ex__(4), str):
                return parts
            return self._refer(tuple(list(part) if isinstance(part, Iterator) else part for part in parts))
        return None  # A lock, a file or the like.

    def _function(self, function: FunctionType) -> Any:
        module, code, cells = function.__globals__.get("__name__", ""), function.__code__, {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):
                cells[name] = cell.cell_contents
        if not self._is_own(module):  # A library's decorator may hold the user's function.
            held = (*cells.values(), getattr(function, "__wrapped__", None))
            held += tuple(getattr(function, "registry", {}).values())  # Of `singledispatch`.
            return module, code.co_qualname, self._refer(tuple(one for one in held if isinstance(one, FunctionType)))
        reading = read(code)
        self.rebound |= reading.rebound
        self.filled |= reading.filled
        used = {name: function.__globals__[name] for name in reading.variables if name in function.__globals__}
        used = {name: _narrowed(value, reading.variables.get(name)) for name, value in used.items()}
        cells = {name: _narrowed(value, reading.variables.get(name)) for name, value in cells.items()}
        self._mark(module, {code.co_qualname: reading.steps, f"{code.co_qualname}'s defaults": function.__defaults__})
        self._mark(module, used)
        defaults = (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).items())
        imported = [self._module(found, reading) for found in self._imported(function, reading)]
        return reading.steps, self._refer(defaults), self._members(used | cells, "", reading), imported

    def _class(self, kind: type) -> Any:
        if not self._is_own(kind.__module__):
            return kind.__module__.partition(".")[0], kind.__qualname__
        members = {name: value for name, value in vars(kind).items() if name not in _MACHINERY}
        for name, private in vars(kind).get("__private_attributes__", {}).items():
            members[name] = private.default_factory or private.default
        self._mark(kind.__module__, members, f"{kind.__qualname__}.", ".")
        return self._refer(kind.__bases__), self._members(dict(sorted(members.items())), ".")

    def _module(self, module: ModuleType, reading: Reading | None, above: tuple[ModuleType, ...] = ()) -> Any:
        """What a function uses of a module, or all of it if that cannot be told."""
        if not self._is_own(module.__name__) or module in above:
            return module.__name__
        names = reading.names if reading and not {"getattr", "vars"} & set(reading.names) else sorted(vars(module))
        members = {name: vars(module)[name] for name in names if name in vars(module)}
        self._mark(module.__name__, members)
        return self._members(members, "", reading, (*above, module))

    def _members(self, members: Mapping[str, Any], dot: str, reading: Reading | None = None, above: Any = ()) -> Any:
        return [
            (name, self._module(value, reading, above) if isinstance(value, ModuleType) else self._refer(value))
            for name, value in members.items()
            if self._counts(name, value, dot) and (not above or self._counts(name, value, "."))
        ]

    def _counts(self, name: str, value: Any, dot: str) -> bool:
        if isinstance(value, FunctionType | staticmethod | classmethod):
            return dot + name not in self._state[0] or bool(dot)
        is_state = dot + name in self._state[0] or (dot + name in self._state[1] and isinstance(value, _FILLABLE))
        return not is_state and not name.startswith("__")

    def _mark(self, module: str, members: Mapping[str, Any], prefix: str = "", dot: str = "") -> None:
        self.modules[module] = None
        for name, value in members.items() if module not in ("__main__", "__mp_main__") else ():
            if self._counts(name, value, dot) and (mark := _landmark(value)):
                self.landmarks.setdefault(f"{module}.{prefix}{name}", mark)

    def _imported(self, function: FunctionType, reading: Reading) -> Iterator[ModuleType]:
        """The user's own modules that a function imports as it runs."""
        for name, dots in reading.imports:
            with suppress(Exception):  # The run will report it, if it gets there.
                full = importlib.util.resolve_name("." * dots + name, function.__globals__.get("__package__"))
                top = full.partition(".")[0]
                if top in self._packages or not _is_library(top):
                    yield __import__(full, fromlist=reading.names)

    def _is_own(self, module: str) -> bool:
        top = str(module).partition(".")[0]
        return top in self._packages or not _is_library(top)


def _narrowed(value: Any, uses: list[Any] | None) -> Any:
    """Of a script's options, only those that are read: its number of workers or its shard changes no result."""
    how, items = (".", vars(value)) if isinstance(value, Namespace | SimpleNamespace) else ("[", value)
    if type(items) is dict and uses and all(use and use[0] == how and use[1] in items for use in uses):
        return {key: items[key] for _, key in uses}
    return value


def _order(value: Any) -> str:
    return getattr(value, "__qualname__", None) or repr(value)


def _landmark(value: Any) -> str | None:
    """Of a value that is plain data. Other objects are too easily changed by use to be compared between processes."""

    def facts(item: Any) -> Any:
        if isinstance(item, np.ndarray) and not item.dtype.hasobject:
            return item.shape, hashlib.sha256(item.tobytes()).hexdigest()
        if isinstance(item, tuple | list | dict):
            return [facts(part) for part in (item.items() if isinstance(item, dict) else item)]
        return item if isinstance(item, _PLAIN) else None

    with suppress(RecursionError, ValueError):
        if (found := facts(value)) is not None:
            return hashlib.sha256(repr(found).encode()).hexdigest()[:8] + ("" if _is_frozen(value) else _MUTABLE)
    return None


def _is_frozen(value: Any) -> bool:
    return all(map(_is_frozen, value)) if isinstance(value, tuple) else isinstance(value, _PLAIN)


@cache
def _is_library(package: str) -> bool:
    if package == "starnet" or package in sys.stdlib_module_names:
        return True
    with suppress(ImportError, ValueError):
        if package != "__main__" and (spec := importlib.util.find_spec(package)):
            places = [spec.origin] if spec.origin else spec.submodule_search_locations or []
            return any({"site-packages", "dist-packages"} & set(Path(place).parts) for place in places)
    return False
