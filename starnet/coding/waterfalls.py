"""The decoder's error rates on AWGN, interpolated from measured ones."""

from functools import cache, lru_cache
from importlib.resources import files
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from starnet.base.types import Reals
from starnet.coding.information import capacity_snr_db
from starnet.coding.transport import VERSIONS, TransportCode

MEASURED_ITERATIONS, MEASURED_BLER = 20, 0.1
MEASURED_Z = 1.2815515655446004  # The Gaussian tail past this many deviations is `MEASURED_BLER`.
_ATTEMPTS = np.arange(1, len(VERSIONS) + 1)


class Waterfall(NamedTuple):
    """Each of a transport block's code blocks is lost with the probability `Q((SNR_dB − centre_db) / spread_db)`."""

    centres_db: Reals  # (4,) after each attempt of incremental redundancy, all at that SNR
    spread_db: float
    code_blocks: int

    def error_rate(self, sinr: Reals) -> Reals:
        """The share of transport blocks that a first attempt loses at each linear `sinr`."""
        from scipy.special import ndtr

        with np.errstate(divide="ignore"):
            return 1 - ndtr((10 * np.log10(sinr) - self.centres_db[0]) / self.spread_db) ** self.code_blocks

    def snr_db(self, error_rate: float, attempts: int = 1) -> float:
        """At which this share of the transport blocks is lost."""
        each = -np.expm1(np.log1p(-error_rate) / self.code_blocks)
        return float(self.centres_db[attempts - 1] - self.spread_db * NormalDist().inv_cdf(each))


@lru_cache(maxsize=1024)
def waterfall_of(code: TransportCode) -> Waterfall:
    """The gap to the modulation's capacity is smooth, and so is interpolated: in the rate, and then in `1 / √bits`."""
    (base_graph, count, bits, _), table, rate = code.segments, _table(), code.effective_rate
    table = table[(table[:, 0] == code.bits_per_symbol) & (table[:, 1] == base_graph)]
    lengths, at_lengths = np.unique(table[:, 2]), []
    for length in lengths:
        rates, *columns = table[table[:, 2] == length, 3:].T
        gaps = np.array(columns[:-1]) - capacity_snr_db(code.bits_per_symbol, rates / _ATTEMPTS[:, None])
        at_lengths.append([np.interp(rate, rates, values) for values in (*gaps, columns[-1])])
    *gaps_db, spread_db = (np.interp(-(bits**-0.5), -(lengths**-0.5), values) for values in np.array(at_lengths).T)
    snrs_db = capacity_snr_db(code.bits_per_symbol, rate / _ATTEMPTS) + gaps_db
    return Waterfall(snrs_db - MEASURED_Z * spread_db, float(spread_db), count)


@cache
def _table() -> Reals:
    lines = (files("starnet.coding") / "tables" / "waterfalls.csv").read_text().splitlines()
    return np.loadtxt(lines[1:], delimiter=",")
