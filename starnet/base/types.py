"""Array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating[Any]]
Complexes = NDArray[np.complex128]
Flags = NDArray[np.bool_]
Codes = NDArray[np.int8]
Indices = NDArray[np.int64]
Array = NDArray[Any]
