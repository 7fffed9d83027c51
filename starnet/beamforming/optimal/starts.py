"""Where descents begin. The beams' starts are the same for every channel, so beams depend on their channel alone."""

from functools import lru_cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from starnet.base.types import Indices, Reals

# A start's first stage. NOMA's maxima are smoothed less at each; the other schemes have one descent, whichever it is.
FRESH, RESUMED, POLISH, AS_IT_IS = range(4)


class Starts(NamedTuple):
    """S starts. A `RESUMED` one is by user. Others list the order by rank of gain, and the precoder by place."""

    variables: Reals  # (S, 2L + K + 2K²): any phasors, the shares, and any precoder coefficients
    orders: Indices  # (S, K)
    stages: Indices  # (S,)


class Effort(NamedTuple):
    """How far a search goes."""

    tolerance: float
    final_tolerance: float  # for the best of the descents
    rounds: int  # the most times that each change to the best is tried
    ample_sinr: float = np.inf  # Once two fresh starts have given every user this much, the rest are left out.


@lru_cache(maxsize=64)
def beam_starts(users: int, has_precoder: bool, count: int, even: int, rest: float, fallback: bool) -> Starts:
    """`count` starts, of which the first `even` split the rate evenly. Then each user in turn has a share of 1, and the
    others `rest`; and then come random splits.

    The `fallback` is one more, with one direction for all messages. That is the one-antenna link, which meets whatever
    targets NOMA with a residual can meet.
    """
    rng, total = np.random.default_rng(0), count + fallback
    shares, orders = np.ones((total, users)), np.tile(np.arange(users), (total, 1))
    for favoured, start in enumerate(range(even, count)):
        shares[start] = np.where(np.arange(users) == favoured, 1.0, rest) if favoured < users else rng.random(users)
    every_order = list(permutations(range(users))) if users <= 4 else []
    for start in range(1, count):
        if every_order:
            orders[start] = every_order[start % len(every_order)]
        elif start > 1:
            orders[start] = np.argsort(np.arange(users) + rng.normal(size=users) * users * start / count)
    stages = np.where(np.arange(total) < count, FRESH, AS_IT_IS).astype(np.int64)
    if not has_precoder:
        return Starts(shares, orders, stages)

    # Each message aims at those who decode it: first in phase, and in later starts less so.
    noise = rng.normal(size=(total, users, 2 * users)).view(complex)
    spread = np.where(np.arange(total) < max(len(every_order), 1), 0.03, 0.7)[:, None, None]
    precoder = np.triu(np.ones((users, users))) * (1 + spread * noise) + 0.03 * noise
    if fallback:
        precoder[-1] = 1 + 0.1 * noise[-1, 0]
    return Starts(np.hstack([shares, precoder.view(float).reshape(total, -1)]), orders, stages)
