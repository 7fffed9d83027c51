"""Statistical CSI."""

from typing import ClassVar

from starnet.base.types import Array
from starnet.channel import Channel
from starnet.control.estimation.inference import for_statistics
from starnet.control.estimation.interface import Estimator, Inference, Memory, Pilots
from starnet.control.estimation.priors import Prior, check_statistics
from starnet.parts.hooks import later_hook
from starnet.parts.part import has_own_code
from starnet.surface.statistics import Statistics


class Statistical(Estimator):
    """Plans for the channel's statistics at each user's expected position, and sends no pilots."""

    kind = "statistical"
    _uses_statistics: ClassVar[bool] = True

    @later_hook
    def pilot_count(self, users: int, elements: int) -> int:
        return 0

    def infer(self, pilots: Pilots, memory: Memory) -> Statistics:
        return pilots.statistics

    @property
    def _has_free_pilots(self) -> bool:
        return not has_own_code(self) or super()._has_free_pilots

    def _check_channel(self, channel: Channel) -> None:
        check_statistics(channel)

    def _stacked_inference(self, prior: Prior, split: Array | None) -> Inference:
        return lambda sounding, pilots, memory: for_statistics(sounding)
