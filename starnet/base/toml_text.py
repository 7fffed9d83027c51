"""Parsing TOML, after refusing text on which the parser would run out of stack or memory."""

import re
import tomllib
from typing import Any

from starnet.base.errors import InputError
from starnet.base.limits import MAX_DIGITS, MAX_NESTING, TOO_DEEP, TOO_MANY_DIGITS, TOO_MANY_PARTS

# No pattern backtracks, and an unclosed string matches too, so the time is linear in the text.
_STRINGS_AND_COMMENTS = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_NESTING}}}")


class _Fault(InputError):
    def __init__(self, reason: str, line: int) -> None:
        super().__init__(reason, line)
        self.reason, self.line = reason, line


class Malformed(_Fault):
    """The text is not TOML."""


class Oversized(_Fault):
    """The text is past a limit."""


def parse_toml(text: str) -> dict[str, Any]:
    """The tables in some TOML. An error has the `reason` and the `line`."""
    _check_shape(_STRINGS_AND_COMMENTS.sub(lambda found: "s" + "\n" * found[0].count("\n"), text))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if place := re.search(r"(.*) \(at line (\d+), column \d+\)", str(error)):
            raise Malformed(place[1], int(place[2])) from None
        raise Malformed(str(error), text.rstrip().count("\n") + 1) from None
    except ValueError:  # Python's own limit on digits.
        raise Oversized(TOO_MANY_DIGITS, _line(text, re.search(rf"[0-9_]{{{MAX_DIGITS}}}", text))) from None


def _check_shape(bare: str) -> None:
    if found := _LONG_KEY.search(bare):
        raise Oversized(TOO_MANY_PARTS, _line(bare, found))
    depth = 0
    for bracket in re.finditer(r"[][{}]", bare):
        depth = depth + 1 if bracket[0] in "[{" else max(depth - 1, 0)
        if depth > MAX_NESTING:
            raise Oversized(TOO_DEEP, _line(bare, bracket))


def _line(text: str, found: re.Match[str] | None) -> int:
    return text.count("\n", 0, found.start() if found else 0) + 1
