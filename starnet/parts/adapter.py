"""The wrapper that a third party's part gets once, where it enters. Code behind it never asks whose part it runs."""

from collections.abc import Callable
from functools import cache
from typing import Any, Generic, TypeVar, cast

from starnet.parts.part import Part, has_own_code

P = TypeVar("P", bound=Part)
Result = TypeVar("Result")

_adapters: dict[str, type["Adapter[Any]"]] = {}


class Adapter(Generic[P]):
    """Stands in for a plug-in. Each family's subclass overrides the methods whose answers must be checked.

    An override hands the plug-in copies, so that it can change nothing of starnet's, and copies what comes back.
    """

    def __init_subclass__(cls, family: type[Part]) -> None:
        _adapters[family.family] = cls

    def __init__(self, part: P) -> None:
        self.part = part

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # Copying and unpickling look these up before `part` exists.
            raise AttributeError(name)
        return getattr(self.part, name)

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Run some of the plug-in's code, and name the plug-in in any error that it raises."""
        with self.part.blamed():
            return function(*arguments)


def adapted(part: P) -> P:
    """The part itself or, if it has code of its own, its family's adapter around it."""
    return cast(P, _adapters[part.family](part)) if has_own_code(part) else part


def adapted_by_name(family: Any, value: str | P) -> P:
    """The `adapted` part that a key validated `by_name` stands for."""
    return cast(P, _built_in(family, value)) if isinstance(value, str) else adapted(value)


@cache
def _built_in(family: type[Part], kind: str) -> Part:
    return family.of_kind(kind)()
