"""Link adaptation, HARQ and traffic. They know SINRs and bits, and nothing of surfaces."""

from starnet.mac.harq import Harq
from starnet.mac.link_adaptation import Feedback, FixedMcs, LinkAdaptation, Olla
from starnet.mac.traffic import External, FullBuffer, PeriodicTraffic, Poisson, Traffic

__all__ = [
    "External",
    "Feedback",
    "FixedMcs",
    "FullBuffer",
    "Harq",
    "LinkAdaptation",
    "Olla",
    "PeriodicTraffic",
    "Poisson",
    "Traffic",
]
