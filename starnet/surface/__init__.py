"""Element models, coefficients and impedances."""

from starnet.surface.amplifier import Amplifier
from starnet.surface.errors import RandomErrors, SurfaceErrors
from starnet.surface.hardware import Hardware
from starnet.surface.impedance import from_impedances, to_impedances
from starnet.surface.layout import Surface
from starnet.surface.models import Coupled, Independent, SurfaceModel

__all__ = [
    "Amplifier",
    "Coupled",
    "Hardware",
    "Independent",
    "RandomErrors",
    "Surface",
    "SurfaceErrors",
    "SurfaceModel",
    "from_impedances",
    "to_impedances",
]
