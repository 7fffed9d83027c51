"""The SimPy processes: the only code that knows the clock."""

from starnet.simulation.link import Link
from starnet.simulation.run import simulate
from starnet.simulation.world import sample_channels

__all__ = ["Link", "sample_channels", "simulate"]
