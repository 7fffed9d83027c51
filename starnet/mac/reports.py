"""SINR reports and acknowledgements on their way to the AP."""

from typing import NamedTuple, Self

import numpy as np

from starnet.base.errors import InputError
from starnet.base.types import Codes, Flags, Indices, Reals
from starnet.base.units import slots_covering, whole_slots
from starnet.kernels.jit import inner_kernel
from starnet.mac.harq import MOST_SLOTS
from starnet.mac.link_adaptation import Feedback, LinkAdaptation

NO_NEWS = -1


def report_timing(rule: LinkAdaptation, slot_s: float) -> tuple[int, int]:
    """The period and the delay in slots."""
    if (delay := slots_covering(rule.delay_s, slot_s)) > MOST_SLOTS:
        raise InputError(f"link_adaptation.delay_s: is over {MOST_SLOTS:,} slots; shorten it, or raise slot_s")
    return min(whole_slots("link_adaptation.period_s", rule.period_s or slot_s, slot_s), 2**62), delay


class Reports(NamedTuple):
    """Rings, in which a slot's place is its number modulo the ring's length."""

    period: int  # 0 where nothing is ever reported, as in drops
    is_due: Flags  # (1,) A report waits for a slot with data.
    sinr: Reals  # (delay + 1, K, L) the latest measured by each slot
    failed: Codes  # (round trip, K, L) as `Feedback` has it
    mcs: Indices  # (round trip, L)

    @classmethod
    def empty(cls, period: int, delay: int, round_trip: int, users: int, streams: int) -> Self:
        sinr = np.full((delay + 1, users, streams), np.nan)
        failed = np.full((round_trip, users, streams), NO_NEWS, np.int8)
        return cls(period, np.zeros(1, bool), sinr, failed, np.zeros((round_trip, streams), np.int64))


@inner_kernel
def exchange(reports: Reports, slot: int, stages: Reals, power: Reals, planned_sinr: Reals, feedback: Feedback) -> None:
    """Measure the SINRs `stages` (K, L) of the streams that have `power`, and write what now reaches the AP."""
    (users, streams), ring, has_data = stages.shape, len(reports.sinr), False
    now, before, delayed, news = slot % ring, (slot + ring - 1) % ring, (slot + 1) % ring, slot % len(reports.failed)
    reports.is_due[0] |= reports.period > 0 and slot % reports.period == 0
    for stream in range(streams):
        is_measured, has_data = reports.is_due[0] and power[stream] > 0, has_data or power[stream] > 0
        for user in range(users):
            reports.sinr[now, user, stream] = (
                stages[user, stream] if is_measured else reports.sinr[before, user, stream]
            )
            feedback.sinr[user, stream] = reports.sinr[delayed, user, stream]
            feedback.failed[user, stream] = reports.failed[news, user, stream] if reports.period else NO_NEWS
            reports.failed[news, user, stream] = NO_NEWS
        feedback.planned_sinr[stream], feedback.attempted_mcs[stream] = planned_sinr[stream], reports.mcs[news, stream]
        is_reported = False
        for user in range(users):
            is_reported |= feedback.sinr[user, stream] >= 0 and stream in (user, users)
        if not is_reported:
            feedback.sinr[stream % users, stream] = planned_sinr[stream]
    reports.is_due[0] &= not has_data
