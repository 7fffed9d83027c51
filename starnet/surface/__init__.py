"""Element models, coefficients and impedances."""

from starnet.surface.hardware import Hardware
from starnet.surface.impedance import from_impedances, to_impedances
from starnet.surface.layout import Surface

__all__ = ["Hardware", "Surface", "from_impedances", "to_impedances"]
