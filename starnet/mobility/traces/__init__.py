"""Users who follow a recorded trace."""

from starnet.mobility.traces.checks import model_warnings
from starnet.mobility.traces.trace import Trace, preload

__all__ = ["Trace", "model_warnings", "preload"]
