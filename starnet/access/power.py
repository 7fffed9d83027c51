"""The least AP powers that meet every user's SINR target."""

from typing import Literal, NamedTuple

import numpy as np

from starnet.base.errors import InputError
from starnet.base.jit import inline_kernel, kernel
from starnet.base.types import Codes, Reals

Access = Literal["noma", "oma"]


class Demand(NamedTuple):
    """What the users ask of the link, in a form that serves NOMA, OMA and imperfect SIC alike.

    The least total power for gains `|c_k|²` is `Σ_k scale_k · Π_{j weaker than k} growth_j / |c_k|²`.
    """

    targets: Reals  # (K,) linear SINR
    noise: float  # watts in one user's share of the band
    superposed: bool
    residual: float
    scale: Reals  # (K,) watts
    growth: Reals  # (K,)

    def without(self, user: int) -> "Demand":
        """The demand when one user is not served."""
        targets = np.where(np.arange(len(self.targets)) == user, 0.0, self.targets)
        return _demand(targets, self.noise, self.superposed, self.residual)


def band_share(access: Access, users: int) -> float:
    """The share of the band, and so of the noise, that each user has."""
    return 1.0 if access == "noma" else 1 / users


def shannon_sinr(rates: Reals) -> Reals:
    """`2^rate − 1`."""
    return np.where(rates < 1, np.expm1(rates * np.log(2)), np.exp2(rates) - 1)


def demand_of(targets: Reals, noise_power: float, access: Access, residual: float = 0.0) -> Demand:
    """The demand of users with SINR `targets` (K,), when SIC leaves the fraction `residual` of each message."""
    superposed = access == "noma"
    noise = noise_power * band_share(access, len(targets))
    return _demand(np.array(targets, dtype=float), noise, superposed, residual if superposed else 0.0)


def _demand(targets: Reals, noise: float, superposed: bool, residual: float) -> Demand:
    own = targets / (1 + residual * targets)
    growth = (1 + targets) / (1 + residual * targets) if superposed else np.ones_like(targets)
    # 1 − ε Σ_k own_k Π_{j<k} growth_j, the same in every order, written so that one user alone never cancels to 0.
    first = int(np.argmax(targets))
    rest = np.arange(len(targets)) != first
    others = own[rest] @ np.cumprod(np.append(growth[first], growth[rest]))[:-1]
    slack = 1 / (1 + residual * targets[first]) - residual * others
    if slack <= 1e-12 * residual * others:
        raise InputError(
            f"residual_interference: no power can meet these rates when SIC leaves {residual:g} of each message; "
            "lower it, lower the rates, or use OMA"
        )
    return Demand(targets, noise, superposed, residual, own * (noise / slack), growth)


@inline_kernel
def weight(gains: Reals, scale: Reals, growth: Reals, k: int) -> float:
    """The factor of `1 / |c_k|²` in the total power. Of two equal users, the first counts as the stronger."""
    result = scale[k]
    for j in range(len(gains)):
        if gains[j] < gains[k] or (gains[j] == gains[k] and j > k):
            result *= growth[j]
    return result


@inline_kernel
def total_power(gains: Reals, scale: Reals, growth: Reals) -> float:
    total = 0.0
    for k in range(len(gains)):
        if scale[k] > 0 and gains[k] > 0:
            total += weight(gains, scale, growth, k) / gains[k]
    return total


@kernel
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
        for j in range(users if demand.superposed else 0):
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


@inline_kernel
def summed(values: Reals) -> float:
    total = 0.0
    for value in values:
        total += value
    return total
