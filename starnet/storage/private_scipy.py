"""SciPy's writer of MATLAB files, with text that MATLAB and Octave read alike."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io.matlab import _mio5 as mat

_UTF16, _UTF32 = 17, 18  # The format's codes for these types of data.


def save_with_wide_text(path: Path, variables: Mapping[str, Any]) -> None:
    class MatWriter(mat.VarWriter5):  # type: ignore[misc]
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
        for name, value in variables.items():
            MatWriter(whole).write_top(value, name.encode(), is_global=False)
