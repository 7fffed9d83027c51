"""The compiled loops between a slot's channels and what users hear. Each fills rows of a block."""

import math

import numpy as np

from starnet.access.sinr import fill_powers
from starnet.base.types import Complexes, Flags, Indices, Reals
from starnet.kernels.arithmetic import scaled
from starnet.kernels.jit import entry_kernel, inner_summing_kernel


@entry_kernel
def through_surface(
    d: Complexes,
    g: Complexes,
    v: Complexes,
    behind: Flags,
    active: Indices,
    transmission: Complexes,
    reflection: Complexes,
    radiated: Complexes,
    channels: Complexes,
) -> None:
    """Write `c_k = d_k + v_k^H Θ_k G` (T, S, K, M), for channels in the shapes of `Snapshots`.

    Slot t uses row `active[t]` of the coefficients (E, N). `radiated` (2, M, N) is room to work in.
    """
    (slots, subbands, users, antennas), elements = d.shape, v.shape[3]
    for s in range(subbands):
        for t in range(slots):
            row, incident = active[t], g[t % len(g), s]
            if t == 0 or len(g) > 1 or row != active[t - 1]:
                for m in range(antennas):
                    for n in range(elements):
                        radiated[0, m, n] = reflection[row, n] * incident[n, m]
                        radiated[1, m, n] = transmission[row, n] * incident[n, m]
            for k in range(users):
                for m in range(antennas):
                    channels[t, s, k, m] = d[t, s, k, m] + _inner(v[t, s, k], radiated[int(behind[t, k]), m])


@inner_summing_kernel
def _inner(v: Complexes, radiated: Complexes) -> complex:
    """`v^H (θ ∘ g)`. The sum runs over elements, so its order is the same in any block."""
    re = im = 0.0
    for n in range(len(v)):
        re += v[n].real * radiated[n].real + v[n].imag * radiated[n].imag
        im += v[n].real * radiated[n].imag - v[n].imag * radiated[n].real
    return complex(re, im)


@entry_kernel
def scale_beams(beams: Complexes, sending: Flags, margin: float, cap: float, power: Reals, ap_power: Reals) -> None:
    """Scale each slot's planned `beams` (T, S, L, M) to those that are sent, and write their powers (T, L) and total.

    One factor scales them all: the margin, or less if the total would pass the cap, or 0 in a slot with no data.
    """
    slots, subbands, streams, antennas = beams.shape
    for t in range(slots):
        planned = fill_powers(beams[t], power[t])
        factor = 0.0 if not sending[t] else margin if planned * margin <= cap else cap / planned
        ap_power[t] = 0.0
        for stream in range(streams):
            power[t, stream] *= factor
            ap_power[t] += power[t, stream]
            for s in range(subbands):
                for m in range(antennas):
                    beams[t, s, stream, m] = scaled(beams[t, s, stream, m], math.sqrt(factor))


@entry_kernel
def fill_headroom(sinr: Reals, sic_sinr: Reals, sending: Flags, targets: Reals, headroom: Reals) -> None:
    """Write each user's least ratio of SINR to target over its stages (T, K)."""
    slots, users = sinr.shape
    for t in range(slots):
        for k in range(users):
            headroom[t, k] = np.inf
            for m in range(targets.shape[1] if sending[t] else 0):
                stage, target = sinr[t, k] if m == k else sic_sinr[t, k, m], targets[t, m]
                if target > 0 and stage / target < headroom[t, k]:
                    headroom[t, k] = stage / target
