"""Path loss and shadowing in UMi's street canyon, UMa and InH's office: tables 7.4.1-1 and 7.5-6."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from starnet.base.types import Reals
from starnet.base.units import LIGHT_MPS
from starnet.channel.segments import Segment

# The break point's formula needs both ends above a metre.
LOWEST_M, _HIGHEST_USER_M = 1.5, 22.5
_CARRIERS_HZ = 0.5e9, 100e9


class Environment(NamedTuple):
    """Pairs are without a line of sight, and then with one. Losses are in dB, for r in metres and f in GHz."""

    sight: tuple[float, float]  # a + b lg r + 20 lg f
    past_break_point: float | None  # a + 40 lg r + 20 lg f − this · lg(break point² + difference in height²)
    no_sight: tuple[float, float, float, float]  # a + b lg r + c lg f − d (receiver's height − 1.5)
    shadowing_db: tuple[float, float]
    shadowing_distance_m: tuple[float, float]
    range_m: tuple[float, float]  # over the ground outdoors, and in space indoors

    def loss_db(self, segment: Segment, has_sight: bool, carrier_hz: float) -> Reals:
        """(T,) with the transmitter as the base station. A distance counts as at least 1 m."""
        (ground, distance), (base, user) = segment.distances(), np.maximum(segment.ends[..., 2], LOWEST_M).T
        lg_r, lg_f, (at_1_m, slope) = np.log10(np.maximum(distance, 1.0)), np.log10(carrier_hz / 1e9), self.sight
        loss = at_1_m + slope * lg_r + 20 * lg_f
        if self.past_break_point:
            break_point = 4 * (base - 1) * (user - 1) * carrier_hz / LIGHT_MPS
            far = at_1_m + 40 * lg_r + 20 * lg_f - self.past_break_point * np.log10(break_point**2 + (base - user) ** 2)
            loss = np.where(ground > break_point, far, loss)
        a, b, c, d = self.no_sight
        return loss if has_sight else np.maximum(loss, a + b * lg_r + c * lg_f - d * (user - LOWEST_M))

    def departures(self, segment: Segment, carrier_hz: float) -> Iterator[str]:
        """Each way in which a link leaves the range that the standard states, in words that follow its name."""
        is_outdoors, (least, most) = self.past_break_point is not None, self.range_m
        distance, heights = segment.distances()[0 if is_outdoors else 1], segment.ends[..., 2]
        for extreme, is_outside in (distance.min(), distance.min() < least), (distance.max(), distance.max() > most):
            if is_outside and not np.isclose(extreme, self.range_m).any():
                length = f"{extreme:.3g} m long" + " over the ground" * is_outdoors
                yield f"is {length}, and the path loss holds from {least:g} to {most:,g} m"
        if is_outdoors and heights.min() < LOWEST_M - 1e-9:
            yield f"has an end at z = {heights.min():.3g} m, and its path loss takes that as {LOWEST_M} m"
        if is_outdoors and heights[:, 1].max() > _HIGHEST_USER_M + 1e-9:
            yield f"ends {heights[:, 1].max():.3g} m high, and the path loss holds up to {_HIGHEST_USER_M} m"
        if not _CARRIERS_HZ[0] <= carrier_hz <= _CARRIERS_HZ[1]:
            yield f"is at {carrier_hz / 1e9:g} GHz, and the standard holds from 0.5 to 100 GHz"


ENVIRONMENTS = {
    "umi": Environment((32.4, 21), 9.5, (22.4, 35.3, 21.3, 0.3), (7.82, 4), (13, 10), (10, 5000)),
    "uma": Environment((28, 22), 9, (13.54, 39.08, 20, 0.6), (6, 4), (50, 37), (10, 5000)),
    "inh": Environment((32.4, 17.3), None, (17.3, 38.3, 24.9, 0), (8.03, 3), (6, 10), (1, 150)),
}
