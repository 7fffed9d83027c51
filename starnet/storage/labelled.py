"""Small sets of named arrays, written whole."""

from collections.abc import Mapping
from typing import Any

import h5py

from starnet.storage.datasets import Datasets
from starnet.storage.schema import TEXT, Variable


def write_labelled(group: h5py.Group, variables: Mapping[str, Variable], values: Mapping[str, Any]) -> None:
    """Scales come first in `variables`. One whose value is None is left out."""
    datasets = Datasets(group)
    for name, variable in variables.items():
        if values[name] is not None:
            datasets.create(name, variable, values[name])


def read_all(dataset: h5py.Dataset) -> Any:
    """A dataset's values, with text as `str`."""
    return dataset.asstr()[()] if dataset.dtype == TEXT else dataset[()]
