"""What each user hears of each message, and the SINR of each stage of SIC. Antennas and access end here."""

import numpy as np

from starnet.base.jit import kernel
from starnet.base.phasors import squared
from starnet.base.types import Codes, Complexes, Reals


@kernel
def hear(channels: Complexes, beams: Complexes, shares_band: bool, heard: Complexes) -> None:
    """Write `h_km = c_k w_m` (T, K, K), from `channels` and `beams` (T, K, M).

    Under OMA, where users do not share the band, each hears its own message alone.
    """
    slots, users, antennas = channels.shape
    for t in range(slots):
        for k in range(users):
            for m in range(users):
                amplitude = 0j
                for antenna in range(antennas if shares_band or m == k else 0):
                    amplitude += channels[t, k, antenna] * beams[t, m, antenna]
                heard[t, k, m] = amplitude


@kernel
def fill_sinr(
    heard: Complexes, power: Reals, order: Codes, noise: float, residual: float, sinr: Reals, sic_sinr: Reals
) -> None:
    """Write each user's own `sinr` (T, K), and `sic_sinr` (T, K, K) for the messages that it must remove first.

    `SINR_km = |h_km|² / (Σ_{j not before m} |h_kj|² + ε Σ_{j before m} |h_kj|² + σ²)`, over the other messages j.
    A message with no power needs no removing.
    """
    slots, users = order.shape
    for t in range(slots):
        for k in range(users):
            for m in range(users):
                sic_sinr[t, k, m] = np.nan
                if m == k or (order[t, m] < order[t, k] and power[t, m] > 0):
                    disturbance = noise
                    for j in range(users):
                        if j != m:
                            disturbance += squared(heard[t, k, j]) * (residual if order[t, j] < order[t, m] else 1.0)
                    if m == k:
                        sinr[t, k] = squared(heard[t, k, m]) / disturbance
                    else:
                        sic_sinr[t, k, m] = squared(heard[t, k, m]) / disturbance
