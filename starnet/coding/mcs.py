"""The modulation and coding schemes of TS 38.214, tables 5.1.3.1-1 to 5.1.3.1-3."""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np


class Mcs(NamedTuple):
    """One row of a table."""

    bits_per_symbol: int
    code_rate: float

    @property
    def efficiency(self) -> float:
        """Bits of payload in a symbol."""
        return self.bits_per_symbol * self.code_rate


@cache
def mcs_table(number: int) -> tuple[Mcs, ...]:
    """Table 1 (up to 64-QAM), 2 (up to 256-QAM) or 3 (low rates), by MCS index."""
    lines = (files("starnet.coding") / "tables" / "mcs.csv").read_text().splitlines()
    rows = np.loadtxt(lines[1:], delimiter=",").tolist()
    return tuple(Mcs(int(bits), rate / 1024) for table, _, bits, rate in rows if table == number)
