"""Checksums of input files."""

import hashlib
import os
import time
from pathlib import Path
from typing import NamedTuple

from starnet.base.errors import unreadable

# How long a file system's clock may stand still: FAT counts in 2 s, and the finest ones in the kernel's ticks.
_COARSE_TICK_S = 2.5
_FINE_TICK_S = 0.05
_CLOCK_SKEW_S = 60.0  # Between this machine and a file server.
_WORTH_WAITING_BYTES = 2**24
_MOST_REMEMBERED = 100_000


class _Seen(NamedTuple):
    stamp: tuple[int, ...]
    settles_at: float  # From this monotonic time on, any write changes the stamp.
    checksum: str | None


_seen: dict[Path, _Seen] = {}


def sha256(path: Path) -> str:
    """A file's checksum. It is read again only if it may have changed."""
    try:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())  # Opening makes a network file system refresh this.
            # On Windows st_ctime is when the file was created. Elsewhere it shows an edit that restores st_mtime.
            stamp = status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
            seen = _seen.get(path)
            if not seen or seen.stamp != stamp:
                seen = _Seen(stamp, time.monotonic() + _unsettled_s(status), None)
            if seen.checksum:
                return seen.checksum
            if status.st_size > _WORTH_WAITING_BYTES and 0 < seen.settles_at - time.monotonic() <= _FINE_TICK_S:
                time.sleep(_FINE_TICK_S)
            is_settled = time.monotonic() >= seen.settles_at
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise unreadable(path, error) from None
    if len(_seen) >= _MOST_REMEMBERED:
        _seen.clear()
    _seen[path] = seen._replace(checksum=checksum if is_settled else None)
    return checksum


def _unsettled_s(status: os.stat_result) -> float:
    """For how long a second write could still leave a file's times as they are."""
    if time.time() - max(status.st_mtime, status.st_ctime) > _CLOCK_SKEW_S:
        return 0.0
    return _FINE_TICK_S if status.st_mtime_ns % 10**9 else _COARSE_TICK_S
