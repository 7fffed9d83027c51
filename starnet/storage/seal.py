"""A checksum in a file's own first bytes, by which a batch tells a whole run from a damaged one without HDF5."""

import os
import time
import zlib
from io import BufferedIOBase, RawIOBase
from pathlib import Path

from starnet.storage.writer import HEADER_BYTES

_MARK = "starnet-seal-1"


def seal(path: Path, label: str) -> None:
    """Record the label, size, checksum and time of a finished file."""
    # A time in the past differs from that of any later write, even where the file system counts in 2 s steps.
    modified = (int(time.time()) - 4) // 2 * 2
    with path.open("r+b") as file:
        checksum, size = _checksum(file), file.tell()
        file.seek(0)
        file.write(f"{_MARK} {label} {size} {checksum} {modified}".ljust(HEADER_BYTES).encode())
    os.utime(path, (modified, modified))


def sealed_label(path: Path) -> str | None:
    """The label of a file that is as it was sealed, or else None. It is read through only if its time has changed."""
    try:
        with path.open("rb", buffering=0) as raw:
            mark, label, size, checksum, modified = raw.read(HEADER_BYTES).decode().split()
            status = os.fstat(raw.fileno())
            is_whole = mark == _MARK and status.st_size == int(size)
            return label if is_whole and (status.st_mtime == int(modified) or _checksum(raw) == int(checksum)) else None
    except (OSError, ValueError):
        return None


def _checksum(file: BufferedIOBase | RawIOBase) -> int:
    file.seek(HEADER_BYTES)
    checksum = 0
    while piece := file.read(2**22):
        checksum = zlib.crc32(piece, checksum)
    return checksum
