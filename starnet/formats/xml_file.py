"""XML files of any size, read as a stream."""

import codecs
import re
from collections.abc import Callable
from pathlib import Path
from typing import TextIO, TypeVar
from xml.parsers import expat

from starnet.base.errors import InputError
from starnet.formats.text import stream_text

_Result = TypeVar("_Result")
_PIECE = 2**20


def read_xml(
    path: Path, head: str, listen: Callable[[expat.XMLParserType, Callable[[], int]], _Result], remedy: str
) -> _Result:
    """Parse a file whose text begins with `head`.

    `listen(parser, line)` sets the parser's handlers, and returns the value that they fill. `line()` is the line of
    the file that the parser is at. `remedy` ends the message about broken XML.
    """

    def parse(file: TextIO) -> _Result:
        parser, first = expat.ParserCreate(), file.read(_PIECE)
        piece = first.lstrip("\ufeff \t\n")
        skipped = first.count("\n", 0, len(first) - len(piece))
        result = listen(parser, lambda: parser.CurrentLineNumber + skipped)
        try:
            while piece:
                parser.Parse(piece, False)
                piece = file.read(_PIECE)
            parser.Parse("", True)
        except expat.ExpatError as error:
            reason = expat.errors.messages[error.code]
            raise InputError(f"{path}, line {error.lineno + skipped}: broken XML ({reason}); {remedy}") from None
        return result

    return stream_text(path, parse, _code_page(head))


def _code_page(head: str) -> str | None:
    """The declared one, for a file that is not Unicode."""
    declared = re.match(r"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", head)
    try:
        name = codecs.lookup(declared[1]).name if declared else "utf-8"
        return name if b"<".decode(name) == "<" and not name.startswith(("utf", "ascii")) else None
    except (LookupError, UnicodeError):
        return None
