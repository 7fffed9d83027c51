"""Choosing each stream's modulation and coding scheme (MCS)."""

import copy
import math
from abc import abstractmethod
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from starnet.base.adapter import Adapter
from starnet.base.fields import NonNegative, Positive
from starnet.base.jit import entry_kernel, inner_kernel
from starnet.base.part import Part
from starnet.base.types import Codes, Indices, Reals

# An offset stops where it no longer bears on the choice by this factor, so that it does not wind up.
_SLACK = 2.0
_USUAL_STEP_DB, _MOST_OFFSET_DB = 0.2, 60.0


class Feedback(NamedTuple):
    """What the AP knows of L streams at the start of a slot. User k's own stream is k, and a common one is K."""

    sinr: Reals  # (K, L) the last report of each stream that a user decodes, and NaN for the others
    failed: Codes  # (K, L) news of a first attempt that arrives now: 1 if that user lost it, 0 if not, −1 for no news
    attempted_mcs: Indices  # (L,) the MCS of those attempts
    planned_sinr: Reals  # (L,) what the present beams were planned for. It stands in `sinr` until the first report
    thresholds: Reals  # (L, schemes) the SINR at which each MCS meets `target_bler`; inf if its block does not fit
    rates: Reals  # (L, schemes) bit/s/Hz
    round_trip: int  # slots from an attempt to the news of it


class LinkAdaptation(Part):
    """Users report their SINRs every `period_s`, by default every slot, and the AP has them `delay_s` later."""

    family: ClassVar[str] = "link_adaptation"
    default_kind: ClassVar[str | None] = "olla"

    table: Annotated[int, Field(ge=1, le=3)] = 1
    target_bler: Annotated[float, Field(ge=1e-5, le=0.5)] = 0.1
    period_s: Positive | None = None
    delay_s: NonNegative = 0.001

    @abstractmethod
    def choose(self, feedback: Feedback, memory: dict[str, Any]) -> Indices:
        """Each stream's MCS index (L,) for a new block. It is called in every slot.

        `memory` is the rule's own, and its only state. It is empty at the start of a run, and for each drop.
        """


class _CheckedRule(Adapter[LinkAdaptation], family=LinkAdaptation):
    def choose(self, feedback: Feedback, memory: dict[str, Any]) -> Indices:
        answer = self.call(self.part.choose, copy.deepcopy(feedback), memory)
        chosen = self.part.checked("MCS indices", answer, feedback.planned_sinr.shape, np.int64)
        for mcs, thresholds in zip(chosen.tolist(), feedback.thresholds, strict=True):
            if not (0 <= mcs < len(thresholds) and thresholds[mcs] < np.inf):
                raise self.part.fault(
                    f"chose MCS {mcs}; it must be one with a finite threshold, up to {len(thresholds) - 1}"
                )
        return chosen


class FixedMcs(LinkAdaptation):
    """A baseline: every block has the same `mcs`."""

    kind = "fixed"

    mcs: Annotated[int, Field(ge=0, le=28)]

    def choose(self, feedback: Feedback, memory: dict[str, Any]) -> Indices:
        return np.full(len(feedback.planned_sinr), self.mcs)


class Olla(LinkAdaptation):
    """Outer-loop link adaptation: the highest MCS that meets `target_bler` at the reported SINR less an offset.

    A lost first attempt raises the offset by `step_db`, and a decoded one lowers it by `target / (1 − target)` of that.
    """

    kind = "olla"

    step_db: Annotated[float, Field(ge=0, le=20)] | None = None

    def loop(self, round_trip: int) -> tuple[float, float, float]:
        """The target, the step in dB at no offset, and the share by which the step grows with each dB of offset.

        By default the step is smaller where many attempts are under way, since their news may all push one way.
        It grows with the offset, which measures how far the reports are to be trusted.
        """
        if self.step_db is None:
            return self.target_bler, _USUAL_STEP_DB / math.sqrt(round_trip), 1.0
        return self.target_bler, self.step_db, 0.0

    def choose(self, feedback: Feedback, memory: dict[str, Any]) -> Indices:
        offsets_db = memory.setdefault("offsets_db", np.zeros(feedback.sinr.shape))
        chosen = np.empty(len(feedback.planned_sinr), np.int64)
        outer_loop(feedback, self.loop(feedback.round_trip), offsets_db, chosen)
        return chosen


@entry_kernel
def outer_loop(feedback: Feedback, loop: tuple[float, float, float], offsets_db: Reals, chosen: Indices) -> None:
    """Each user has an offset (K, L) for each stream that it decodes, and a stream is adapted to the worst of them.

    A user's own offset holds all its losses at the target. Those of the streams that it removes share half of that.
    """
    sinr = feedback.sinr
    failed = feedback.failed
    thresholds = feedback.thresholds
    users, streams = feedback.sinr.shape
    target, step_db, growth = loop
    for stream in range(streams):
        lowest, highest, worst, level = 0, 0, math.inf, math.inf
        for mcs in range(thresholds.shape[1]):
            lowest = mcs if thresholds[stream, mcs] < thresholds[stream, lowest] else lowest
            highest = mcs if thresholds[stream, mcs] < math.inf else highest
        for user in range(users):
            if sinr[user, stream] >= 0:
                worst = min(worst, sinr[user, stream] / 10 ** (offsets_db[user, stream] / 10))
        if feedback.attempted_mcs[stream] == highest:
            worst = min(worst, thresholds[stream, highest])
        for user in range(users):
            own, bler = sinr[user, stream] / 10 ** (offsets_db[user, stream] / 10), target
            if user != stream and (stream < users or failed[user, user] >= 0):
                removed = 0
                for other in range(streams):
                    removed += other != user and failed[user, other] >= 0
                bler = target / (2 * max(removed, 1))
            is_below_table = feedback.attempted_mcs[stream] == lowest and own < thresholds[stream, lowest] / _SLACK
            if failed[user, stream] == 1 and not is_below_table:
                offsets_db[user, stream] = _stepped(offsets_db[user, stream], step_db, growth)
            elif failed[user, stream] == 0 and not own > worst * _SLACK:
                offsets_db[user, stream] = _stepped(offsets_db[user, stream], -step_db * bler / (1 - bler), growth)
            if sinr[user, stream] >= 0:
                level = min(level, sinr[user, stream] / 10 ** (offsets_db[user, stream] / 10))
        chosen[stream] = lowest
        for mcs in range(thresholds.shape[1]):
            chosen[stream] = mcs if thresholds[stream, mcs] * (1 - 1e-9) <= level else chosen[stream]


@inner_kernel
def _stepped(offset_db: float, step_db: float, growth: float) -> float:
    """A step that grows is a fixed one on a logarithmic scale, so ups and downs still cancel at the target."""
    if growth:
        scale = math.copysign(math.log1p(growth * abs(offset_db)), offset_db) + growth * step_db
        return math.copysign(min(math.expm1(abs(scale)) / growth, _MOST_OFFSET_DB), scale)
    return min(max(offset_db + step_db, -_MOST_OFFSET_DB), _MOST_OFFSET_DB)
