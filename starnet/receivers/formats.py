"""The formats in which a stream's blocks can be sent, and the chance that a block is lost after soft combining."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from starnet.base.types import Indices, Reals
from starnet.coding.information import ERASURE_LOSS, FADING_VARIANCE, LOWEST_DB, STEP_DB
from starnet.kernels.jit import inner_kernel

# Least powers meet their targets with equality, so rounding alone must not fail a slot.
AT_TARGET = 1 - 1e-9
# What decides whether a block is lost: capacity, the normal approximation, measured curves, or the receiver itself.
SHANNON, NORMAL, MEASURED, DECODED = range(4)
NO_COMBINING, CHASE, INCREMENTAL = range(3)


class Formats(NamedTuple):
    """For each of L streams, F formats: the schemes of an MCS table, or else its one rate."""

    model: int
    rates: Reals  # (L, F) bit/s/Hz over the whole band
    thresholds: Reals  # (L, F) the SINR at which the target BLER is met; inf for a format that cannot be used
    shares: Reals  # (L,) of the band
    channel_uses: float  # of the whole band in a block
    information: Reals  # (modulations, levels) as `coding.information` has it
    modulation: Indices  # (L, F) a row of that
    centres_db: Reals  # (L, F, 4), and the next two, as a `Waterfall` has them
    spread_db: Reals  # (L, F)
    code_blocks: Reals  # (L, F)

    @classmethod
    def of(cls, model: int, rates: Reals, thresholds: Reals, share: float, channel_uses: float = 0.0) -> Self:
        """With room for measured curves."""
        shape, shares = rates.shape, np.full(len(rates), share)
        curves = np.zeros((1, 2)), np.zeros(shape, np.int64), np.zeros((*shape, 4)), np.ones(shape), np.ones(shape)
        return cls(model, np.array(rates, float), np.array(thresholds, float), shares, float(channel_uses), *curves)

    def of_streams(self, rows: Sequence[tuple["Formats", int]]) -> Self:
        """With each stream's formats taken from that row of some others."""
        names = ("rates", "thresholds", "shares", "modulation", "centres_db", "spread_db", "code_blocks")
        taken: dict[str, Any] = {name: np.array([getattr(one, name)[row] for one, row in rows]) for name in names}
        return self._replace(**taken)


class SoftState(NamedTuple):
    """What one user has gathered of each block. The arrays share their axes."""

    total: Reals  # the sum of the SINRs under Chase combining, or else of the information
    dispersion: Reals
    error_rate: Reals  # after the last attempt


@inner_kernel
def error_rate(
    formats: Formats,
    block: tuple[int, int, float, float],
    sinrs: Reals,
    combining: int,
    attempt: int,
    soft: SoftState,
    at: tuple[int, int, int],
) -> float:
    """The chance that an attempt fails, given that the earlier ones did. It is added to the user's `soft[at]`.

    `block` is its stream, format, rate and share of the band, and `sinrs` (S,) its SINR in each subband. An attempt
    that the user did not hear counts as one with no information.
    """
    (stream, number, rate, share), information, dispersion = block, 0.0, 0.0
    curve, is_measured = formats.information[formats.modulation[stream, number]], formats.model == MEASURED
    mean_square = 0.0
    for sinr in sinrs:
        in_subband = _per_bit(curve, sinr) if is_measured else math.log1p(sinr)
        information += in_subband / len(sinrs)
        mean_square += in_subband**2 / len(sinrs)
        dispersion += (1 - (1 + sinr) ** -2) / len(sinrs)
    if is_measured and formats.modulation[stream, number] > 0:  # As `effective_sinr` does above QPSK.
        information -= ERASURE_LOSS * max(mean_square - information**2 - FADING_VARIANCE, 0.0)
    versions = min(attempt, formats.centres_db.shape[2]) if combining == INCREMENTAL else 1
    if combining == INCREMENTAL:
        soft.total[at] += information
        soft.dispersion[at] += dispersion
        information, dispersion = soft.total[at], soft.dispersion[at]
    sinr = sinrs[0]
    if len(sinrs) > 1 or versions > 1:
        sinr = _sinr_at(curve, information / versions) if is_measured else math.expm1(information)
    if combining == CHASE:
        soft.total[at] += sinr
        if attempt > 1:
            sinr = soft.total[at]
            dispersion = 1 - (1 + sinr) ** -2
    nats, before = rate / share * math.log(2), soft.error_rate[at]
    if formats.model == SHANNON or rate == 0:
        return 1.0 if sinr < math.expm1(nats) * AT_TARGET else 0.0
    if is_measured:
        above_db = 10 * math.log10(sinr) - formats.centres_db[stream, number, versions - 1]
        chance = 1 - (1 - _tail(above_db / formats.spread_db[stream, number])) ** formats.code_blocks[stream, number]
    else:
        chance = _tail((math.log1p(sinr) - nats) * math.sqrt(formats.channel_uses * share / dispersion))
    if combining == NO_COMBINING:
        return chance
    soft.error_rate[at] = min(chance, before)
    return chance / before


@inner_kernel
def _tail(z: float) -> float:
    return 0.5 * math.erfc(z / math.sqrt(2))


@inner_kernel
def _per_bit(curve: Reals, sinr: float) -> float:
    """Below the curve, information is proportional to the SINR."""
    place = (10 * math.log10(sinr) - LOWEST_DB) / STEP_DB
    if not place > 0:
        return curve[0] * sinr / 10 ** (LOWEST_DB / 10)
    low = int(min(place, len(curve) - 2))
    return curve[low] + (curve[low + 1] - curve[low]) * min(place - low, 1.0)


@inner_kernel
def _sinr_at(curve: Reals, information: float) -> float:
    if information <= curve[0]:
        return information / curve[0] * 10 ** (LOWEST_DB / 10)
    low, high = 0, len(curve) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if curve[middle] <= information else (low, middle)
    place = low + min((information - curve[low]) / (curve[high] - curve[low]), 1.0)
    return 10 ** ((LOWEST_DB + STEP_DB * place) / 10)
