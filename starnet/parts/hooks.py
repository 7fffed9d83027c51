"""Methods that a family gained after its first release, whose names a plug-in may already use for a parameter."""

import warnings
from collections.abc import Callable
from inspect import get_annotations
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


class LaterHook:
    """A method that a class with a parameter of its name does not see. Pydantic would take it for the default."""

    def __init__(self, method: Any) -> None:
        self.method, self.__doc__ = method, method.__doc__
        warnings.filterwarnings("ignore", f'Field name "{method.__name__}" in .* shadows an attribute in parent')

    def __get__(self, part: Any, owner: type) -> Any:
        if part is None and any(self.method.__name__ in get_annotations(base) for base in owner.__mro__):
            raise AttributeError(self.method.__name__)
        return self.method.__get__(part, owner)


def later_hook(method: Method) -> Method:
    """Mark a method that plug-ins were written without. starnet then calls it through `hook`."""
    return cast(Method, LaterHook(method))


def hook(part: Any, name: str) -> Any:
    """A part's method, even where the part has a parameter of that name."""
    method = next(vars(base)[name] for base in type(part).__mro__ if name in vars(base))
    return method.__get__(part, type(part))


def defines_both(part: Any, method: str, other: str) -> bool:
    """Whether `method` is as new as `other`. A subclass that replaces only `other` leaves `method` stale."""
    definers = (next(base for base in type(part).__mro__ if name in vars(base)) for name in (method, other))
    return issubclass(*definers)
