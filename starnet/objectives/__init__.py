"""What the AP optimises."""

from starnet.objectives.interface import LinkState, Objective
from starnet.objectives.least_power import LeastPower
from starnet.objectives.max_min import MaxMin
from starnet.objectives.sum_rate import SumRate

__all__ = ["LeastPower", "LinkState", "MaxMin", "Objective", "SumRate"]
