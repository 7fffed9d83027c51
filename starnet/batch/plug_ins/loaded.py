"""Plug-ins as they are in memory.

Source files do not show a notebook's cells, a value from the command line, or a module that awaits reloading.
"""

import dis
import hashlib
import os
import re
import secrets
from argparse import Namespace
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from importlib.util import resolve_name
from types import CodeType, FunctionType, MappingProxyType, ModuleType, NoneType
from typing import Any

_MACHINERY = ("model_config", "model_fields", "model_computed_fields", "_abc_impl")
_LOOK_UP_ANY_NAME = {"getattr", "vars", "__dict__"}


class Loaded:
    """The state of some classes, and of every function, class and value of the user's that their code names.

    Of a module or a command line, only what some of that code names counts: a script's shard changes no result.
    """

    def __init__(self, plug_ins: tuple[type, ...], is_own: Callable[[str], bool]) -> None:
        self.states: dict[str, list[Any]] = defaultdict(list)  # By "module:name", which several objects may share.
        self.modules: set[str] = set()
        self.late_modules: set[str] = set()
        self._is_own = is_own
        self._met: dict[int, tuple[str, Any]] = {}  # It keeps each object alive, so that no id is used twice.
        self._waiting: deque[type | FunctionType] = deque()
        self._objects: Counter[str] = Counter()  # How many were first met in each item.
        self._names: set[str] = set()
        self._unnamed: dict[str, list[Any]] = defaultdict(list)  # Members of modules and command lines, by item.
        self._state(plug_ins, "")
        while self._waiting:
            while self._waiting:
                self._add_definition(self._waiting.popleft())
            while named := sorted(filter(self._is_named, self._unnamed)):
                for item in named:
                    self._add(item, tuple(self._unnamed.pop(item)))

    def _is_named(self, item: str) -> bool:
        return not self._names.isdisjoint({re.split("[:.]", item)[-1], *_LOOK_UP_ANY_NAME})

    def _add(self, item: str, value: Any) -> None:
        try:
            self.states[item].append(self._state(value, item))
        except RecursionError:  # What cannot be described has always changed.
            self.states[item].append(secrets.token_hex())

    def _add_definition(self, definition: type | FunctionType) -> None:
        module = _module_of(definition)
        self.modules.add(module)
        item = f"{module}:{definition.__qualname__}"
        if isinstance(definition, type):
            private = vars(definition).get("__private_attributes__", {})
            defaults = {name: one.default_factory or one.default for name, one in private.items()}
            self._add(item, definition.__bases__)
            for name, value in sorted((_members(definition) | defaults).items()):
                self._add(f"{item}.{name}", value)
            return
        cells, variables = tuple(_closure(definition)), definition.__globals__
        self._add(item, (definition.__code__, definition.__defaults__, definition.__kwdefaults__, cells))
        self._add(item, _members(definition))
        for code in _with_inner(definition.__code__):
            self._names.update(code.co_names)
            steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
            for number, step in enumerate(steps):
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in variables:
                    if _counts(step.argval, value := variables[step.argval]):
                        self._add(f"{module}:{step.argval}", value)
                elif step.opname == "IMPORT_NAME":
                    dots, names = (earlier.argval for earlier in steps[number - 2 : number])
                    self._add_import("." * dots + step.argval, variables.get("__package__"), names)

    def _add_import(self, name: str, package: str | None, names: tuple[str, ...] | None) -> None:
        with suppress(Exception):  # The run will report it, if it gets there.
            if self._is_own(module := resolve_name(name, package)):
                self._state(__import__(module, fromlist=names or ()), "")
                self.late_modules.add(module)

    def _state(self, value: Any, item: str) -> Any:
        """A value as nested lists of plain data. The user's functions and classes wait for an item of their own."""
        if type(value) in (NoneType, bool, float, complex, str):
            return value
        if type(value) in (int, bytes):
            return hex(value) if type(value) is int else hashlib.sha256(value).hexdigest()
        if type(value) is tuple:
            return [self._state(part, item) for part in value]
        if isinstance(value, set | frozenset):
            in_order = sorted(value, key=lambda part: getattr(part, "__qualname__", None) or repr(part))
            return ["set", self._state(tuple(in_order), item)]
        if isinstance(value, CodeType):
            return self._state((value.co_code, value.co_consts, value.co_names, value.co_varnames), item)
        is_new = id(value) not in self._met
        first_met, _ = self._met.setdefault(id(value), (f"{item} {self._objects[item]}", value))
        self._objects[item] += is_new
        if isinstance(value, ModuleType):
            if is_new and self._is_own(value.__name__):
                self.modules.add(value.__name__)
                for name, member in _members(value).items():
                    self._unnamed[f"{value.__name__}:{name}"].append(member)
            return value.__name__
        if type(value) is Namespace:
            for name, option in vars(value).items() if is_new else ():
                self._unnamed[f"{item}.{name}"].append(option)
            return first_met
        if isinstance(value, type | FunctionType):
            if not self._is_own(_module_of(value)):
                held = self._state(_decorated(value), item) if is_new else None
                return _module_of(value).partition(".")[0], value.__qualname__, held
            self._waiting.extend([value] * is_new)
            return _module_of(value), value.__qualname__
        return self._state((type(value), _contents(value)), item) if is_new else first_met


def _contents(value: Any) -> Any:
    """What pickling would keep of an object. Nothing of a lock, a file or the like."""
    with suppress(Exception):  # Any object may be here, and may raise anything.
        if isinstance(value, property | cached_property):
            return value.fget if isinstance(value, property) else value.func
        if type(value) in (list, dict, MappingProxyType):
            return tuple(value if type(value) is list else value.items())
        if callable(inner := getattr(value, "__wrapped__", None)):
            return inner
        if value is not os.environ:
            parts = value.__reduce_ex__(4)
            return tuple(tuple(part) if isinstance(part, Iterator) else part for part in parts)
    return None


def _decorated(value: Any) -> tuple[Any, ...]:
    """The functions that a library's decorator holds. The registry is that of `singledispatch`."""
    if isinstance(value, type):
        return ()
    held = *_closure(value), vars(value).get("__wrapped__"), *vars(value).get("registry", {}).values()
    return tuple(one for one in held if isinstance(one, FunctionType))


def _closure(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # It is still empty.
            yield cell.cell_contents


def _members(holder: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(holder).items() if _counts(name, value)}


def _counts(name: str, value: Any) -> bool:
    """Python's and Pydantic's own entries, such as `__file__`, do not."""
    is_method = isinstance(value, FunctionType | staticmethod | classmethod)
    return is_method or not (name.startswith("__") or name in _MACHINERY)


def _module_of(definition: type | FunctionType) -> str:
    return str(definition.__module__ if isinstance(definition, type) else definition.__globals__.get("__name__"))


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)
