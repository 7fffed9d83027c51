"""Opening HDF5 files for reading."""

from pathlib import Path

import h5py


def open_hdf5(path: Path) -> h5py.File:
    """Open a file to read, also on a file system whose locks do not work."""
    try:
        # The default comes first: HDF5 refuses to open a file twice in one process with different locking.
        return h5py.File(path, "r")
    except OSError as error:
        if "lock" not in str(error).replace("block", ""):
            raise
        return h5py.File(path, "r", locking=False)
