"""Array types of the coding chain."""

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Llrs = NDArray[np.float32]  # ln P(0) − ln P(1)
Samples = NDArray[np.complex64]
Shorts = NDArray[np.int16]
Places = NDArray[np.uint32]  # Unsigned, so that a kernel need not test an index for counting from the end.
