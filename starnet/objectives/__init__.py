"""What the AP optimises."""

from starnet.objectives.consumption import Consumption
from starnet.objectives.energy_efficiency import EnergyEfficiency
from starnet.objectives.interface import LinkState, Objective
from starnet.objectives.least_power import LeastPower
from starnet.objectives.max_min import MaxMin
from starnet.objectives.secrecy_rate import SecrecyRate
from starnet.objectives.sum_rate import SumRate

__all__ = [
    "Consumption",
    "EnergyEfficiency",
    "LeastPower",
    "LinkState",
    "MaxMin",
    "Objective",
    "SecrecyRate",
    "SumRate",
]
