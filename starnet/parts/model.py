"""The frozen, validated value that every table of a scenario is."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from inspect import get_annotations
from pathlib import Path
from typing import Any, Literal, Self, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from starnet.base.errors import InputError
from starnet.base.limits import check_limits
from starnet.base.names import same_choice, suggestion
from starnet.parts.hooks import LaterHook, later_hook

Location = tuple[str | int, ...]

_MOST_FAULTS_SHOWN = 5
_EXPECTED = {
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "string_type": "must be text in quotes",
    "bool_type": "must be true or false",
    "tuple_type": "must be a list",
    "dict_type": "must be a table",
    "model_type": "must be a table",
    "finite_number": "must be a finite number",
}


class KeyFaults(InputError):
    """Faults in the keys of a model. Each enclosing table adds its own key in front."""

    def __init__(self, faults: list[tuple[Location, str]]) -> None:
        super().__init__(faults)
        self.faults = faults

    def __str__(self) -> str:
        lines = [f"{_dotted(key)}: {message}" if key else message for key, message in self.faults]
        hidden = len(lines) - _MOST_FAULTS_SHOWN
        return "\n".join(lines[:_MOST_FAULTS_SHOWN] + ([f"and {hidden} more"] if hidden > 0 else []))


def key_fault(key: str, message: str) -> KeyFaults:
    """The error for a validator to raise about one of its model's keys."""
    return KeyFaults([((key,), message)])


class Added:
    """Marks a key that release 0.1.0 lacked: `Annotated[int, Added]`. At its default, a run's identity omits it."""


class Model(BaseModel):
    """Frozen parameters. Unknown keys, wrong types and NaN raise `InputError`."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        strict=True,
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,
        ignored_types=(LaterHook,),
    )

    def __init__(self, /, **keys: Any) -> None:
        check_limits(keys)
        wants_raw, choices = _list_and_array_fields(type(self)), _built_in_choices(type(self))
        keys = {key: value if key in wants_raw else _plain(value) for key, value in keys.items()}
        try:
            super().__init__(**keys | {key: _chosen(keys[key], choices[key]) for key in choices.keys() & keys})
        except ValidationError as error:
            raise KeyFaults(_faults(type(self), error.errors())) from None

    @model_validator(mode="wrap")
    @classmethod
    def _check_keys_are_text(cls, keys: Any, build: Callable[[Any], Self]) -> Self:
        """Pydantic gives an inner table to `__init__` as keywords, where any other key is a TypeError."""
        for key in keys if isinstance(keys, dict) else ():
            if not isinstance(key, str):
                raise InputError(f"a key must be text, not {type(key).__name__}")
        return build(keys)

    def __eq__(self, other: object) -> bool:
        """By keys alone. Pydantic's own also compares cached values, and raises where those are arrays."""
        return type(other) is type(self) and self.key_values() == other.key_values()

    def key_values(self) -> dict[str, Any]:
        """Each key with its value."""
        return {key: getattr(self, name) for name, key in key_names(type(self)).items()}

    @later_hook
    def identifying_values(self) -> dict[str, Any]:
        """Each key with its value, but for `Added` keys at their defaults."""
        keys, unset_values = key_names(type(self)), _unset_values(type(self))
        values = ((keys[name], getattr(self, name), unset) for name, unset in unset_values.items())
        return {key: value for key, value, unset in values if value is not None and (unset is None or value != unset)}

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """As Pydantic's, but validated, and without values derived from the old keys."""
        return type(self)(**{**self.key_values(), **(update or {})})

    def input_files(self) -> list[Path]:
        """The files that this model and those inside it read."""
        return list(dict.fromkeys(_paths(self)))


@cache
def key_names(model: type[BaseModel]) -> dict[str, str]:
    """Each attribute's key. They differ only where a released method already has the key's name."""
    return {name: field.alias or name for name, field in model.model_fields.items()}


@cache
def _unset_values(model: type[BaseModel]) -> dict[str, Any]:
    """For each key, the value that a run's identity omits: an `Added` key's default, and otherwise None."""
    fields = model.model_fields.items()
    return {
        name: field.get_default(call_default_factory=True) if Added in field.metadata else None
        for name, field in fields
    }


@cache
def _list_and_array_fields(model: type[BaseModel]) -> set[str]:
    """Those that a plug-in declares so, and whose values must therefore not become tuples."""
    kinds = {name: get_origin(field.annotation) or field.annotation for name, field in model.model_fields.items()}
    return {name for name, kind in kinds.items() if kind in (list, np.ndarray)}


@cache
def _built_in_choices(model: type[BaseModel]) -> dict[str, list[Any]]:
    """The words that each key takes. A plug-in's own may differ in letter case alone, so those are left out."""
    ours = {name for base in model.__mro__ if base.__module__.startswith("starnet.") for name in get_annotations(base)}
    found = {name: list(_literals(field.annotation)) for name, field in model.model_fields.items() if name in ours}
    return {name: words for name, words in found.items() if words}


def _literals(annotation: Any) -> Iterator[Any]:
    for argument in get_args(annotation):
        yield from [argument] if get_origin(annotation) is Literal else _literals(argument)


def _chosen(value: Any, choices: list[Any]) -> Any:
    return tuple(same_choice(item, choices) for item in value) if type(value) is tuple else same_choice(value, choices)


def _plain(value: Any) -> Any:
    """Lists and NumPy values as the tuples and Python numbers that strict validation accepts."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return tuple(map(_plain, value)) if isinstance(value, list | tuple | range) else value


def _paths(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, Model):
        yield from _paths(value.key_values())
    elif isinstance(value, Mapping):
        yield from _paths(list(value.values()))
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _paths(item)


def _dotted(location: Location) -> str:
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in location).removeprefix(".")


def _faults(model: type[BaseModel], errors: list[ErrorDetails]) -> list[tuple[Location, str]]:
    # A misspelt key explains a missing one, so it comes first.
    errors = sorted(errors, key=lambda error: error["type"] != "extra_forbidden")
    with_bad_items = {error["loc"][:-1] for error in errors}
    faults: list[tuple[Location, str]] = []
    for error in errors:
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, KeyFaults):
            faults += [(error["loc"] + key, message) for key, message in cause.faults]
        elif not (error["type"] == "too_short" and error["loc"] in with_bad_items):
            faults.append((error["loc"], str(cause) if cause else _message(model, error)))
    return faults


def _message(model: type[BaseModel], error: ErrorDetails) -> str:
    kind, context = error["type"], error.get("ctx", {})
    if kind == "extra_forbidden":
        return f"unknown key; {suggestion(error['loc'][-1], list(key_names(model).values()))}"
    if kind == "missing":
        return "is required; add it"
    if kind == "too_short":
        return f"must list at least {context['min_length']}, not {context['actual_length']}"
    if kind == "too_long":
        return f"must list at most {context['max_length']}, not {context['actual_length'] or len(error['input'])}"
    given = error["input"]
    shown = repr(list(given) if isinstance(given, tuple) else given)
    if isinstance(given, float) and np.isnan(given):
        kind = "finite_number"
    expected = _EXPECTED.get(kind, error["msg"].replace("Input should", "must"))
    return f"{expected}, not {shown if len(shown) <= 60 else shown[:57] + '...'}"
