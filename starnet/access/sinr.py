"""From channels and a plan to what each user hears, and to the SINR of each stage of SIC. Antennas end here.

SINR_kl = |h_kl|² / (σ² + Σ_{j not removed} |h_kj|² + ε Σ_{j removed before l} |h_kj|²),   h_kl = c_k w_l
"""

import math

import numpy as np

from starnet.base.types import Codes, Complexes, Flags, Indices, Reals
from starnet.kernels.arithmetic import squared
from starnet.kernels.jit import entry_kernel, inner_kernel


@inner_kernel
def hear(channels: Complexes, beams: Complexes, in_band: Flags, heard: Complexes, received: Reals) -> None:
    """Write the amplitudes `h` (K, L) and their powers, from one subband's `channels` (K, M) and `beams` (L, M)."""
    for k in range(len(channels)):
        for stream in range(len(beams)):
            amplitude = 0j
            for antenna in range(channels.shape[1] if in_band[k, stream] else 0):
                amplitude += channels[k, antenna] * beams[stream, antenna]
            heard[k, stream], received[k, stream] = amplitude, squared(amplitude)


@inner_kernel
def leftover(order: Codes | Indices, other: int, stream: int, residual: float) -> float:
    """The share of another stream's power that is still there when a user with this `order` (L,) decodes `stream`."""
    return residual if order[other] < order[stream] else 1.0


@inner_kernel
def disturbance(received: Reals, order: Codes | Indices, stream: int, noise: float, residual: float) -> float:
    """The noise and interference with which one user, who receives these powers (L,), decodes a stream."""
    for other in range(len(received)):
        if other != stream:
            noise += received[other] * leftover(order, other, stream, residual)
    return noise


@entry_kernel
def fill_sinr(
    channels: Complexes,
    beams: Complexes,
    power: Reals,
    order: Codes,
    in_band: Flags,
    noise: Reals,
    residual: float,
    received: Reals,
    heard: Complexes,
    sinr: Reals,
    sic_sinr: Reals,
) -> None:
    """Write `heard` (T, S, K, L), each user's own `sinr` (T, K), and `sic_sinr` (T, K, L) for the streams it removes.

    A stream with no `power` (T, L) needs no removing. Over S subbands, an SINR is one that carries their mean rate.
    `noise` (T, L), or one row for all, is that in each stream's band. `received` (S, K, L) is room to work in.
    """
    slots, subbands, users, streams = heard.shape
    for t in range(slots):
        for s in range(subbands):
            hear(channels[t, s], beams[t, s], in_band, heard[t, s], received[s])
        for k in range(users):
            for stream in range(streams):
                sic_sinr[t, k, stream], stage, nats = np.nan, 0.0, 0.0
                if stream == k or (order[t, k, stream] < order[t, k, k] and power[t, stream] > 0):
                    for s in range(subbands):
                        stage = received[s, k, stream] / disturbance(
                            received[s, k], order[t, k], stream, noise[t % len(noise), stream], residual
                        )
                        nats += math.log1p(stage) if subbands > 1 else 0.0
                    stage = math.expm1(nats / subbands) if subbands > 1 else stage
                    if stream == k:
                        sinr[t, k] = stage
                    else:
                        sic_sinr[t, k, stream] = stage


@inner_kernel
def fill_powers(beams: Complexes, powers: Reals) -> float:
    """Write each stream's watts (L,), as a mean over the subbands of `beams` (S, L, M), and return their total."""
    (subbands, streams, antennas), total = beams.shape, 0.0
    for stream in range(streams):
        powers[stream] = 0.0
        for s in range(subbands):
            for m in range(antennas):
                powers[stream] += squared(beams[s, stream, m]) / subbands
        total += powers[stream]
    return total


@entry_kernel
def fill_stages(received: Reals, power: Reals, order: Codes, noise: Reals, residual: float, stages: Reals) -> None:
    """Write the SINR (T, S, K, L) in each subband of the stages of `fill_sinr`, from `received` watts of that shape."""
    slots, subbands, users, streams = received.shape
    for t in range(slots):
        for k in range(users):
            for stream in range(streams):
                is_stage = stream == k or (order[t, k, stream] < order[t, k, k] and power[t, stream] > 0)
                for s in range(subbands):
                    below = disturbance(received[t, s, k], order[t, k], stream, noise[t % len(noise), stream], residual)
                    stages[t, s, k, stream] = received[t, s, k, stream] / below if is_stage else np.nan
