"""The power that the AP and the surface draw."""

from typing import Annotated

from pydantic import Field

from starnet.base.rates import PowerModel, circuit_power
from starnet.parts.fields import NonNegative
from starnet.parts.model import Model


class Consumption(Model):
    """`P / amplifier_efficiency + static_w + M antenna_w + N element_w`, for the radiated power P."""

    amplifier_efficiency: Annotated[float, Field(ge=1e-6, le=1)] = 1.0
    static_w: NonNegative = 0.0
    antenna_w: NonNegative = 0.0
    element_w: NonNegative = 0.0

    def circuits_w(self, antennas: int, elements: int) -> float:
        """The part that does not depend on the radiated power."""
        return circuit_power(self.static_w, self.antenna_w, self.element_w, antennas, elements)

    def power_model(self, antennas: int, elements: int) -> PowerModel:
        """For an AP and a surface of this size."""
        return PowerModel(self.amplifier_efficiency, self.circuits_w(antennas, elements))
