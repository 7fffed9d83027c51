"""Options that several commands take."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from starnet.base.errors import InputError
from starnet.base.limits import check_limits, shortened
from starnet.base.toml_text import Malformed, Oversized, parse_toml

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
            raise InputError(f"{option} {shortened(assignment)}: write it as KEY=VALUE, such as surface.elements=20")
        try:
            parsed[key] = _value(value)
        except Oversized as error:
            raise InputError(f"{option} {shortened(key)}: {error.reason}") from None
    check_limits(parsed)
    return parsed


def _value(text: str) -> Any:
    try:
        return parse_toml(f"value = {text}")["value"]
    except Malformed:
        # People type .5, which TOML does not allow.
        return float(text) if re.fullmatch(r"[-+]?(\.\d+|\d+\.)", text) else text
