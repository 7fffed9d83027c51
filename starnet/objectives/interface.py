"""What an objective is shown, and what it says of it."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from starnet.base.types import Reals
from starnet.parts.adapter import Adapter
from starnet.parts.part import Part

# A plug-in sees no rate below this, so that a logarithm stays finite where a user gets nothing.
LEAST_RATE = 1e-12


class LinkState:
    """What some plans achieve. Leading axes are a stack of them.

    Attributes:
        rates: (..., K) bit/s/Hz.
        power: (...) the watts that the AP sends.
        asked: (K,) each user's `rate_bps_hz`.
        weights: (K,) each user's `weight`.
        noise: the watts in one stream's part of the band.
        consumed: (...) the watts that the AP and the surface draw.
        leaked: (..., K) the highest rate at which any eavesdropper hears each user's message.
    """

    def __init__(
        self,
        rates: Reals,
        power: Reals,
        received: Callable[[], Reals],
        asked: Reals,
        weights: Reals,
        noise: float,
        consumed: Reals,
        leaked: Reals,
    ) -> None:
        self.rates, self.power, self._received, self.consumed, self.leaked = rates, power, received, consumed, leaked
        self.asked, self.weights, self.noise = asked, weights, noise

    @property
    def received(self) -> Reals:
        """(..., K, L) the watts at which user k hears stream l."""
        return self._received()


class Slopes(NamedTuple):
    """One plan, as a built-in objective's kernel sees it. The kernel writes the slopes that are not 0."""

    rates: Reals  # (K,)
    leaked: Reals
    asked: Reals
    weights: Reals
    power: float
    consumed: float
    sharpness: float  # of any minimum
    by_rates: Reals
    by_leaked: Reals
    by_watts: Reals  # (2,) in the power and in the consumption


class Objective(Part):
    """The AP maximises `utility`. By default it spends a fixed power, and each user's `rate_bps_hz` is a floor."""

    family: ClassVar[str] = "objective"
    default_kind: ClassVar[str | None] = "least-power"
    sets_rates: ClassVar[bool] = True  # Otherwise the rates are the users' own, and the power is free.
    has_floors: ClassVar[bool] = True  # Users may have more than their rates, also where those are 0.
    chooses_power: ClassVar[bool] = False  # Without a fixed power, it takes any up to the AP's cap.
    sees_eavesdroppers: ClassVar[bool] = True  # Otherwise the optimiser is not told of them.
    # A built-in one's utility and slopes, compiled, and whether the tuned solvers know it.
    _kernel: ClassVar[Any]
    _is_tuned: ClassVar[bool] = False
    _needs_eavesdroppers: ClassVar[bool] = False

    @abstractmethod
    def utility(self, link: LinkState) -> Reals:
        """(...) how good each plan of the stack is. More is better."""


class _CheckedObjective(Adapter[Objective], family=Objective):
    def utility(self, link: LinkState) -> Reals:
        rates, constants = np.maximum(link.rates, LEAST_RATE), (link.asked.copy(), link.weights.copy(), link.noise)
        shown = LinkState(
            rates, link.power.copy(), lambda: link.received.copy(), *constants, link.consumed.copy(), link.leaked.copy()
        )
        return self.part.checked("utility", self.call(self.part.utility, shown), link.power.shape, float)
