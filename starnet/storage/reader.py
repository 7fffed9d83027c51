"""Opening starnet's files, with a message that says what is wrong with one that cannot be read."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import h5py

from starnet.base.errors import InputError, unreadable
from starnet.formats.hdf5 import open_hdf5
from starnet.storage.schema import FORMAT_VERSION

if TYPE_CHECKING:
    import xarray

SUMMARY_NAME = "summary.h5"


def open_results(path: str | PathLike[str], *, partial: bool = False) -> "xarray.DataTree":
    """A result file, or a batch folder's summary, as an xarray tree that loads values when they are used.

    An unfinished run is refused unless `partial` is true.
    """
    import xarray

    path = result_path(path)
    with opened(path, partial) as file:
        could_lock = file.id.get_access_plist().get_file_locking()[0]
        options = {} if could_lock else {"locking": False}
        return xarray.open_datatree(path, engine="h5netcdf", decode_timedelta=False, driver_kwds=options)


def result_path(source: str | PathLike[str]) -> Path:
    """The file itself, or a batch folder's summary."""
    if not isinstance(source, str | PathLike):
        raise InputError(f"give the path of a result file or a batch folder, not a {type(source).__name__}")
    path = Path(source)
    if path.is_dir() and not (path / SUMMARY_NAME).exists():
        raise InputError(f"{path}: holds no {SUMMARY_NAME}; for a batch folder, run starnet collect first")
    return path / SUMMARY_NAME if path.is_dir() else path


@contextmanager
def opened(path: Path, partial: bool = False) -> Iterator[h5py.File]:
    """One of starnet's files in h5py. Damage that shows only on reading inside the block is reported too."""
    try:
        with path.open("rb") as raw:
            is_empty = not raw.read(1)
    except OSError as error:
        unfinished = sorted(path.parent.glob(f"{path.name}*.partial")) if path.name and path.parent.is_dir() else []
        remedy = f"its run did not finish, and left {unfinished[0]}" if unfinished else "check the path"
        raise unreadable(path, error, remedy) from None
    if is_empty:
        raise InputError(f"{path}: is truncated to nothing; copy it again, or run its scenario again")
    if not h5py.is_hdf5(path):
        raise InputError(f"{path}: is not a starnet result (it is not HDF5); give the file that starnet run wrote")
    try:
        with open_hdf5(path) as file:
            _check_attributes(path, file, partial)
            yield file
    except (OSError, KeyError) as error:
        if isinstance(error, OSError) and error.filename:  # HDF5 names no file, so this is about another.
            raise
        problem = "truncated" if "truncated" in str(error) else f"truncated or damaged ({str(error).strip(chr(39))})"
        raise InputError(f"{path}: is {problem}; copy it again, or run its scenario again") from None


def _check_attributes(path: Path, file: h5py.File, partial: bool) -> None:
    attributes = file.attrs
    if "format_version" not in attributes or "starnet_version" not in attributes:
        raise InputError(f"{path}: is HDF5 but not a starnet result; give the file that starnet run wrote")
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: has the newer format {attributes['format_version']}, and this starnet reads up to "
            f"{FORMAT_VERSION}; upgrade starnet"
        )
    if not attributes["complete"] and not partial:
        raise InputError(f"{path}: is incomplete, as its run was stopped; read it anyway with --partial (partial=True)")
