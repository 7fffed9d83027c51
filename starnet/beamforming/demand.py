"""The least powers that meet every SINR target with one antenna, in closed form."""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from starnet.base.types import Codes, Reals
from starnet.kernels.jit import inline_kernel, inner_kernel

# A user with no more power gain than this is out of reach.
LEAST_GAIN = 1e-200


class Demand(NamedTuple):
    """What the users ask of the link. SDMA is superposition in which nothing is removed: a `residual` of 1.

    With one antenna, the least total power for gains `|c_k|²` is `Σ_k scale_k · Π_{j weaker than k} growth_j / |c_k|²`.
    """

    targets: Reals  # (K,) linear SINR
    noise: float  # watts in one user's share of the band
    superposed: bool
    residual: float
    scale: Reals  # (K,) watts; infinite where one antenna cannot meet the targets
    growth: Reals  # (K,)

    @property
    def has_sic(self) -> bool:
        """Whether users remove the streams before their own."""
        return self.superposed and self.residual < 1

    @property
    def access(self) -> str:
        """The built-in access scheme that these fields describe."""
        return "noma" if self.has_sic else "sdma" if self.superposed else "oma"

    def without(self, user: int) -> "Demand":
        """The demand when one user is not served."""
        targets = np.where(np.arange(len(self.targets)) == user, 0.0, self.targets)
        return demand_for(targets, self.noise, self.superposed, self.residual)


@register_jitable  # type: ignore[untyped-decorator]
def demand_for(targets: Reals, noise: float, superposed: bool, residual: float) -> Demand:
    """A demand with its `scale` and `growth`. Kernels compile this, and Python runs it as it is."""
    scale, growth = np.empty(len(targets)), np.empty(len(targets))
    fill_factors(targets, noise, superposed, residual, scale, growth)
    return Demand(targets, noise, superposed, residual, scale, growth)


@register_jitable  # type: ignore[untyped-decorator]
def fill_factors(targets: Reals, noise: float, superposed: bool, residual: float, scale: Reals, growth: Reals) -> float:
    """Write the closed form's factors, and return the slack that the residual leaves, which is 0 if there is none.

    With `own = ρ / (1 + ερ)`, `growth` is `1 + (1 − ε) own`, or 1 under OMA. `scale` is `σ² own / slack`, and
    `slack = 1 − ε Σ_k own_k Π_{j<k} growth_j` in any order.
    """
    first = 0
    for k in range(len(targets)):
        scale[k] = targets[k] / (1 + residual * targets[k])
        growth[k] = (1 + targets[k]) / (1 + residual * targets[k]) if superposed else 1.0
        first = k if targets[k] > targets[first] else first
    leaked, grown = 0.0, residual * growth[first]  # From the highest target, so that one user never cancels to 0.
    for k in range(len(targets)):
        if k != first:
            leaked, grown = leaked + scale[k] * grown, grown * growth[k]
    slack = 1 / (1 + residual * targets[first]) - leaked
    slack = slack if slack > 1e-12 * leaked else 0.0
    for k in range(len(targets)):
        if targets[k] > 0:
            scale[k] *= noise / slack if slack > 0 else np.inf
    return slack


@inner_kernel
def is_weaker(gains: Reals, j: int, k: int) -> bool:
    """Whether NOMA decodes user j's message before user k's. Of two equal users, the first counts as the stronger."""
    return gains[j] < gains[k] or (gains[j] == gains[k] and j > k)


@inner_kernel
def weight(gains: Reals, scale: float, growth: Reals, k: int) -> float:
    """The factor of `1 / |c_k|²` in the total power, for a user with this `scale`."""
    for j in range(len(gains)):
        if is_weaker(gains, j, k):
            scale *= growth[j]
    return scale


@inline_kernel
def total_power(gains: Reals, scale: Reals, growth: Reals) -> float:
    """The least watts for one antenna and gains `|c_k|²` (K,). A user with no gain is left out."""
    total = 0.0
    for k in range(len(gains)):
        if scale[k] > 0 and gains[k] > 0:
            total += weight(gains, scale[k], growth, k) / gains[k]
    return total


@inner_kernel
def allocate(gains: Reals, demand: Demand, powers: Reals, order: Codes) -> float:
    """Write each user's least power and place in the decoding order, and return the total.

    From the strongest user down, `p_k = ρ_k (Σ_after p + ε Σ_before p + σ²/|c_k|²)`. A user with no target or no gain
    gets no power, and comes first, so that it has nothing to remove.
    """
    targets, residual, users = demand.targets, demand.residual, len(gains)
    for k in range(users):
        order[k] = 0
        own = gains[k] if targets[k] > 0 else 0.0
        powers[k] = targets[k] * demand.noise / own if own > 0 else 0.0
        for j in range(users if demand.superposed and residual < 1 else 0):
            other = gains[j] if targets[j] > 0 else 0.0
            order[k] += other < own or (other == own and j > k)
    if not demand.superposed:
        return summed(powers)
    leaked, after = residual * total_power(gains, demand.scale, demand.growth), 0.0
    for place in range(users - 1, -1, -1):
        for k in range(users):
            if order[k] == place and powers[k] > 0:
                powers[k] = (powers[k] + targets[k] * ((1 - residual) * after + leaked)) / (1 + residual * targets[k])
                after += powers[k]
    return summed(powers)


@inner_kernel
def is_reached(gain: float, scale: float) -> bool:
    """Whether a user's power is a finite number, with room for a margin."""
    return gain > LEAST_GAIN and math.isfinite(1e6 * scale / gain)


@inner_kernel
def summed(values: Reals) -> float:
    """The sum, in the written order."""
    total = 0.0
    for value in values:
        total += value
    return total
