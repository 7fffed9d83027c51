"""Users who follow a recorded trace."""

from starnet.mobility.traces.checks import doubts
from starnet.mobility.traces.trace import Trace, preload

__all__ = ["Trace", "doubts", "preload"]
