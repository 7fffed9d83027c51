"""When to reconfigure, what the controller knows, and power control."""

from starnet.control.estimation import Estimation
from starnet.control.policies import Distance, Observation, Once, Outage, Periodic, Policy
from starnet.control.power_control import PowerControl

__all__ = ["Distance", "Estimation", "Observation", "Once", "Outage", "Periodic", "Policy", "PowerControl"]
