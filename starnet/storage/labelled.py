"""Small sets of named arrays, written whole."""

from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from starnet.storage.schema import TEXT, Variable, describe


def write_labelled(group: h5py.Group, variables: Mapping[str, Variable], values: Mapping[str, Any]) -> None:
    """Scales come first in `variables`. One whose value is None is left out."""
    written = {}
    for name, variable in variables.items():
        if values[name] is None:
            continue
        written[name] = group.create_dataset(name, data=np.asarray(values[name], variable.dtype))
        describe(written[name], name, variable, written)


def read_all(dataset: h5py.Dataset) -> Any:
    """A dataset's values, with text as `str`."""
    return dataset.asstr()[()] if dataset.dtype == TEXT else dataset[()]
