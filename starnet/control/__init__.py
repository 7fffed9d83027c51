"""When to reconfigure, what the controller knows, and power control."""

from starnet.control.estimation import Estimation, Estimator, Lmmse, Pilots, Predictive
from starnet.control.policies import Distance, Observation, Once, Outage, Periodic, Policy
from starnet.control.power_control import PowerControl

__all__ = [
    "Distance",
    "Estimation",
    "Estimator",
    "Lmmse",
    "Observation",
    "Once",
    "Outage",
    "Periodic",
    "Pilots",
    "Policy",
    "PowerControl",
    "Predictive",
]
