"""Channels, powers and SINR for a span of slots under one configuration."""

from typing import Any

import numpy as np

from starnet.access.power import Demand, allocate, summed
from starnet.access.sinr import fill_sinr
from starnet.base.jit import inline_kernel, kernel, summing_kernel
from starnet.base.phasors import squared
from starnet.base.types import Complexes, Reals


@summing_kernel
def _through_surface(v: Complexes, radiated: Complexes) -> complex:
    """`v^H (θ ∘ g)`. The sum runs over elements, so its order is the same in any block."""
    re = im = 0.0
    for n in range(len(v)):
        re += v[n].real * radiated[n].real + v[n].imag * radiated[n].imag
        im += v[n].real * radiated[n].imag - v[n].imag * radiated[n].real
    return complex(re, im)


@inline_kernel
def _with_margin_and_cap(powers: Reals, margin: float, cap: float) -> float:
    """Scale every power by one factor, and return their total."""
    least = summed(powers)
    factor = margin if least * margin <= cap else cap / least
    for k in range(len(powers)):
        powers[k] *= factor
    return summed(powers)


@kernel
def evaluate(
    start: int, stop: int, silent_until: int, block: tuple[Any, ...], in_force: tuple[Any, ...], rules: tuple[Any, ...]
) -> None:
    """Fill a block's results for the slots from `start` up to `stop`. Plain tuples are the quickest to pass."""
    first, behind, d, g, v, channel, power, ap_power, order, sinr, sic_sinr, headroom, sending, event = block
    number, applied, transmission, reflection, planned_powers, planned_order = in_force
    demand_fields, margin, cap, period, delay, measured = rules
    demand, users, elements = Demand(*demand_fields), d.shape[1], g.shape[1]
    gains, radiated = np.empty(users), np.empty((2, elements), np.complex128)
    for slot in range(start, stop):
        t = slot - first
        if slot == start or len(g) > 1:
            for n in range(elements):
                radiated[0, n], radiated[1, n] = reflection[n] * g[t % len(g), n], transmission[n] * g[t % len(g), n]
        for k in range(users):
            channel[t, k] = d[t, k] + _through_surface(v[t, k], radiated[int(behind[t, k])])
            gains[k] = squared(channel[t, k])
            power[t, k], order[t, k] = planned_powers[k], planned_order[k]
            if period and slot % period == 0:
                measured[slot // period % len(measured), k] = gains[k]
        # Power control's latest measurement counts only if it was taken under these coefficients.
        if period and (slot - delay) // period * period >= applied:
            allocate(measured[(slot - delay) // period % len(measured)], demand, power[t], order[t])
        sending[t], event[t] = slot >= silent_until, number
        ap_power[t] = _with_margin_and_cap(power[t], margin if sending[t] else 0.0, cap)
        fill_sinr(gains, power[t], order[t], demand, sinr[t], sic_sinr[t], headroom[t + 1])
        if not sending[t]:
            for k in range(users):
                headroom[t + 1, k] = np.inf
