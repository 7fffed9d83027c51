"""The scrambling sequence of TS 38.211, sections 5.2.1 and 7.3.1.1."""

from functools import lru_cache

import numpy as np

from starnet.coding.arrays import Bits

_SKIPPED, _REGISTER = 1600, 31
_AT_ONCE = _REGISTER - 3  # No tap is further along than 3, so this many new bits depend on old ones alone.


@lru_cache(maxsize=256)
def scrambling_sequence(rnti: int, length: int) -> Bits:
    """The Gold sequence (length,) of the user with this radio network temporary identifier, in cell 0."""
    x1, x2 = np.zeros((2, _SKIPPED + length + _REGISTER + _AT_ONCE), np.uint8)
    x1[0], x2[:_REGISTER] = 1, (rnti << 15) >> np.arange(_REGISTER) & 1
    for n in range(0, _SKIPPED + length, _AT_ONCE):
        a, b, new = x1[n : n + _REGISTER], x2[n : n + _REGISTER], slice(n + _REGISTER, n + _REGISTER + _AT_ONCE)
        x1[new], x2[new] = a[3:] ^ a[:-3], b[3:] ^ b[2:-1] ^ b[1:-2] ^ b[:-3]
    return (x1 ^ x2)[_SKIPPED : _SKIPPED + length]
