"""Sizes past which input is refused at once. Each is far above real use."""

from collections.abc import Mapping
from typing import Any

from starnet.base.errors import InputError

MAX_USERS, MAX_NOMA_USERS = 32, 8
MAX_ANTENNAS = 256
MAX_ELEMENTS = 65_536
MAX_SUBBANDS = 4_096
MAX_PATHS = 2**20  # Antennas times elements times subbands.
MAX_CORRELATED_ELEMENTS = 4_096
MAX_SLOTS = 10**9
MAX_RUNS = 10**6
MAX_FILE_BYTES = 10**12
MAX_SCENARIO_BYTES = 10**7
MAX_RATE_BPS_HZ = 30.0
MAX_COORDINATE_M = 1e8
MAX_NESTING = 32  # Of lists and tables inside each other, and of the parts of a dotted key.
MAX_DIGITS = 100
MAX_VALUES = 10**7

TOO_DEEP = f"nests lists or tables more than {MAX_NESTING} deep; check its brackets"
TOO_MANY_PARTS = f"has a key of more than {MAX_NESTING} parts; check its dots"
TOO_MANY_DIGITS = f"has a whole number of more than {MAX_DIGITS} digits; write a smaller one"

_TOO_LARGE = 10**MAX_DIGITS
_HARMLESS = (float, str, bool, type(None))


def check_limits(keys: Mapping[Any, Any]) -> None:
    """Refuse keys and values that are too large or too deep even to walk through or to print."""
    if not isinstance(keys, Mapping):
        raise InputError(f"give a dictionary from keys to values, not {type(keys).__name__}")
    for key, value in keys.items():
        if not isinstance(key, str):
            raise InputError(f"a key must be text, such as 'surface.elements', not {type(key).__name__}")
        if len(key) > MAX_NESTING and key.count(".") + key.count("[") >= MAX_NESTING:
            raise InputError(f"{shortened(key)}: {TOO_MANY_PARTS}")
        if type(value) not in _HARMLESS and (fault := _excess(value)):
            raise InputError(f"{shortened(key)}: {fault}")


def shortened(text: str) -> str:
    """The start of some input, to quote in a message."""
    return text if len(text) <= 60 else f"{text[:57]}..."


def _excess(value: Any) -> str | None:
    """One level at a time, so that a list that holds itself needs no recursion either."""
    level, count = [value], 0
    for _ in range(MAX_NESTING + 1):
        inner: list[Any] = []
        for item in level:
            if type(item) in _HARMLESS:
                continue
            if isinstance(item, int):
                if abs(item) >= _TOO_LARGE:
                    return TOO_MANY_DIGITS
                continue
            if isinstance(item, range):
                count += len(item[: MAX_VALUES + 1])
                inner += [item.start, item.stop]
            elif isinstance(item, list | tuple | set | frozenset):
                count += len(item)
                inner += item
            elif isinstance(item, Mapping):
                count += len(item)
                inner += [*item, *item.values()]
            if count > MAX_VALUES:
                return f"holds more than {MAX_VALUES:,} values; give fewer, or put them in an input file"
        if not inner:
            return None
        level = inner
    return TOO_DEEP
