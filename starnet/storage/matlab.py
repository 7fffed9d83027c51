"""Writing MATLAB's v5 format."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

MAT_BYTES = 2**31 - 2**20
_UTF16, _UTF32 = 17, 18  # The format's codes for these types of data.


def save_mat(path: Path, variables: Mapping[str, Any]) -> None:
    """Mappings become structs, arrays of `str` objects become cells, and vectors are columns."""
    from scipy.io.matlab import _mio5 as mat

    class Writer(mat.VarWriter5):  # type: ignore[misc]
        def write_char(self, array: Any, codec: str = "ascii") -> None:
            """SciPy writes UTF-8 with its length in letters, which Octave takes for a length in bytes."""
            if array.size != 1 or array.dtype.kind != "U" or (text := array.item()).isascii():
                super().write_char(array, codec)
                return
            # Readers agree on the length only where each letter is one unit.
            unit, kind = (np.uint16, _UTF16) if max(text) <= "\uffff" else (np.uint32, _UTF32)
            self.write_header((1, len(text)), mat.mxCHAR_CLASS)
            self.write_element(np.array([ord(letter) for letter in text], unit), mdtype=kind)

    with path.open("wb") as file:
        whole = mat.MatFile5Writer(file, unicode_strings=True, long_field_names=True, oned_as="column")
        whole.write_file_header()
        for name, value in _with_legal_names(variables).items():
            Writer(whole).write_top(value, name.encode(), is_global=False)


def _with_legal_names(variables: Mapping[str, Any]) -> dict[str, Any]:
    renamed: dict[str, Any] = {}
    for name, value in variables.items():
        legal = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:58]
        legal += f"_{len(renamed)}" if legal in renamed else ""
        renamed[legal] = _with_legal_names(value) if isinstance(value, Mapping) else value
    return renamed
