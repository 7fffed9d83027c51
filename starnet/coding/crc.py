"""The cyclic redundancy checks of TS 38.212, section 5.1."""

from functools import lru_cache

import numpy as np

from starnet.base.types import Flags
from starnet.coding.arrays import Bits, Places
from starnet.kernels.jit import kernel

# Generator polynomials, with the highest power first.
CRC16, CRC24A, CRC24B = 0x11021, 0x1864CFB, 0x1800063


def parity_bits(polynomial: int) -> int:
    """How many bits the check adds."""
    return polynomial.bit_length() - 1


def with_crc(bits: Bits, polynomial: int) -> Bits:
    """Each row of `bits` (B, n), followed by its parity bits."""
    count = parity_bits(polynomial)
    remainders = _remainders(np.ascontiguousarray(bits), _powers(polynomial, bits.shape[1] + count))
    parity = remainders[:, None] >> np.arange(count - 1, -1, -1, dtype=np.uint32) & 1
    return np.concatenate([bits, parity.astype(np.uint8)], axis=1)


def crc_holds(bits: Bits, polynomial: int) -> Flags:
    """Whether each row of `bits` (B, n) ends in its own parity bits."""
    return _remainders(np.ascontiguousarray(bits), _powers(polynomial, bits.shape[1])) == 0


@lru_cache(maxsize=256)
def _powers(polynomial: int, length: int) -> Places:
    """The remainder of each bit alone: of `D^(length − 1)` down to `D^0`."""
    powers, power = [], 1
    for _ in range(length):
        powers.append(power)
        power = min(power << 1, power << 1 ^ polynomial)
    return np.array(powers[::-1], np.uint32)


@kernel
def _remainders(bits: Bits, powers: Places) -> Places:
    remainders = np.empty(len(bits), np.uint32)
    for row in range(len(bits)):
        total = np.uint32(0)
        for i in range(bits.shape[1]):
            total = np.uint32(total ^ np.uint32(powers[i] * bits[row, i]))
        remainders[row] = total
    return remainders
