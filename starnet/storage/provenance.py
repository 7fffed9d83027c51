"""The root attributes that say what a file is and what made it."""

from functools import cache
from importlib.metadata import version
from typing import Any, Literal

import h5py

from starnet.base.version import VERSION

Content = Literal["run", "metrics", "summary", "solutions"]
_LIBRARIES = ("numpy", "scipy", "numba", "cvxpy", "simpy", "h5py")


def root_attributes(content: Content, complete: bool) -> dict[str, Any]:
    """In format 1, which a file that needs a later one overrides."""
    return {"format_version": 1, "content": content, "complete": int(complete), **_versions()}


@cache
def _versions() -> dict[str, str]:
    versions = {"starnet": VERSION, "hdf5": h5py.version.hdf5_version}
    return {
        f"{name}_version": number for name, number in (versions | {name: version(name) for name in _LIBRARIES}).items()
    }
