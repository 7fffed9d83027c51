"""Time to positions."""

from starnet.mobility.arc import Arc
from starnet.mobility.interface import Mobility, Trajectory
from starnet.mobility.straight import Linear, Static
from starnet.mobility.waypoints import Waypoints

__all__ = ["Arc", "Linear", "Mobility", "Static", "Trajectory", "Waypoints"]
