"""A code's block errors on additive white Gaussian noise, and the SNR that it needs there."""

import math
from functools import cache

import numpy as np

from starnet.base.errors import InputError
from starnet.base.types import Flags, Indices
from starnet.base.units import power_ratio
from starnet.coding.arrays import Samples
from starnet.coding.noise import add_signal, draw
from starnet.coding.qam import demap, modulate
from starnet.coding.transport import TransportCode

# The SNR for an error rate is the one at which this many of the blocks tried are lost, which gives the rate to about
# 10%. More are counted where that is cheap.
_FEWEST_ERRORS, _MOST_ERRORS = 100, 300
_CHEAP_BITS, _MOST_BITS = 6e6, 3e9
_PILOT_BLOCKS = 20
_SPAN_DB, _FIRST_STEP_DB, _RESOLUTION_DB = 20.0, 0.1, 0.005


def block_errors(code: TransportCode, snr_db: float, blocks: int, iterations: int = 20, seed: int = 0) -> int:
    """How many of `blocks` random transport blocks are lost at Es/N0 = `snr_db`."""
    return len(_Trials(code, iterations, seed).lost_among(blocks, snr_db)[0])


def lowest_error_rate(code: TransportCode) -> float:
    """The lowest block error rate that `required_snr` agrees to resolve: its work grows as one over that rate."""
    return _FEWEST_ERRORS * code.coded_bits / _MOST_BITS


@cache
def required_snr(code: TransportCode, error_rate: float, iterations: int = 20) -> float:
    """The linear Es/N0 at which the share `error_rate` of blocks is lost; infinite if no SNR brings it so low.

    Each trial, a codeword and its noise, has an SNR below which it is lost, and the answer is a quantile of those. Only
    the hardest trials so far can decide it, so most are decoded just once. The seed is fixed.
    """
    if not lowest_error_rate(code) <= error_rate <= 0.5:
        raise InputError(f"error_rate: must be from {lowest_error_rate(code):.2g} to 0.5, not {error_rate:g}")
    errors = min(max(round(error_rate * _CHEAP_BITS / code.coded_bits), _FEWEST_ERRORS), _MOST_ERRORS)
    trials, total, tried = _Trials(code, iterations, seed=38212), round(errors / error_rate), 0
    shannon_db = 10 * math.log10(2 ** (code.payload_bits / code.symbols) - 1)
    level_db, highest_db = shannon_db - _SPAN_DB, shannon_db + _SPAN_DB
    # A few trials find the foot of the waterfall, where nearly all are lost.
    words, noise = trials.lost_among(_PILOT_BLOCKS, level_db)
    level_db = trials.level_losing(_PILOT_BLOCKS, words, noise, level_db, highest_db)[0] - _FIRST_STEP_DB
    words, noise = words[:0], noise[:0]
    while tried < total:
        more = min(2 * max(tried, errors), total - tried)
        new_words, new_noise = trials.lost_among(more, level_db)
        words, noise, tried = np.concatenate([words, new_words]), np.concatenate([noise, new_noise]), tried + more
        level_db, hardest = trials.level_losing(errors, words, noise, level_db, highest_db)
        if level_db >= highest_db - _RESOLUTION_DB:
            return math.inf
        words, noise = words[hardest], noise[hardest]
    return power_ratio(level_db)


class _Trials:
    """Sends the codewords of a pool through noise. A trial is the number of a codeword, and noise of variance 1."""

    def __init__(self, code: TransportCode, iterations: int, seed: int) -> None:
        self._code, self._iterations, self._rng = code, iterations, np.random.default_rng(seed)
        # Above QPSK some codewords are harder than others, so the pool must be large enough to be typical.
        pool = max(16 * code.batch, 64)
        self._payloads, _ = draw(self._rng, pool, code.payload_bits, 0)
        self._symbols = modulate(code.encode(self._payloads), code.bits_per_symbol)

    def lost_among(self, count: int, snr_db: float) -> tuple[Indices, Samples]:
        """Those of `count` new trials that are lost at this SNR."""
        kept = []
        for start in range(0, count, self._code.batch):
            words = self._rng.integers(0, len(self._payloads), min(self._code.batch, count - start))
            _, noise = draw(self._rng, len(words), 0, self._code.symbols)
            lost = self._lost(words, noise, snr_db)
            kept.append((words[lost], noise[lost]))
        return np.concatenate([words for words, _ in kept]), np.concatenate([noise for _, noise in kept])

    def level_losing(
        self, count: int, words: Indices, noise: Samples, low_db: float, high_db: float
    ) -> tuple[float, Flags]:
        """The highest SNR that loses `count` of these trials, which are all lost at `low_db`; and those it loses."""
        lost_at_low, lost_at_high = np.ones(len(words), bool), np.zeros(len(words), bool)
        step_db = _FIRST_STEP_DB
        while high_db - low_db > _RESOLUTION_DB:
            middle_db, lost = min(low_db + step_db, (low_db + high_db) / 2), lost_at_high.copy()
            undecided = np.flatnonzero(lost_at_low & ~lost_at_high)
            for start in range(0, len(undecided), self._code.batch):
                some = undecided[start : start + self._code.batch]
                lost[some] = self._lost(words[some], noise[some], middle_db)
            if lost.sum() >= count:
                low_db, lost_at_low, step_db = middle_db, lost, 2 * step_db
            else:
                high_db, lost_at_high = middle_db, lost
        return low_db, lost_at_low

    def _lost(self, words: Indices, noise: Samples, snr_db: float) -> Flags:
        gain, received = np.full(len(words), math.sqrt(power_ratio(snr_db)), complex), noise.astype(complex)
        add_signal(received, gain, self._symbols[words])
        llrs = demap(received, self._code.bits_per_symbol, gain, 1.0)
        payloads, accepted = self._code.decode(llrs, self._iterations)
        return ~accepted | (payloads != self._payloads[words]).any(axis=1)
