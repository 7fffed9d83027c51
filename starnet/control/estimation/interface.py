"""What it costs to learn the channels, what an estimator is given, and least squares."""

import math
from abc import abstractmethod
from collections.abc import Callable
from numbers import Integral
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field

from starnet.base.types import Array, Complexes, Flags, Reals
from starnet.base.units import watts
from starnet.channel import Channel
from starnet.control.estimation.priors import Prior
from starnet.control.estimation.sounding import Csi, Probe, Sounding
from starnet.parts.adapter import Adapter
from starnet.parts.fields import Decibels, NonNegative
from starnet.parts.hooks import hook, later_hook
from starnet.parts.model import Added
from starnet.parts.part import Part
from starnet.surface import Surface
from starnet.surface.statistics import Statistics

Estimate = tuple[Complexes, Complexes]
"""The direct and the cascaded channels, in the shapes of `Pilots`."""
Memory = dict[str, Any]


class _PilotFields(NamedTuple):
    direct: Complexes  # (K,)
    cascade: Complexes  # (K, N): conj(v) ∘ g, times the insertion loss
    noise_variance: float  # of each complex entry; 0 for perfect pilots
    time_s: float  # of the sounding
    target_s: float  # the middle of the time for which the coming configuration is expected to be active


class Pilots(_PilotFields):
    """One sounding, despread: each channel plus white Gaussian noise, which is also its least-squares estimate.

    The surface's patterns are orthogonal, so this holds all that the received pilots do. With several antennas,
    `direct` and `cascade` have a further axis M, and with several `subbands` a last axis S. N counts groups of
    elements, and is 0 without a surface. Both are NaN for an estimator that declares too few pilots to sound them.
    Plug-ins may unpack the five fields.
    """

    subbands: int = 1
    _probe: Probe

    def _replace(self, **changes: Any) -> Self:  # type: ignore[override]
        pilots = type(self)(**self._asdict() | changes)
        vars(pilots).update(vars(self))
        return pilots

    @property
    def position_m(self) -> Reals:
        """(K, 3) as the users report them now, with `position_error_m`."""
        return self._probe.position_m

    @property
    def behind(self) -> Flags:
        """(K,) whether each user is on the transmission side."""
        return self._probe.behind

    @property
    def surface(self) -> Surface:
        """The scenario's, with its `nearest` allowed coefficients and the `groups.shape` of its rows and columns."""
        return self._probe.surface

    @property
    def statistics(self) -> Statistics:
        """What the channel's model expects at `target_s`, at the positions extrapolated from the reports."""
        return self._probe.statistics

    def send(self, transmission: Complexes, reflection: Complexes, user: int | None = None) -> Complexes:
        """Each user sends a pilot through each of P patterns (P, N). Returns the noisy effective channels (P, K).

        With a `user` only that one sends, and they are (P,). Several antennas, and then subbands, each add an axis.
        """
        return self._probe.send(transmission, reflection, user)

    def broadcast(self, transmission: Complexes, reflection: Complexes) -> Complexes:
        """The AP sends a pilot towards the surface for each of P patterns (P, N). Users hear (P, K), or (P, K, S)."""
        return self._probe.broadcast(transmission, reflection)


Inference = Callable[[Sounding, Pilots, Memory], Csi]
"""Its pilots have the axes of `Csi`, and no cascaded channels where the elements have no pilots."""


class Estimator(Part):
    """Each user in turn sends N + 1 pilots, `pilot_repeats` times, while the surface steps through orthogonal patterns.

    A kind says what the controller makes of them.
    """

    family: ClassVar[str] = "estimator"
    default_kind: ClassVar[str | None] = "least-squares"
    serves_drops: ClassVar[bool] = True
    _uses_statistics: ClassVar[bool] = False  # in place of pilots
    _trains_beams: ClassVar[bool] = False
    _takes_effective_channel: ClassVar[bool] = False  # It can do without each element's pilot.

    pilot_power_dbm: Decibels | None = None
    pilot_s: NonNegative = 0.0
    pilot_repeats: Annotated[int, Field(ge=1, le=10**9), Added] = 1
    position_error_m: Annotated[float, Field(ge=0, le=1e6), Added] = 0.0
    position_reports: Annotated[int, Field(ge=1, le=1000), Added] = 8
    knows_ap_surface: Annotated[bool, Added] = True

    @abstractmethod
    def infer(self, pilots: Pilots, memory: Memory) -> Estimate | Statistics:
        """The direct and cascaded channels to plan for, or `pilots.statistics` to plan for those.

        `memory` is the estimator's own, and its only state. It is empty at the start of a run, and for each drop.
        """

    @later_hook
    def pilot_count(self, users: int, elements: int) -> int:
        """The pilots of a request, before repeats. `elements` counts groups, and is 0 where there is no surface.

        With fewer than the default the elements are not sounded. Any that `infer` sends beyond these are charged too.
        """
        return users * (elements + 1)

    def duration_s(self, users: int, elements: int) -> float:
        """The time that those pilots take."""
        return hook(self, "pilot_count")(users, elements) * self.pilot_repeats * self.pilot_s

    def noise_variance(self, elements: int, noise_power: float) -> float:
        """`σ² / (R (N + 1) P)`: what is left of the receiver's noise in each despread channel."""
        if self.pilot_power_dbm is None:
            return 0.0
        return noise_power / ((elements + 1) * self.pilot_repeats * watts(self.pilot_power_dbm))

    @property
    def _has_long_term_csi(self) -> bool:
        """Whether it leaves the fading unknown."""
        return self._uses_statistics or self._trains_beams

    @property
    def _has_free_pilots(self) -> bool:
        """Whether sounding has no noise and takes no time."""
        return self.pilot_power_dbm is None and not self.pilot_s

    @property
    def _keeps_pilots(self) -> bool:
        """Whether the despread pilots are its estimate as they are."""
        return False

    @property
    def _least_squares(self) -> "Estimation":
        """What despreads its pilots."""
        return Estimation(pilot_power_dbm=self.pilot_power_dbm, pilot_repeats=self.pilot_repeats)

    def _check_channel(self, channel: Channel) -> None:
        """Raise `InputError` if it needs more of a channel's model than that gives."""

    def _has_modelled_prior(self, channel: Channel, subbands: int) -> bool:
        """Whether it is given the channels' mean powers at the users' positions."""
        return False

    def _stacked_inference(self, prior: Prior, split: Array | None) -> Inference | None:
        """A quicker way to `infer` for many drops at once. `split` is as `ChannelSounder` has it."""
        return None

    def _training_pilots(self, users: int, surface: Surface, antennas: int, period_s: float) -> tuple[int, int] | None:
        """For beam training: the pilots of a request with a sweep, and those of a usual request at this period."""
        return None


class _CheckedEstimator(Adapter[Estimator], family=Estimator):
    _takes_effective_channel = _keeps_pilots = False

    def _has_modelled_prior(self, channel: Channel, subbands: int) -> bool:
        return False

    def _stacked_inference(self, prior: Prior, split: Array | None) -> None:
        return None

    def _training_pilots(self, users: int, surface: Surface, antennas: int, period_s: float) -> None:
        return None

    def pilot_count(self, users: int, elements: int) -> int:
        count = self.call(hook(self.part, "pilot_count"), users, elements)
        if not (isinstance(count, Integral) and int(count) >= 0):
            raise self.part.fault(f"returned {count!r} from pilot_count; it must be a whole number from 0")
        return int(count)

    def infer(self, pilots: Pilots, memory: Memory) -> Estimate | Statistics:
        # Perfect pilots are views of a block of slots, from which a plug-in could reach the future.
        shown = pilots._replace(direct=pilots.direct.copy(), cascade=pilots.cascade.copy())
        answer = self.call(self.part.infer, shown, memory)
        if isinstance(answer, Statistics) and answer is pilots.statistics:
            return answer
        if not (isinstance(answer, tuple | list) and len(answer) == 2):
            raise self.part.fault("must return (direct, cascade), two arrays in the shapes of its pilots")
        if np.isnan(pilots.direct).any() and any(values is own for values, own in zip(answer, shown, strict=False)):
            raise self.part.fault("returned its pilots, but declares too few to sound the elements; raise pilot_count")
        return (
            self.part.checked("direct", answer[0], pilots.direct.shape, complex).copy(),
            self.part.checked("cascade", answer[1], pilots.cascade.shape, complex).copy(),
        )


class Estimation(Estimator):
    """Least squares: the despread pilots as they are. It errs on `d_k` and on each `conj(v_kn) g_n` independently."""

    kind = "least-squares"
    _takes_effective_channel: ClassVar[bool] = True

    def identifying_values(self) -> dict[str, Any]:
        """Release 0.1.0 had no kinds, and its batches must find their runs."""
        return {key: value for key, value in super().identifying_values().items() if value != Estimation.kind}

    def infer(self, pilots: Pilots, memory: Memory) -> Estimate:
        return pilots.direct, pilots.cascade

    @property
    def _keeps_pilots(self) -> bool:
        return True

    @property
    def _least_squares(self) -> "Estimation":
        return self

    def estimate(self, direct: Complexes, cascade: Complexes, noise_power: float, rng: np.random.Generator) -> Estimate:
        """The true direct (K,) and cascaded (K, N) channels as pilots show them, with any other axes last.

        Every antenna hears each pilot at once, with noise of its own.
        """
        if self.pilot_power_dbm is None:
            return direct, cascade
        elements = cascade.shape[1]
        deviation = math.sqrt(self.noise_variance(elements, noise_power) / 2)
        error = rng.normal(0, deviation, (len(direct), elements + 1, *direct.shape[1:], 2)).view(complex)[..., 0]
        return direct + error[:, 0], cascade + error[:, 1:]
