"""An output file that takes its name only when whole, and never replaces another unasked."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from starnet.base.errors import InputError, RunError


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
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise write_failure(path, error) from None
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another folder") from None


def publish(partial: Path, path: Path, force: bool) -> None:
    """Give a whole file its final name, in one step, once it is on the disk."""
    try:
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        if force:
            partial.replace(path)
        else:
            _rename_to_free_name(partial, path)
    except FileExistsError:
        raise RunError(
            f"{path}: appeared while this one was being written; the new file is whole, at {partial}"
        ) from None
    except OSError as error:
        raise write_failure(path, error) from None


def _rename_to_free_name(partial: Path, path: Path) -> None:
    try:
        path.hardlink_to(partial)  # Unlike a rename, this fails if the name is taken.
    except OSError:
        if path.exists():
            raise FileExistsError from None
        partial.rename(path)  # The file system has no hard links.
    else:
        partial.unlink()


def write_failure(path: Path, error: OSError) -> RunError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return RunError(f"{path}: the disk is full ({error.strerror}); free some space, or write to another disk")
    return RunError(f"{path}: writing failed ({error.strerror or error}); check the disk and the folder")


@contextmanager
def writing(path: Path, force: bool) -> Iterator[Path]:
    """A temporary file to fill, which becomes `path` if the block ends without an error."""
    check_output(path, force)
    partial = claim_partial(path)
    try:
        yield partial
    except BaseException as error:
        partial.unlink(missing_ok=True)
        if isinstance(error, OSError):
            raise write_failure(path, error) from None
        raise
    publish(partial, path, force)
