"""A checksum at a file's end, where HDF5 does not look, by which a batch tells a whole run from a damaged one."""

import os
import time
import zlib
from pathlib import Path
from typing import BinaryIO

_MARK = "starnet-seal-1"
_SEAL_BYTES = 128
_PIECE_BYTES = 2**22


def seal(path: Path, label: str) -> None:
    """Append the label, size, checksum and time of a finished file."""
    # A time in the past differs from that of any later write, even where the file system counts in 2 s steps.
    modified, size = (int(time.time()) - 4) // 2 * 2, path.stat().st_size
    with path.open("r+b") as file:
        checksum = _checksum(file, size)
        file.write(f"{_MARK} {label} {size} {checksum} {modified}".ljust(_SEAL_BYTES).encode())
    os.utime(path, (modified, modified))


def sealed_label(path: Path) -> str | None:
    """The label of a file that is as it was sealed, or else None. It is read through only if its time has changed."""
    try:
        with path.open("rb") as file:
            end = file.seek(-_SEAL_BYTES, os.SEEK_END)
            mark, label, size, checksum, modified = file.read().decode().split()
            if mark != _MARK or end != int(size):
                return None
            is_untouched = os.fstat(file.fileno()).st_mtime == int(modified)
            return label if is_untouched or _checksum(file, end) == int(checksum) else None
    except (OSError, ValueError):
        return None


def _checksum(file: BinaryIO, size: int) -> int:
    checksum = file.seek(0)
    for start in range(0, size, _PIECE_BYTES):
        checksum = zlib.crc32(file.read(min(_PIECE_BYTES, size - start)), checksum)
    return checksum
