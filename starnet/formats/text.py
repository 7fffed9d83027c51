"""Text files as people save them."""

import codecs
import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TextIO, TypeVar

from starnet.base.errors import InputError, unreadable

WESTERN = "cp1252"
_Result = TypeVar("_Result")

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, code_page: str | None = None) -> str:
    """A file's text with plain line ends, whether it is UTF-8, UTF-16 or UTF-32, with a byte-order mark or without.

    A gzip file is unpacked. Bytes that are not UTF-8 are read in `code_page`, of one byte a letter, or refused if
    there is none.
    """
    with _unpacked(path) as file:
        raw = file.read()
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if code_page is None or encoding != "utf-8":
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {line}: is not {encoding.upper()} text; save the file as UTF-8") from None
        text = raw.decode(errors=_falling_back_on(code_page))
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def stream_text(path: Path, read: Callable[[TextIO], _Result], declared: str | None = None) -> _Result:
    """What `read` makes of the text that `read_text` would give with Windows-1252, without holding it all.

    If the file is not UTF-8 and has a `declared` encoding, `read` starts again in that.
    """
    with _unpacked(path) as file:
        encoding = _encoding(file.read(512))
    errors = _falling_back_on(WESTERN) if encoding == "utf-8" and not declared else "strict"
    try:
        with _unpacked(path) as file, io.TextIOWrapper(file, encoding, errors) as text:
            return read(text)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path}: is not {encoding.upper()} text; save the file as UTF-8") from None
    with _unpacked(path) as file, io.TextIOWrapper(file, declared, "replace") as text:
        return read(text)


@cache
def _falling_back_on(code_page: str) -> str:
    """The name of an error handler. One stray byte must not change how every other letter of a file reads."""

    def decode(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeDecodeError)
        return error.object[error.start : error.end].decode(code_page, "replace"), error.end

    codecs.register_error(name := f"starnet-{code_page}", decode)
    return name


@contextmanager
def _unpacked(path: Path) -> Iterator[io.BufferedReader | gzip.GzipFile]:
    try:
        with path.open("rb") as file:
            yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: is a truncated or damaged gzip file; copy it again") from None
    except OSError as error:
        raise unreadable(path, error) from None


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:512]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
