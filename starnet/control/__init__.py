"""When to reconfigure, what the controller knows, and power control."""

from starnet.control.estimation import Codebook, Estimation, Estimator, Lmmse, Pilots, Predictive, Statistical
from starnet.control.policies import Distance, Observation, Once, Outage, Periodic, Policy
from starnet.control.power_control import PowerControl
from starnet.surface.statistics import Statistics

__all__ = [
    "Codebook",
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
    "Statistical",
    "Statistics",
]
