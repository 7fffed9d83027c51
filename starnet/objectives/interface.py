"""What an objective is shown, and what it says of it."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from starnet.base.adapter import Adapter
from starnet.base.part import Part
from starnet.base.types import Reals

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
    """

    def __init__(
        self, rates: Reals, power: Reals, received: Callable[[], Reals], asked: Reals, weights: Reals, noise: float
    ) -> None:
        self.rates, self.power, self._received = rates, power, received
        self.asked, self.weights, self.noise = asked, weights, noise

    @property
    def received(self) -> Reals:
        """(..., K, L) the watts at which user k hears stream l."""
        return self._received()


class Objective(Part):
    """The AP maximises `utility`. By default it spends a fixed power, and each user's `rate_bps_hz` is a floor."""

    family: ClassVar[str] = "objective"
    default_kind: ClassVar[str | None] = "least-power"
    sets_rates: ClassVar[bool] = True  # Otherwise the rates are the users' own, and the power is free.
    has_floors: ClassVar[bool] = True  # Users may have more than their rates, also where those are 0.
    # A built-in one's `(rates, power, asked, weights, sharpness, by_rates) -> (utility, by_power)`, compiled.
    gradient_kernel: ClassVar[Callable[..., tuple[float, float]]]

    @abstractmethod
    def utility(self, link: LinkState) -> Reals:
        """(...) how good each plan of the stack is. More is better."""


class _CheckedObjective(Adapter[Objective], family=Objective):
    def utility(self, link: LinkState) -> Reals:
        rates, constants = np.maximum(link.rates, LEAST_RATE), (link.asked.copy(), link.weights.copy(), link.noise)
        shown = LinkState(rates, link.power.copy(), lambda: link.received.copy(), *constants)
        return self.part.checked("utility", self.call(self.part.utility, shown), link.power.shape, float)
