"""Options that several commands take."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from starnet.base.errors import InputError

Force = Annotated[bool, typer.Option("--force", help="Replace an existing file, once the new one is whole.")]
Partial = Annotated[bool, typer.Option("--partial", help="Read a run that did not finish.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, in linear SI units.")]
Results = Annotated[Path, typer.Argument(metavar="FILE_OR_DIR", help="A result file or a batch folder.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in surface.elements=20.")
]


def assignments(option: str, given: list[str] | None) -> dict[str, Any]:
    """`KEY=VALUE` pairs. A value is TOML, or else plain text."""
    parsed = {}
    for assignment in given or ():
        key, equals, value = map(str.strip, assignment.partition("="))
        if not key or not equals:
            raise InputError(f"{option} {assignment}: write it as KEY=VALUE, such as surface.elements=20")
        parsed[key] = _value(value)
    return parsed


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        # People type .5, which TOML does not allow.
        return float(text) if re.fullmatch(r"[-+]?(\.\d+|\d+\.)", text) else text
