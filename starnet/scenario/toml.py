"""Scenarios in TOML."""

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from starnet.base.errors import InputError
from starnet.base.fields import paths_relative_to
from starnet.base.limits import MAX_SCENARIO_BYTES
from starnet.base.model import Model
from starnet.base.part import Part
from starnet.formats.text import read_text
from starnet.scenario.changes import changed
from starnet.scenario.model import Scenario


def load_scenario(path: str | PathLike[str], changes: Mapping[str, Any] | None = None) -> Scenario:
    """The scenario in a TOML file, with optional `changes` at dotted keys. Paths in it start from its folder."""
    keys = read_toml(Path(path))
    with keys_of(Path(path)):
        if "sweep" in keys:
            raise InputError("has a [sweep] table; run it with starnet batch, or remove the table")
        return Scenario(**changed(keys, changes or {}))


@contextmanager
def keys_of(path: Path) -> Iterator[None]:
    """Validate the keys of a file: its folder is where relative paths start, and errors name it."""
    try:
        with paths_relative_to(path.parent):
            yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_toml(path: Path) -> dict[str, Any]:
    if path.is_file() and path.stat().st_size > MAX_SCENARIO_BYTES:
        raise InputError(
            f"{path}: is over {MAX_SCENARIO_BYTES // 10**6} MB; give a scenario, with long paths as traces"
        )
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"(.*) \(at line (\d+), column \d+\)", str(error))
        reason, line = (place[1], int(place[2])) if place else (str(error), text.rstrip().count("\n") + 1)
        content = text.split("\n")[line - 1].strip()
        raise InputError(f"{path}, line {line}: {reason} in {content[:80]!r}; {_remedy(content)}") from None


def _remedy(line: str) -> str:
    if re.search("[“”‘’\u00a0\u2212]", line):
        return "retype its quotes, spaces and minus signs as plain ones"
    if "\\" in line:
        return "write paths with / or in 'single quotes'"
    return "write each key once, text in quotes, and numbers such as 0.5 with a point"


def scenario_keys(value: Any, as_text: Callable[[Any], str] = str, *, identifying: bool = False) -> Any:
    """A model as plain tables, with every default filled in. `as_text` writes input files and other objects.

    With `identifying`, they are the keys that tell one run of a batch from another.
    """
    if type(value) in (bool, int, float, str):
        return value
    convert = partial(scenario_keys, as_text=as_text, identifying=identifying)
    if isinstance(value, np.ndarray | np.generic):
        return convert(value.tolist())
    if isinstance(value, Model):
        kind = {"kind": value.kind} if isinstance(value, Part) else {}
        value = value.identifying_values() if identifying else kind | value.key_values()
    if isinstance(value, Mapping):
        return {str(key): convert(item) for key, item in value.items() if item is not None}
    if isinstance(value, tuple | list):
        return [convert(item) for item in value]
    return as_text(value)


def to_toml(scenario: Scenario) -> str:
    """TOML that runs again to the same numbers."""
    text = tomli_w.dumps(scenario_keys(scenario))
    # The writer gives each number of a list its own line.
    return re.sub(r"\[\n((?: +[-+.\w]+,\n){1,3}) *\]", lambda rows: f"[{' '.join(rows[1].split())[:-1]}]", text)
