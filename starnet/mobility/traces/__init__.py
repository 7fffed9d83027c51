"""Users who follow a recorded trace."""

from starnet.mobility.traces.trace import Trace

__all__ = ["Trace"]
