"""What a symbol carries, and the SINR that a rate needs."""

from typing import Literal

import numpy as np

from starnet.base.types import Reals

Modulation = Literal["qpsk", "16qam", "64qam", "256qam"]
BITS_PER_SYMBOL = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}


def shannon_sinr(rates: Reals) -> Reals:
    """`2^rate − 1`."""
    return np.where(rates < 1, np.expm1(rates * np.log(2)), np.exp2(rates) - 1)
