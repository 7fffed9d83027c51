"""Statistical CSI."""

from starnet.control.estimation.interface import Estimator, Memory, Pilots
from starnet.parts.hooks import later_hook
from starnet.surface.statistics import Statistics


class Statistical(Estimator):
    """Plans for the channel's statistics at each user's expected position, and sends no pilots."""

    kind = "statistical"

    @later_hook
    def pilot_count(self, users: int, elements: int) -> int:
        return 0

    def infer(self, pilots: Pilots, memory: Memory) -> Statistics:
        return pilots.statistics
