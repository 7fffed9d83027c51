"""Creating and extending labelled datasets.

This is h5py's low-level interface. Its high-level one takes three times as long, which a short run would notice.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5ds, h5p, h5s, h5t

from starnet.base.types import Array
from starnet.storage.schema import TEXT, Variable


class Datasets:
    """New datasets under one group, by path. The scales of a dataset's dimensions must be created before it."""

    def __init__(self, root: h5py.Group) -> None:
        self._groups: dict[str, h5py.Group] = {"": root}
        self._ids: dict[str, h5d.DatasetID] = {}
        self._lengths: dict[str, int] = {}

    def create(self, path: str, variable: Variable, values: Any) -> None:
        """A dataset that holds `values`."""
        values = np.asarray(values, variable.dtype, order="C")
        self.create_blank(path, variable, values.shape)
        self.overwrite(path, values)

    def create_blank(self, path: str, variable: Variable, shape: tuple[int, ...]) -> None:
        self._create(path, variable, h5s.create_simple(shape), _properties())

    def create_growing(self, path: str, variable: Variable, chunk: tuple[int, ...]) -> None:
        """An empty dataset that grows along its first axis, with a checksum on each chunk."""
        properties = _properties()
        properties.set_chunk(chunk)
        properties.set_fletcher32()
        self._create(path, variable, h5s.create_simple((0, *chunk[1:]), (h5s.UNLIMITED, *chunk[1:])), properties)
        self._lengths[path] = 0

    def open(self, path: str) -> None:
        """Take up an existing dataset, to `overwrite` it or, if it is still empty, to `extend` it."""
        self._ids[path], self._lengths[path] = h5d.open(self._groups[""].id, path.encode()), 0

    def overwrite(self, path: str, values: Array) -> None:
        self._ids[path].write(h5s.ALL, h5s.ALL, values, _memory_type(values.dtype))

    def extend(self, path: str, rows: Array) -> None:
        dataset, start = self._ids[path], self._lengths[path]
        dataset.set_extent((start + len(rows), *rows.shape[1:]))
        place = dataset.get_space()
        place.select_hyperslab((start, *[0] * (rows.ndim - 1)), rows.shape)
        dataset.write(h5s.create_simple(rows.shape), place, np.ascontiguousarray(rows), _memory_type(rows.dtype))
        self._lengths[path] += len(rows)

    def _create(self, path: str, variable: Variable, space: h5s.SpaceID, properties: h5p.PropDCID) -> None:
        folder, slash, name = path.rpartition("/")
        if folder not in self._groups:
            self._groups[folder] = self._groups[""].require_group(folder)
        parent, stored = self._groups[folder].id, _stored_type(variable.dtype)
        dataset = self._ids[path] = h5d.create(parent, name.encode(), stored, space, properties, lcpl=_utf8_name())
        set_attributes(dataset, {"units": variable.units, "long_name": variable.long_name})
        if variable.flags:
            codes = np.arange(len(variable.flags), dtype=variable.dtype)
            set_attributes(dataset, {"flag_values": codes, "flag_meanings": " ".join(variable.flags)})
        if variable.dims == (name,):
            h5ds.set_scale(dataset, name.encode())
        else:
            for axis, dim in enumerate(variable.dims):
                h5ds.attach_scale(dataset, self._ids[f"{folder}{slash}{dim}"], axis)


def set_attributes(owner: Any, attributes: Mapping[str, Any]) -> None:
    """New attributes of a file or a dataset, given by its low-level identifier."""
    for name, value in attributes.items():
        value = np.array(value, TEXT if isinstance(value, str) else None)
        stored = h5a.create(owner, name.encode(), _stored_type(value.dtype), _space(value.shape))
        stored.write(value, _memory_type(value.dtype))


def _properties() -> h5p.PropDCID:
    properties = h5p.create(h5p.DATASET_CREATE)
    properties.set_obj_track_times(False)
    return properties


@cache
def _utf8_name() -> h5p.PropLCID:
    properties = h5p.create(h5p.LINK_CREATE)
    properties.set_char_encoding(h5t.CSET_UTF8)
    return properties


@cache
def _space(shape: tuple[int, ...]) -> h5s.SpaceID:
    return h5s.create_simple(shape)


@cache
def _stored_type(dtype: Any) -> h5t.TypeID:
    return h5t.py_create(np.dtype(dtype), logical=True)


@cache
def _memory_type(dtype: Any) -> h5t.TypeID:
    return h5t.py_create(np.dtype(dtype))
