"""What it costs to learn the channels, what an estimator is given, and least squares."""

import math
from abc import abstractmethod
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from starnet.base.adapter import Adapter
from starnet.base.fields import Decibels, NonNegative
from starnet.base.model import Added
from starnet.base.part import Part
from starnet.base.types import Complexes
from starnet.base.units import watts

Estimate = tuple[Complexes, Complexes]
"""The direct and the cascaded channels, in the shapes of `Pilots`."""
Memory = dict[str, Any]


class Pilots(NamedTuple):
    """One sounding, despread: each channel plus white Gaussian noise, which is also its least-squares estimate.

    The surface's patterns are orthogonal, so this holds all that the received pilots do. With several antennas,
    `direct` and `cascade` have a last axis M. Without a surface N is 0.
    """

    direct: Complexes  # (K,)
    cascade: Complexes  # (K, N): conj(v) ∘ g, times the insertion loss
    noise_variance: float  # of each complex entry; 0 for perfect pilots
    time_s: float  # of the sounding
    target_s: float  # the middle of the time for which the coming configuration is expected to be active


class Estimator(Part):
    """Each user in turn sends N + 1 pilots, `pilot_repeats` times, while the surface steps through orthogonal patterns.

    A kind says what the controller makes of them.
    """

    family: ClassVar[str] = "estimator"
    default_kind: ClassVar[str | None] = "least-squares"
    serves_drops: ClassVar[bool] = True

    pilot_power_dbm: Decibels | None = None
    pilot_s: NonNegative = 0.0
    pilot_repeats: Annotated[int, Field(ge=1, le=10**9), Added] = 1

    @abstractmethod
    def infer(self, pilots: Pilots, memory: Memory) -> Estimate:
        """The direct and cascaded channels to plan for.

        `memory` is the estimator's own, and its only state. It is empty at the start of a run, and for each drop.
        """

    def duration_s(self, users: int, elements: int) -> float:
        """The time that all users' pilots take. `elements` is 0 where there is no surface."""
        return users * (elements + 1) * self.pilot_repeats * self.pilot_s

    def noise_variance(self, elements: int, noise_power: float) -> float:
        """`σ² / (R (N + 1) P)`: what is left of the receiver's noise in each despread channel."""
        if self.pilot_power_dbm is None:
            return 0.0
        return noise_power / ((elements + 1) * self.pilot_repeats * watts(self.pilot_power_dbm))


class _CheckedEstimator(Adapter[Estimator], family=Estimator):
    def infer(self, pilots: Pilots, memory: Memory) -> Estimate:
        # Perfect pilots are views of a block of slots, from which a plug-in could reach the future.
        shown = pilots._replace(direct=pilots.direct.copy(), cascade=pilots.cascade.copy())
        answer = self.call(self.part.infer, shown, memory)
        if not (isinstance(answer, tuple | list) and len(answer) == 2):
            raise self.part.fault("must return (direct, cascade), two arrays in the shapes of its pilots")
        return (
            self.part.checked("direct", answer[0], pilots.direct.shape, complex).copy(),
            self.part.checked("cascade", answer[1], pilots.cascade.shape, complex).copy(),
        )


class Estimation(Estimator):
    """Least squares: the despread pilots as they are. It errs on `d_k` and on each `conj(v_kn) g_n` independently."""

    kind = "least-squares"

    def identifying_values(self) -> dict[str, Any]:
        """Release 0.1.0 had no kinds, and its batches must find their runs."""
        return {key: value for key, value in super().identifying_values().items() if value != Estimation.kind}

    def infer(self, pilots: Pilots, memory: Memory) -> Estimate:
        return pilots.direct, pilots.cascade

    def estimate(self, direct: Complexes, cascade: Complexes, noise_power: float, rng: np.random.Generator) -> Estimate:
        """The true direct (K,) and cascaded (K, N) channels as pilots show them, with any antenna axis last.

        Every antenna hears each pilot at once, with noise of its own.
        """
        if self.pilot_power_dbm is None:
            return direct, cascade
        elements = cascade.shape[1]
        deviation = math.sqrt(self.noise_variance(elements, noise_power) / 2)
        error = rng.normal(0, deviation, (len(direct), elements + 1, *direct.shape[1:], 2)).view(complex)[..., 0]
        return direct + error[:, 0], cascade + error[:, 1:]
