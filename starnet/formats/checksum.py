"""Checksums of input files."""

import hashlib
from pathlib import Path

from starnet.base.errors import unreadable


def sha256(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise unreadable(path, error) from None
