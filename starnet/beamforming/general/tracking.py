"""Following an optimum along a timeline. A search from many starts is made only as often as it finds a better one."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from starnet.base.stacks import concatenated
from starnet.base.types import Complexes
from starnet.beamforming.beams import Precoding
from starnet.beamforming.demand import LEAST_GAIN
from starnet.beamforming.formulation import Formulation
from starnet.beamforming.general.cost import Cost, LocalOptimum
from starnet.beamforming.general.descent import GeneralDescent, gains_of, no_beams
from starnet.beamforming.general.kernels import UNMET

# The mean fraction of the objective that continuing may lose.
_ALLOWED_LOSS = 5e-4
_LONGEST_INTERVAL = 31
# The weight that earlier searches keep at each new one, and the most that one search's gain counts for.
_MEMORY, _MOST_GAIN = 0.9, 0.1
# Once a user's gain has changed by this factor since the last search, the last answer is no guide.
_NEW_CHANNEL = 8.0


class Schedule(NamedTuple):
    """When to search. Continued answers fall behind at about a steady rate, which each search measures."""

    interval: int = 0  # how many answers are continued between two searches
    age: int = 0  # how many have been since the last
    gains: float = 0.0  # what the recent searches gained
    steps: float = 0.0  # and the answers over which that had built up

    @property
    def is_due(self) -> bool:
        return self.age >= self.interval

    def aged(self) -> "Schedule":
        return Schedule(self.interval, self.age + 1, self.gains, self.steps)

    def after_search(self, gain: float, growth: int) -> "Schedule":
        gains, steps = _MEMORY * self.gains + min(gain, _MOST_GAIN), _MEMORY * self.steps + self.age + 1
        allowed = 2 * _ALLOWED_LOSS * steps / gains if gains else math.inf
        return Schedule(int(min(allowed, growth * self.interval + 1, _LONGEST_INTERVAL)), 0, gains, steps)


class Continuation(NamedTuple):
    """Where the last descent ended, and when to search again."""

    descent: GeneralDescent  # that of the last search
    strengths: list[float]  # about the users' power gains then
    found: LocalOptimum
    schedule: Schedule

    def holds_for(self, formulation: Formulation, strengths: list[float]) -> bool:
        """Whether its answer can be continued on channels that give the users about these power gains.

        No gradient changes the order of SIC, so users must not have changed places.
        """
        if formulation is not self.descent.formulation or not self.descent.may_continue(self.found.trial):
            return False
        if formulation.multiplex.has_order and _ranked(strengths) != _ranked(self.strengths):
            return False
        return all(map(_are_near, strengths, self.strengths))


def _are_near(one: float, other: float) -> bool:
    least, most = sorted((one, other))
    return most <= LEAST_GAIN or (least > LEAST_GAIN and most < _NEW_CHANNEL * least)


def _ranked(strengths: list[float]) -> list[int]:
    return sorted(range(len(strengths)), key=strengths.__getitem__)


def followed(
    descent: GeneralDescent,
    cost: Cost,
    track: Continuation | None,
    search: Callable[[], LocalOptimum],
    strengths: list[float],
    to_beat: float = math.inf,
) -> Continuation:
    """The next answer: the last one continued or, if that is better, the result of a `search` that was due.

    A floor that is missed calls for a search at once. One that does not get below the merit `to_beat` gains nothing.
    """
    if track is None or not track.holds_for(descent.formulation, strengths):
        is_proven = track and track.descent.may_continue(track.found.trial)
        return Continuation(
            descent, strengths, search(), track.schedule._replace(age=0) if track and is_proven else Schedule()
        )
    continued, schedule = descent.continued(cost, track.found), track.schedule
    if not (schedule.is_due or continued.merit >= UNMET / 2):
        return Continuation(track.descent, track.strengths, continued, schedule.aged())
    found, known = search(), min(continued.merit, to_beat)
    gain = known - found.merit if found.merit < known else 0.0
    # A surface has many local optima, so trust in it grows slowly unless another search backs each plan.
    growth = 1 if cost.surface.count and to_beat == math.inf else 2
    return Continuation(
        descent, strengths, found if found.merit < continued.merit else continued, schedule.after_search(gain, growth)
    )


def general_beams(c: Complexes, formulation: Formulation, tracks: list[Continuation | None] | None = None) -> Precoding:
    """The best beams found for each of the fixed channels `c` (T, S, K, M).

    Without `tracks` each row is searched on its own, from the same starts. With them the rows are consecutive in time:
    each continues from the last of the list, and adds its own.
    """
    # Rates follow the geometric mean over the subbands, and so does the best order of SIC.
    rows, strengths = [], np.exp(np.log((c.real**2 + c.imag**2).sum(axis=3) + 1e-300).sum(axis=1) / c.shape[1])
    for channels, own in zip(c, strengths.tolist(), strict=True):
        track = _next_track(channels, own, formulation, tracks[-1] if tracks else None)
        rows.append(
            track.descent.beams(channels, track.found.trial) if track else no_beams(formulation, channels.shape)
        )
        if tracks is not None:
            tracks.append(track)
    return rows[0] if len(rows) == 1 else concatenated(rows)


def _next_track(
    c: Complexes, strengths: list[float], formulation: Formulation, track: Continuation | None
) -> Continuation | None:
    """None if nobody can be served."""
    if track and not track.schedule.is_due and track.holds_for(formulation, strengths):
        descent = track.descent
    elif not (descent := GeneralDescent(formulation, c.shape, gains_of(c), has_surface=False)).servable.any():
        return None
    return followed(descent, descent.fixed(c), track, lambda: descent.held(c), strengths)
