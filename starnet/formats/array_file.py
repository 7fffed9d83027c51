"""Named arrays in `.mat` (v5 and v7.3), `.npz` and HDF5 files."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from starnet.base.errors import InputError, unreadable
from starnet.base.types import Array
from starnet.formats.hdf5 import open_hdf5


@dataclass(frozen=True)
class StoredArray:
    """An array with the shape that its own tool shows. One in an HDF5 file is read in pieces, as needed."""

    shape: tuple[int, ...]
    is_numeric: bool
    read: Callable[[tuple[slice, ...]], Array]

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.read((slice(1),) * len(self.shape)))


def list_arrays(path: Path) -> dict[str, StoredArray]:
    """Every array of a file. The name of one inside a group or a struct is `outer/inner`."""
    with _reading(path):
        with path.open("rb") as file:
            head = file.read(6)
        if h5py.is_hdf5(path):
            return _hdf5_arrays(path, from_matlab=head == b"MATLAB")
        if head.startswith(b"PK"):
            with path.open("rb") as file, np.load(file) as archive:
                return dict(_npz_arrays(archive))
        if head == b"MATLAB":
            from scipy.io import loadmat

            return dict(_mat_arrays({k: v for k, v in loadmat(path).items() if not k.startswith("__")}))
    raise InputError(f"{path}: is not a .mat (v5 or v7.3), .npz or HDF5 file; in MATLAB or Octave, save with -v7")


def unused_arrays(arrays: Mapping[str, StoredArray], used: Collection[str]) -> list[str]:
    """In words, the other arrays that hold numbers."""
    others = (name for name, array in arrays.items() if array.is_numeric and 0 not in array.shape)
    return [f"the variable {name!r}" for name in others if name not in used]


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise unreadable(path, error) from None
    except Exception as error:  # Each library has many ways to report a broken file.
        reason = re.sub(r"\s+", " ", str(error))
        raise InputError(f"{path}: is truncated or damaged ({reason}); save or copy it again") from None


def _in_memory(values: Array) -> StoredArray:
    return StoredArray(values.shape, values.dtype.kind in "cfiu", values.__getitem__)


def _npz_arrays(archive: Mapping[str, Array]) -> Iterator[tuple[str, StoredArray]]:
    for name in archive:
        try:
            yield name, _in_memory(np.asarray(archive[name]))
        except ValueError:  # Pickled objects are never loaded.
            yield name, _in_memory(np.empty((), object))


def _mat_arrays(variables: Mapping[str, Any]) -> Iterator[tuple[str, StoredArray]]:
    for name, values in variables.items():
        values = values.toarray() if hasattr(values, "toarray") else np.asarray(values)
        if values.dtype.names and values.size == 1:
            yield from _mat_arrays({f"{name}/{field}": values[field].item() for field in values.dtype.names})
        else:
            yield name, _in_memory(values)


def _hdf5_arrays(path: Path, from_matlab: bool) -> dict[str, StoredArray]:
    arrays = {}

    def add(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None and not name.startswith("#"):
            is_number = item.dtype.kind in "cfiu" or _complex_fields(item.dtype) is not None
            is_number &= item.attrs.get("MATLAB_class") not in (b"char", "char") and "MATLAB_empty" not in item.attrs
            shape = item.shape[::-1] if from_matlab else item.shape
            arrays[name] = StoredArray(shape, is_number, partial(_read_hdf5, path, name, from_matlab))

    with open_hdf5(path) as file:
        file.visititems(add)
    return arrays


def _complex_fields(dtype: np.dtype[Any]) -> tuple[str, ...] | None:
    by_name = {name.lower(): name for name in dtype.names or ()}
    for pair in (("real", "imag"), ("re", "im"), ("r", "i")):
        if set(pair) == set(by_name):
            return tuple(by_name[part] for part in pair)
    return None


def _read_hdf5(path: Path, name: str, from_matlab: bool, index: tuple[slice, ...]) -> Array:
    with _reading(path), open_hdf5(path) as file:
        # MATLAB stores an array with its axes reversed.
        values = np.asarray(file[name][index[::-1]].T if from_matlab else file[name][index])
    fields = _complex_fields(values.dtype)
    return values[fields[0]] + 1j * values[fields[1]] if fields else values
