"""What it costs to learn the channels, and how wrongly they are learnt."""

import math

import numpy as np

from starnet.base.fields import Decibels, NonNegative
from starnet.base.model import Model
from starnet.base.types import Complexes
from starnet.base.units import watts


class Estimation(Model):
    """Each user in turn sends N + 1 pilots, while the surface steps through orthogonal patterns.

    Least squares then errs on `d_k` and on each `conj(v_kn) g_n` independently, with variance `σ² / ((N + 1) P)`.
    """

    pilot_power_dbm: Decibels | None = None
    pilot_s: NonNegative = 0.0

    def duration_s(self, users: int, elements: int) -> float:
        return users * (elements + 1) * self.pilot_s

    def estimate(
        self, direct: Complexes, cascade: Complexes, noise_power: float, rng: np.random.Generator
    ) -> tuple[Complexes, Complexes]:
        """The direct (K,) and cascaded (K, N) channels as the controller learns them."""
        if self.pilot_power_dbm is None:
            return direct, cascade
        users, pilots = len(direct), cascade.shape[1] + 1
        deviation = math.sqrt(noise_power / (2 * pilots * watts(self.pilot_power_dbm)))
        error = rng.normal(0, deviation, (users, 2 * pilots)).view(complex)
        return direct + error[:, 0], cascade + error[:, 1:]
