"""An optimiser's answer: all that the AP sends."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from starnet.base.errors import InputError
from starnet.base.stacks import joined_field
from starnet.base.types import Complexes, Indices, Reals
from starnet.beamforming.precoding import BeamPlan, precode
from starnet.optimizers.problems import Problems, Surfaces
from starnet.surface.cascade import effective_channels


class Plan(NamedTuple):
    """For each of T channels: a surface, and what is sent through it."""

    transmission: Complexes  # (T, N), with insertion loss
    reflection: Complexes
    gains: Reals | None  # (T, N) an active surface's, in amplitude. The coefficients include them.
    beams: BeamPlan  # before margin and cap
    lower_bound: Sequence[float] | Reals  # (T,) watts, or NaN
    iterations: Sequence[int] | Indices  # (T,)
    history: Sequence[float] | Reals = ()  # for a stack of one: the objective at each iteration


_Stack = TypeVar("_Stack", Plan, Surfaces)


def joined(rows: Sequence[_Stack]) -> _Stack:
    """One stack from stacks of one, without the history and what follows it."""
    if len(rows) == 1:
        return rows[0]
    kind = type(rows[0])
    *arrays, bounds, iterations = list(zip(*rows, strict=True))[: kind._fields.index("history")]
    fields: list[Any] = [*map(joined_field, arrays), np.ravel(bounds), np.ravel(iterations)]
    return kind(*fields)


class Unreachable(InputError):
    """No signal reaches a user who has a rate to meet."""

    def __init__(self, user: int) -> None:
        super().__init__(user)
        self.user = user

    def __str__(self) -> str:
        return f"no signal reaches user {self.user}, directly or through the surface; check d, g, v and sides"


class Infeasible(Unreachable):
    """No power meets every target on this channel. `user` is the one best given up."""

    def __str__(self) -> str:
        return (
            f"no power can meet these rates on this channel, since beams cannot separate user {self.user} from the "
            "others; lower the rates, add antennas, or use NOMA or OMA"
        )


def plan_of(problems: Problems, surfaces: Surfaces) -> tuple[Plan, dict[int, Unreachable]]:
    """The plan for given surfaces. A user whom no power can serve gets none, and is named for each such row."""
    direct, cascade, behind, formulation, hardware, _, _, statistics, _, tracks = problems
    t, r, bound, iterations, history, beams, are_own = surfaces
    if statistics is None or are_own:
        c = effective_channels(direct, cascade, behind, t, r)
    else:
        c, beams = statistics.effective(t, r), None
    as_given, failures = are_own and formulation.objective.sets_rates, {}
    found = precode(c, formulation, beams, as_given, tracks.beams if tracks else None)
    if tracks:
        del tracks.beams[:-1]
    if (unserved := found.unserved) is not None:
        is_always_met = formulation.is_met_on_any_channel(c.shape[3])
        for row in np.flatnonzero(unserved.any(axis=1)).tolist():
            users = np.flatnonzero(unserved[row]).tolist()
            unheard = [user for user in users if is_always_met or not abs(c[row, :, user]).max() > 1e-100]
            failures[row] = Unreachable(unheard[0]) if unheard else Infeasible(users[0])
    if hardware.insertion_loss_db:
        t, r = t * hardware.efficiency, r * hardware.efficiency
    if formulation.budget is not None or statistics is not None:
        bound = [np.nan] * len(c)
    return Plan(t, r, None, found, bound, iterations, history), failures
