"""Stacks: named tuples whose arrays all have a row for each of T channels or slots. They may be nested."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

Stack = TypeVar("Stack", bound=tuple[Any, ...])


def concatenated(stacks: Sequence[Stack]) -> Stack:
    """One stack from several."""
    return type(stacks[0])(*map(joined_field, zip(*stacks, strict=True)))


def joined_field(parts: Sequence[Any]) -> Any:
    """One field of several stacks. It is None if any of them lacks it."""
    if any(part is None for part in parts):
        return None
    return concatenated(parts) if hasattr(parts[0], "_fields") else np.concatenate(parts)


def put(stack: Stack, rows: Any, values: Stack) -> None:
    """Write some rows. A field that either lacks is left alone."""
    for field, new in zip(stack, values, strict=True):
        if hasattr(field, "_fields"):
            put(field, rows, new)
        elif field is not None and new is not None:
            field[rows] = new
