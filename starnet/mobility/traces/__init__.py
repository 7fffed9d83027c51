"""Users who follow a recorded trace."""

from starnet.mobility.traces.checks import model_warnings
from starnet.mobility.traces.trace import Trace, among, preload

__all__ = ["Trace", "among", "model_warnings", "preload"]
