"""From pilots and position reports to the channels that the controller plans for."""

from starnet.control.estimation.codebook import Codebook
from starnet.control.estimation.interface import Estimate, Estimation, Estimator, Memory, Pilots
from starnet.control.estimation.lmmse import Lmmse
from starnet.control.estimation.predictive import Predictive
from starnet.control.estimation.statistical import Statistical

__all__ = ["Codebook", "Estimate", "Estimation", "Estimator", "Lmmse", "Memory", "Pilots", "Predictive", "Statistical"]
