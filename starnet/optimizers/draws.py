"""Random numbers inside kernels. Seeding one of NumPy's generators would take as long as a solve."""

import numpy as np

from starnet.kernels.jit import inner_kernel

SEED_MASK = 2**63 - 1
_GOLDEN, _FIRST, _SECOND = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@inner_kernel
def uniform(seed: int, index: int) -> float:
    """Number `index` in [0, 1) of the seed's SplitMix64 sequence. The seed is mixed first, so near seeds differ."""
    state = _mixed(np.uint64(seed & SEED_MASK) + _GOLDEN) + np.uint64(index + 1) * _GOLDEN
    return np.int64(_mixed(state) >> np.uint64(11)) * 2.0**-53


@inner_kernel
def _mixed(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return bits ^ (bits >> np.uint64(31))
