"""Text files as people save them."""

import codecs
import gzip
import zlib
from pathlib import Path

from starnet.base.errors import InputError, unreadable

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, code_page: str | None = None) -> str:
    """A file's text with plain line ends, whether it is UTF-8, UTF-16 or UTF-32, with a byte-order mark or without.

    A gzip file is unpacked. Any other encoding is read in `code_page`, or refused if there is none.
    """
    try:
        raw = path.read_bytes()
        if raw.startswith(b"\x1f\x8b"):
            raw = gzip.decompress(raw)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: is a truncated or damaged gzip file; copy it again") from None
    except OSError as error:
        raise unreadable(path, error) from None
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if code_page is None or encoding != "utf-8":
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {line}: is not {encoding.upper()} text; save the file as UTF-8") from None
        text = raw.decode(code_page, errors="replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:512]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
