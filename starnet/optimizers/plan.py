"""An optimiser's answer: all that the AP sends."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from starnet.base.errors import InputError
from starnet.base.types import Codes, Complexes, Indices, Reals
from starnet.beamforming.precoding import precode
from starnet.optimizers.problems import Problems, Surfaces


class Plan(NamedTuple):
    """For each of T channels. Each of the L streams has the share of the band that the access scheme gives it."""

    transmission: Complexes  # (T, N), with insertion loss
    reflection: Complexes
    beams: Complexes  # (T, S, L, M) √W, before margin and cap
    order: Codes  # (T, K, L) each stream's place in each user's SIC order
    powers: Reals  # (T, L) watts
    rates: Reals  # (T, L) bit/s/Hz over the whole band
    floor_scale: Reals  # (T,) the factor by which any floors fell
    value: Reals  # (T,) the objective's utility or, under least power, the watts that the rates need
    lower_bound: Sequence[float] | Reals  # (T,) watts, or NaN
    iterations: Sequence[int] | Indices  # (T,)
    history: Sequence[float] | Reals = ()  # for a stack of one: the objective at the start and after each iteration

    @staticmethod
    def joined(plans: Sequence["Plan"]) -> "Plan":
        """One stack of all their rows."""
        return plans[0] if len(plans) == 1 else Plan(*map(np.concatenate, list(zip(*plans, strict=True))[:-1]))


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
    (t, r, bound, iterations, history, beams, as_given), formulation = surfaces, problems.formulation
    c, failures = problems.channels(t, r), {}
    *sent, unserved = precode(c, formulation, beams, as_given)
    if unserved is not None:
        is_always_met = formulation.is_met_on_any_channel(c.shape[3])
        for row in np.flatnonzero(unserved.any(axis=1)).tolist():
            users = np.flatnonzero(unserved[row]).tolist()
            unheard = [user for user in users if is_always_met or not abs(c[row, :, user]).max() > 1e-100]
            failures[row] = Unreachable(unheard[0]) if unheard else Infeasible(users[0])
    if problems.hardware.insertion_loss_db:
        t, r = t * problems.hardware.efficiency, r * problems.hardware.efficiency
    if formulation.budget is not None:
        bound = np.full(len(c), np.nan)
    return Plan(t, r, *sent, bound, iterations, history), failures  # type: ignore[arg-type, call-arg]
