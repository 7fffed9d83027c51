"""Writing MATLAB's v5 format."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

MAT_BYTES = 2**31 - 2**20


def save_mat(path: Path, variables: Mapping[str, Any]) -> None:
    """Mappings become structs, arrays of `str` objects become cells, and vectors are columns."""
    from scipy.io import savemat

    variables = _with_legal_names(variables)
    try:
        from starnet.storage.private_scipy import save_with_wide_text

        save_with_wide_text(path, variables)
    except (ImportError, AttributeError, TypeError) as error:
        warnings.warn(
            f"SciPy lacks a name that starnet uses ({error}), so Octave may cut short any text that is not ASCII; "
            "upgrade starnet, or install an earlier SciPy",
            stacklevel=2,
        )
        with path.open("wb") as file:
            savemat(file, variables, long_field_names=True, oned_as="column")


def _with_legal_names(variables: Mapping[str, Any]) -> dict[str, Any]:
    renamed: dict[str, Any] = {}
    for name, value in variables.items():
        legal = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:58]
        legal += f"_{len(renamed)}" if legal in renamed else ""
        renamed[legal] = _with_legal_names(value) if isinstance(value, Mapping) else value
    return renamed
