"""Choosing each stream's modulation and coding scheme (MCS)."""

import copy
import math
from abc import abstractmethod
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field

from starnet.base.types import Codes, Indices, Reals
from starnet.kernels.jit import entry_kernel, inner_kernel
from starnet.parts.adapter import Adapter
from starnet.parts.fields import NonNegative, Positive
from starnet.parts.part import Part

# How a new block's format is chosen.
GIVEN_RATE, FIXED_MCS, OUTER_LOOP, PLUG_IN = range(4)
# An offset stops where it no longer bears on the choice by this factor, so that it does not wind up.
_SLACK = 2.0
_USUAL_STEP_DB, _MOST_OFFSET_DB = 0.2, 60.0
# An offset moves no further in one round trip than the larger of these, as no news has yet shown what the move did.
_REACH_DB, _REACH_STEPS = 0.8, 4
# It rises by no more steps than this for the losses of an MCS that the reports have since ruled out.
_STALE_STEPS = 16


class Feedback(NamedTuple):
    """What the AP knows of L streams at the start of a slot. User k's own stream is k, and a common one is K."""

    sinr: Reals  # (K, L) the last report of each stream that a user decodes, and NaN for the others
    failed: Codes  # (K, L) news of a first attempt that arrives now: 1 if that user lost it, 0 if not, −1 for no news
    attempted_mcs: Indices  # (L,) the MCS of those attempts
    planned_sinr: Reals  # (L,) what the present beams were planned for. It stands in `sinr` until the first report
    thresholds: Reals  # (L, schemes) the SINR at which each MCS meets `target_bler`; inf if its block does not fit
    rates: Reals  # (L, schemes) bit/s/Hz
    round_trip: int  # slots from an attempt to the news of it


class Offsets(NamedTuple):
    """What the outer loop remembers: each of K users has an offset for each of L streams."""

    db: Reals  # (K, L)
    owed_db: Reals  # (K, L) the sum of the steps that were held back
    past_db: Reals  # (round trip, K, L) a ring of those with which the attempts under way were chosen
    slot: Indices  # (1,)

    @classmethod
    def empty(cls, round_trip: int, users: int, streams: int) -> Self:
        db, owed_db = np.zeros((2, users, streams))
        return cls(db, owed_db, np.zeros((round_trip, users, streams)), np.zeros(1, np.int64))


class LinkAdaptation(Part):
    """Users report their SINRs every `period_s`, by default every slot, and the AP has them `delay_s` later."""

    family: ClassVar[str] = "link_adaptation"
    default_kind: ClassVar[str | None] = "olla"
    _rule: ClassVar[int] = PLUG_IN

    table: Annotated[int, Field(ge=1, le=3)] = 1
    target_bler: Annotated[float, Field(ge=1e-5, le=0.5)] = 0.1
    period_s: Positive | None = None
    delay_s: NonNegative = 0.001

    @abstractmethod
    def choose(self, feedback: Feedback, memory: dict[str, Any]) -> Indices:
        """Each stream's MCS index (L,) for a new block. It is called in every slot.

        `memory` is the rule's own, and its only state. It is empty at the start of a run, and for each drop.
        """

    @property
    def _fixed_mcs(self) -> int | None:
        """The MCS of every block, if it does not adapt."""
        return None

    def _loop(self, round_trip: int) -> tuple[float, float, float]:
        """What `outer_loop` needs, for a rule that is that."""
        return 0.0, 0.0, 0.0


class _CheckedRule(Adapter[LinkAdaptation], family=LinkAdaptation):
    _rule = PLUG_IN

    def _loop(self, round_trip: int) -> tuple[float, float, float]:
        return 0.0, 0.0, 0.0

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
    _rule: ClassVar[int] = FIXED_MCS

    mcs: Annotated[int, Field(ge=0, le=28)]

    def choose(self, feedback: Feedback, memory: dict[str, Any]) -> Indices:
        return np.full(len(feedback.planned_sinr), self.mcs)

    @property
    def _fixed_mcs(self) -> int:
        return self.mcs


class Olla(LinkAdaptation):
    """Outer-loop link adaptation: the highest MCS that meets `target_bler` at the reported SINR less an offset.

    A lost first attempt raises the offset by `step_db`, and a decoded one lowers it by `target / (1 − target)` of that.
    """

    kind = "olla"
    _rule: ClassVar[int] = OUTER_LOOP

    step_db: Annotated[float, Field(ge=0, le=20)] | None = None

    def loop(self, round_trip: int) -> tuple[float, float, float]:
        """The target, the step in dB at no offset, and the share by which the step grows with each dB of offset.

        By default the step is smaller where many attempts are under way, since their news may all push one way.
        It grows with the offset, which measures how far the reports are to be trusted.
        """
        if self.step_db is None:
            return self.target_bler, _USUAL_STEP_DB / math.sqrt(round_trip), 1.0
        return self.target_bler, self.step_db, 0.0

    def _loop(self, round_trip: int) -> tuple[float, float, float]:
        return self.loop(round_trip)

    def choose(self, feedback: Feedback, memory: dict[str, Any]) -> Indices:
        if "_offsets" not in memory:
            memory["_offsets"] = Offsets.empty(feedback.round_trip, *feedback.sinr.shape)
        offsets_db = memory.setdefault("offsets_db", memory["_offsets"].db)  # A subclass may set these.
        offsets = memory["_offsets"]._replace(db=offsets_db)
        chosen = np.empty(len(feedback.planned_sinr), np.int64)
        outer_loop(feedback, self.loop(feedback.round_trip), offsets, chosen)
        return chosen


@entry_kernel
def outer_loop(feedback: Feedback, loop: tuple[float, float, float], offsets: Offsets, chosen: Indices) -> None:
    """Each user has an offset (K, L) for each stream that it decodes, and a stream is adapted to the worst of them.

    A user's own offset holds all its losses at the target. Those of the streams that it removes share half of that.
    """
    sinr = feedback.sinr
    failed = feedback.failed
    thresholds = feedback.thresholds
    users, streams = feedback.sinr.shape
    offsets_db = offsets.db
    target, step_db, growth = loop
    reach_db = max(_REACH_DB, _REACH_STEPS * step_db)
    then = offsets.slot[0] % len(offsets.past_db)
    offsets.slot[0] += 1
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
                is_stale = own < thresholds[stream, feedback.attempted_mcs[stream]] / _SLACK
                rise_db = min(reach_db, _STALE_STEPS * step_db) if is_stale else reach_db
                _step(offsets, (then, user, stream), step_db, rise_db, growth)
            elif failed[user, stream] == 0 and not own > worst * _SLACK:
                _step(offsets, (then, user, stream), -step_db * bler / (1 - bler), reach_db, growth)
            offsets.past_db[then, user, stream] = offsets_db[user, stream]
            if sinr[user, stream] >= 0:
                level = min(level, sinr[user, stream] / 10 ** (offsets_db[user, stream] / 10))
        chosen[stream] = lowest
        for mcs in range(thresholds.shape[1]):
            chosen[stream] = mcs if thresholds[stream, mcs] * (1 - 1e-9) <= level else chosen[stream]


@inner_kernel
def _step(offsets: Offsets, attempt: tuple[int, int, int], step_db: float, reach_db: float, growth: float) -> None:
    """Move an offset for the news of an attempt, unless it has gone `reach_db` that way since the attempt was made.

    A step that is held back cancels later ones in the other direction, so the BLER still settles at the target.
    """
    at = attempt[1:]
    place, owed_db = _on_scale(offsets.db[at], growth), offsets.owed_db[at] + step_db
    moved_db = math.copysign(1.0, step_db) * (place - _on_scale(offsets.past_db[attempt], growth))
    taken_db = 0.0
    if moved_db < reach_db * (1 - 1e-9):
        taken_db = min(max(owed_db, min(step_db, 0.0)), max(step_db, 0.0))
        place += taken_db
        size_db = math.expm1(growth * abs(place)) / growth if growth else abs(place)
        offsets.db[at] = math.copysign(min(size_db, _MOST_OFFSET_DB), place)
    offsets.owed_db[at] = owed_db - taken_db


@inner_kernel
def _on_scale(offset_db: float, growth: float) -> float:
    """A step that grows is a fixed one on a logarithmic scale, so ups and downs still cancel at the target."""
    return math.copysign(math.log1p(growth * abs(offset_db)) / growth, offset_db) if growth else offset_db
