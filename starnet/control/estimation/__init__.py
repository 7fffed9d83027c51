"""From pilots to the channels that the controller plans for."""

from starnet.control.estimation.interface import Estimate, Estimation, Estimator, Memory, Pilots
from starnet.control.estimation.lmmse import Lmmse
from starnet.control.estimation.predictive import Predictive

__all__ = ["Estimate", "Estimation", "Estimator", "Lmmse", "Memory", "Pilots", "Predictive"]
