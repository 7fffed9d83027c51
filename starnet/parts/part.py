"""Exchangeable parts, chosen by `kind`."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.metadata import entry_points
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import GetCoreSchemaHandler, PlainValidator
from pydantic_core import core_schema

from starnet.base.errors import InputError, RunError
from starnet.base.names import same_choice, suggestion
from starnet.base.types import Array
from starnet.parts.hooks import later_hook
from starnet.parts.model import Model, key_fault

_kinds: dict[str, dict[str, Any]] = defaultdict(dict)
_NO_CODE = ("kind", "model_config", "model_fields", "model_computed_fields", "_abc_impl")
# Built in since release 0.1.0. A plug-in may have had the name first, so it keeps it.
_LATER_KINDS = {
    ("channel", "tr38901"),
    ("estimator", "codebook"),
    ("estimator", "statistical"),
    ("mobility", "disc"),
    ("mobility", "uniform"),
    ("optimizer", "aligned"),
    ("optimizer", "fixed"),
    ("optimizer", "random"),
    ("receiver", "nr-abstract"),
    ("receiver", "nr-ldpc"),
}


class Part(Model):
    """A model that belongs to a family, such as mobility, and is one kind of it.

    Defining a subclass that sets `kind` registers it. An installed package announces its own under the entry-point
    group `starnet.<family>`.

    Other code never tests a part's class. It reads what the part declares, in the attributes of its family that start
    with an underscore, where no plug-in's key can clash with them. A subclass inherits those. If it has code of its
    own, its family's `Adapter` withdraws the ones that vouch for the built-in code.
    """

    family: ClassVar[str]
    default_kind: ClassVar[str | None] = None
    kind: ClassVar[str]

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        # Pydantic keeps the locals of a function that defines a class, and they would travel to workers with it.
        cls.__pydantic_parent_namespace__ = None
        if "family" in vars(cls) or cls.__name__.startswith("_"):
            return
        if "kind" in cls.model_fields:
            raise InputError(f'{cls.__name__}: write kind = "name" without a type annotation')
        if "kind" not in vars(cls):
            cls.kind = cls.__name__
        taken = _kinds[cls.family].get(cls.kind)
        if taken and taken.is_built_in() and (cls.family, cls.kind) not in _LATER_KINDS:
            raise InputError(f"{cls.__name__}: the {cls.family} kind {cls.kind!r} is built in; choose another name")
        _kinds[cls.family][cls.kind] = cls

    @later_hook
    def identifying_values(self) -> dict[str, Any]:
        return {"kind": self.kind} | super().identifying_values()

    @classmethod
    def is_built_in(cls) -> bool:
        return cls.__module__.startswith("starnet.")

    @classmethod
    def of_kind(cls, kind: object) -> type[Self]:
        """The class of this family that has the given kind."""
        known = _kinds[cls.family]
        if isinstance(kind, str) and kind in known and not (known[kind].is_built_in() and _yields(cls.family, kind)):
            return known[kind]
        installed = {entry.name: entry for entry in entry_points(group=f"starnet.{cls.family}")}
        if not isinstance(kind, str) or kind not in installed:
            built_in = same_choice(kind, (name for name, part in known.items() if part.is_built_in()))
            if isinstance(built_in, str) and built_in in known:
                return known[built_in]
            remedy = suggestion(kind, sorted({*known, *installed}))
            raise InputError(f"unknown {cls.family} {kind!r}; {remedy}")
        source = f"the {cls.family} plug-in {kind!r} ({installed[kind].value})"
        try:
            loaded = installed[kind].load()
        except Exception as error:
            raise InputError(f"{source} cannot be imported: {error!r}; reinstall its package") from error
        if not (isinstance(loaded, type) and issubclass(loaded, cls) and loaded.kind == kind):
            raise InputError(f'{source} must be a subclass of {cls.__name__} with kind = "{kind}"')
        return loaded

    @classmethod
    def from_keys(cls, value: object) -> Self:
        """The part that a table describes. A part passes through."""
        if isinstance(value, cls):
            return value
        if not isinstance(value, Mapping):
            raise InputError(f"must be a table with a kind, or an instance of {cls.__name__}, not {value!r}")
        keys = {str(key): item for key, item in value.items()}
        kind = keys.pop("kind", cls.default_kind)
        if kind is None:
            raise key_fault("kind", f"is required; choose from {', '.join(sorted(_kinds[cls.family]))}")
        try:
            chosen = cls.of_kind(kind)
        except InputError as error:
            raise key_fault("kind", str(error)) from None
        return chosen(**keys)

    def fault(self, message: str) -> InputError:
        """The error for something impossible that this part returned."""
        return InputError(f"the {self.family} {self.kind!r} {message}")

    def checked(self, name: str, values: Any, shape: tuple[int, ...], dtype: type) -> Array:
        """What this part returned, as a contiguous array, if it is finite numbers of the right kind and shape."""
        try:
            array: Array = np.ascontiguousarray(np.asarray(values).astype(dtype, casting="same_kind", copy=False))
        except (TypeError, ValueError):
            raise self.fault(f"must return {name} as an array of {np.dtype(dtype).name}, of shape {shape}") from None
        if np.shape(values) != shape:
            raise self.fault(f"returned {name} of shape {np.shape(values)}; it must be {shape}")
        if not np.isfinite(array).all():
            raise self.fault(f"returned NaN or infinity in {name}; it must be finite")
        return array if array.flags.writeable else array.copy()

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name this part in any error that a plug-in's code raises inside the block."""
        try:
            yield
        except (InputError, RunError):
            raise
        except Exception as error:
            if not has_own_code(self):
                raise
            raise RunError(f"the {self.family} {self.kind!r} raised {error!r}") from error


def built_in_class(part: object) -> Any:
    """The built-in kind whose code is all that a part runs. A subclass that only renames it, or adds keys, has one."""
    if not isinstance(part, Part):  # It is a plug-in's adapter.
        return None
    for base in type(part).__mro__:
        if base.__module__.startswith("starnet."):
            later = type(part).__mro__[type(part).__mro__.index(base) :]
            return base if "kind" in vars(base) and later == base.__mro__ else None
        if any(not (name.startswith("__") or name in _NO_CODE) for name in vars(base)):
            return None
    return None


def built_in_kind(part: object) -> str:
    """The `kind` of `built_in_class`, or "" for a part with code of its own."""
    return base.kind if (base := built_in_class(part)) else ""


def has_own_code(part: object) -> bool:
    """Whether a third party's code runs when this part does, so that its answers must be checked."""
    return not (isinstance(part, Part) and (part.is_built_in() or built_in_class(part)))


@cache
def _yields(family: str, kind: str) -> bool:
    """Whether a built-in kind gives way to an installed package's."""
    return (family, kind) in _LATER_KINDS and bool(entry_points(group=f"starnet.{family}", name=kind))


class ByKind:
    """Marks a field whose table is read as the part of its `kind`: `Annotated[Mobility, ByKind]`."""

    @classmethod
    def __get_pydantic_core_schema__(cls, family: type[Part], handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(family.from_keys)


def by_name(family: type[Part]) -> PlainValidator:
    """Validates a key that holds a kind's name, a table with its `kind`, or a part. A built-in one stays its name."""

    def validated(value: Any) -> Any:
        if not isinstance(value, str | Mapping | family):
            raise InputError(f"must be a name in quotes, such as {family.default_kind!r}, not {value!r}")
        part = family.of_kind(value)() if isinstance(value, str) else family.from_keys(value)
        return part.kind if part.is_built_in() else part

    return PlainValidator(validated)
