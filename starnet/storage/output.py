"""An output file that takes its name only when whole, and never replaces another unasked."""

import errno
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from starnet.base.errors import InputError, RunError
from starnet.storage.guarded import signals_deferred
from starnet.storage.stopping import stoppable

_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_IN_USE = (errno.EACCES, errno.EBUSY, errno.ETXTBSY)  # Windows gives the first for a file that a program has open.
_PAUSES_S = (0.05, 0.2, 0.5)


class DiskFull(RunError):
    """There is no space or quota left to write in."""


class NotRenamed(RunError):
    """A whole file could not take its name. The message says where it is."""


def check_output(path: Path, force: bool) -> None:
    try:
        is_file, exists = path.is_file(), path.exists()
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another path") from None
    if exists and not is_file:
        raise InputError(f"{path}: is a folder or a device; give the name of a file")
    if exists and not force:
        raise InputError(f"{path}: already exists; choose another name, or replace it with --force (force=True)")


def claim_partial(path: Path) -> Path:
    """Create an empty `NAME.partial` or, if that is taken, `NAME.<token>.partial`. No lock is needed."""
    partial = path.with_name(f"{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        while True:
            with suppress(FileExistsError):
                partial.touch(exist_ok=False)
                return partial
            partial = path.with_name(f"{path.name}.{secrets.token_hex(4)}.partial")
    except OSError as error:
        if error.errno in _NO_SPACE:
            raise write_failure(path, error) from None
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another folder") from None


def publish(partial: Path, path: Path, force: bool) -> None:
    """Give a whole file its final name, in one step, once it is on the disk."""
    try:
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in _IN_USE:
            raise write_failure(path, error) from None
    whole = f"the new file is whole, at {partial}"
    try:
        _rename_patiently(partial, path, force)
    except FileExistsError:
        raise NotRenamed(f"{path}: appeared while this one was being written; {whole}") from None
    except OSError as error:
        if error.errno in _IN_USE:
            raise NotRenamed(
                f"{path}: is in use by another program, or is protected; {whole}. Close that program, and rename it"
            ) from None
        raise (DiskFull if is_disk_full(error) else NotRenamed)(f"{write_failure(path, error)}; {whole}") from None


def _rename_patiently(partial: Path, path: Path, force: bool) -> None:
    """A virus scanner or an indexer holds a new file for a moment."""
    for pause_s in (*_PAUSES_S, None):
        try:
            if force:
                partial.replace(path)
            else:
                _rename_to_free_name(partial, path)
            return
        except OSError as error:
            if error.errno not in _IN_USE or pause_s is None:
                raise
            time.sleep(pause_s)


def _rename_to_free_name(partial: Path, path: Path) -> None:
    try:
        path.hardlink_to(partial)  # Unlike a rename, this fails if the name is taken.
    except OSError:
        if path.exists():
            raise FileExistsError from None
        partial.rename(path)  # The file system has no hard links.
    else:
        with suppress(OSError):
            partial.unlink()


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, DiskFull) or (isinstance(error, OSError) and error.errno in _NO_SPACE)


def write_failure(path: Path, error: OSError) -> RunError:
    if error.errno in _NO_SPACE:
        return DiskFull(f"{path}: the disk is full ({error.strerror}); free some space, or write to another disk")
    return RunError(f"{path}: writing failed ({error.strerror or error}); check the disk and the folder")


@contextmanager
def writing(path: Path, force: bool) -> Iterator[Path]:
    """A temporary file to fill, which becomes `path` if the block ends without an error or a signal."""
    check_output(path, force)
    partial = claim_partial(path)
    try:
        with stoppable():
            yield partial
    except BaseException as error:
        partial.unlink(missing_ok=True)
        if isinstance(error, OSError):
            raise write_failure(path, error) from None
        raise
    with signals_deferred():
        publish(partial, path, force)
