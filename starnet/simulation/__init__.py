"""The SimPy processes: the only code that knows the clock."""

from starnet.checks.model_warnings import foreseen
from starnet.simulation.link import Link
from starnet.simulation.sampling import sample_channels
from starnet.simulation.simulate import simulate

__all__ = ["Link", "foreseen", "sample_channels", "simulate"]
