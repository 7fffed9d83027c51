"""Time to positions."""

from starnet.mobility.arc import Arc
from starnet.mobility.disc import Disc
from starnet.mobility.interface import Mobility, Trajectory
from starnet.mobility.roaming import GaussMarkov, RandomWaypoint, Uniform
from starnet.mobility.straight import Linear, Static
from starnet.mobility.traces import Trace
from starnet.mobility.waypoints import Waypoints

__all__ = [
    "Arc",
    "Disc",
    "GaussMarkov",
    "Linear",
    "Mobility",
    "RandomWaypoint",
    "Static",
    "Trace",
    "Trajectory",
    "Uniform",
    "Waypoints",
]
