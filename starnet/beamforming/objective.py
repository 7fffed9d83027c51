"""What the AP optimises, and the beams that result."""

from typing import Literal, NamedTuple

import numpy as np

from starnet.base.types import Codes, Complexes, Reals

ObjectiveKind = Literal["least-power", "sum-rate", "max-min"]


class Objective(NamedTuple):
    """The least power that meets the users' targets, or the highest rates within `budget`.

    `rates` are the floors of `sum-rate`, and the proportions of `max-min`.
    """

    kind: ObjectiveKind = "least-power"
    budget: float | None = None  # watts that the AP always sends
    rates: Reals | None = None  # (K,) bit/s/Hz over the whole band
    weights: Reals | None = None  # (K,) in the sum rate
    shares: Reals | None = None  # (K,) a fixed split of the budget

    @property
    def is_weighted(self) -> bool:
        """Whether some users count for more than others."""
        return self.weights is not None and len(set(self.weights.tolist())) > 1


LEAST_POWER = Objective()


class Allocation(NamedTuple):
    """What the AP sends on each of T channels. User k hears message m with the amplitude `c[t, k] @ beams[t, m]`."""

    beams: Complexes  # (T, K, M) √W
    order: Codes  # (T, K) each message's place in the decoding order, 0 first; all 0 for OMA and SDMA
    rates: Reals  # (T, K) bit/s/Hz over the whole band
    floor_scale: Reals  # (T,) the factor by which the floors of `sum-rate` fell; otherwise 1

    @property
    def powers(self) -> Reals:
        """(T, K) watts."""
        return np.add.reduce(np.square(np.ascontiguousarray(self.beams).view(float)), axis=2)
