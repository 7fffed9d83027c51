"""What it costs to learn the channels, and how wrongly they are learnt."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from starnet.base.fields import Decibels, NonNegative
from starnet.base.model import Added, Model
from starnet.base.types import Complexes
from starnet.base.units import watts


class Estimation(Model):
    """Each user in turn sends N + 1 pilots, `pilot_repeats` times, while the surface steps through orthogonal patterns.

    Least squares then errs on `d_k` and on each `conj(v_kn) g_n` independently, with variance `σ² / (R (N + 1) P)`.
    """

    pilot_power_dbm: Decibels | None = None
    pilot_s: NonNegative = 0.0
    pilot_repeats: Annotated[int, Field(ge=1, le=10**9), Added] = 1

    def duration_s(self, users: int, elements: int) -> float:
        """The time that all users' pilots take. `elements` is 0 where there is no surface."""
        return users * (elements + 1) * self.pilot_repeats * self.pilot_s

    def estimate(
        self, direct: Complexes, cascade: Complexes, noise_power: float, rng: np.random.Generator
    ) -> tuple[Complexes, Complexes]:
        """The direct (K,) and cascaded (K, N) channels as the controller learns them, with any antenna axis last.

        Every antenna hears each pilot at once, with noise of its own.
        """
        if self.pilot_power_dbm is None:
            return direct, cascade
        pilots = cascade.shape[1] + 1
        deviation = math.sqrt(noise_power / (2 * pilots * self.pilot_repeats * watts(self.pilot_power_dbm)))
        error = rng.normal(0, deviation, (len(direct), pilots, *direct.shape[1:], 2)).view(complex)[..., 0]
        return direct + error[:, 0], cascade + error[:, 1:]
