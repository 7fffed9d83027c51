"""Scenarios in TOML."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from starnet.base.errors import InputError
from starnet.base.limits import MAX_SCENARIO_BYTES, check_limits
from starnet.base.toml_text import Malformed, Oversized, parse_toml
from starnet.formats.checksum import sha256
from starnet.formats.text import read_text
from starnet.parts.fields import paths_relative_to
from starnet.parts.hooks import hook
from starnet.parts.model import Model
from starnet.parts.part import Part
from starnet.scenario.changes import changed
from starnet.scenario.model import Scenario
from starnet.scenario.stored import input_notes, noted_inputs, stored_scenario, with_inputs_found


def load_scenario(path: str | PathLike[str], changes: Mapping[str, Any] | None = None) -> Scenario:
    """The scenario in a TOML file or a result file, with optional `changes` at dotted keys.

    Relative paths start from the file's folder. A stored scenario finds its inputs again if they have moved with it.
    """
    check_limits(changes or {})
    keys = read_toml(Path(path))
    with keys_of(Path(path)):
        keys = changed(keys, changes or {})
        if keys.pop("sweep", None):
            raise InputError("has a [sweep] table; run it with starnet batch, or leave it out with --set 'sweep={}'")
        return Scenario(**keys)


@contextmanager
def keys_of(path: Path) -> Iterator[None]:
    """Validate the keys of a file: its folder is where relative paths start, and errors name it."""
    try:
        with paths_relative_to(path.parent):
            yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_toml(path: Path) -> dict[str, Any]:
    """The keys in a TOML file, or those stored in a result. Recorded inputs that have moved are found again."""
    text, inputs = stored_scenario(path) or (_text_of(path), {})
    try:
        keys = parse_toml(text)
    except Oversized as error:
        raise InputError(f"{path}, line {error.line}: {error.reason}") from None
    except Malformed as error:
        content = text.split("\n")[error.line - 1].strip()
        raise InputError(f"{path}, line {error.line}: {error.reason} in {content[:80]!r}; {_remedy(content)}") from None
    with keys_of(path):
        check_limits(keys)
        return with_inputs_found(keys, inputs or noted_inputs(text), path.resolve().parent)


def _text_of(path: Path) -> str:
    is_too_large = path.is_file() and path.stat().st_size > MAX_SCENARIO_BYTES
    if is_too_large or len(text := read_text(path)) > MAX_SCENARIO_BYTES:
        raise InputError(
            f"{path}: is over {MAX_SCENARIO_BYTES // 10**6} MB; give a scenario, with long paths as traces"
        )
    return text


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

    def convert(value: Any) -> Any:
        if type(value) in (bool, int, float, str):
            return value
        if isinstance(value, tuple | list):
            return [convert(item) for item in value]
        if isinstance(value, np.ndarray | np.generic):
            return convert(value.tolist())
        if isinstance(value, Model):
            kind = {"kind": value.kind} if not identifying and isinstance(value, Part) else {}
            value = hook(value, "identifying_values")() if identifying else kind | value.key_values()
        if isinstance(value, Mapping):
            return {str(key): convert(item) for key, item in value.items() if item is not None}
        return as_text(value)

    return convert(value)


def to_toml(scenario: Scenario) -> str:
    """TOML that runs again to the same numbers. Comments at its end hold its input files' checksums."""
    text = tomli_w.dumps(scenario_keys(scenario))
    # The writer gives each number of a list its own line.
    text = re.sub(r"\[\n((?: +[-+.\w]+,\n){1,3}) *\]", lambda rows: f"[{' '.join(rows[1].split())[:-1]}]", text)
    return text + input_notes({str(path): sha256(path) for path in scenario.input_files() if path.is_file()})
