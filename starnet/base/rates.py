"""The formulas of rate and power that the simulator, the solvers and the readers share."""

from typing import Any, Literal, NamedTuple

import numpy as np

from starnet.base.outcome import Outcome
from starnet.base.types import Codes, Reals

Modulation = Literal["qpsk", "16qam", "64qam", "256qam"]
BITS_PER_SYMBOL = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}


def shannon_sinr(rates: Reals) -> Reals:
    """`2^rate − 1`."""
    return np.where(rates < 1, np.expm1(rates * np.log(2)), np.exp2(rates) - 1)


def delivered_rate(outcome: Codes, sent_rate: Reals, data_share: Reals | float) -> Reals:
    """The bit/s/Hz of each message that was decoded, over the whole slot. With a MAC, its queues count this instead."""
    return np.where(outcome == Outcome.DECODED.value, sent_rate * data_share, 0.0)


def circuit_power(static_w: float, antenna_w: float, element_w: float, antennas: int, elements: int) -> float:
    """The watts that are drawn whatever is radiated."""
    return static_w + antennas * antenna_w + elements * element_w


class PowerModel(NamedTuple):
    """What the AP and the surface draw."""

    amplifier_efficiency: float = 1.0
    circuits_w: float = 0.0

    def consumed(self, radiated_w: Any) -> Any:
        """`P / η + P_circuits`, where P is all that the AP, an active surface and the pilots radiate."""
        return radiated_w / self.amplifier_efficiency + self.circuits_w
