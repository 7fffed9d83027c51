"""How the band and a common stream are divided, and what that means for each user's rate."""

import numpy as np

from starnet.access.interface import DIVIDED, WHOLE, Multiplex
from starnet.base.types import Array, Codes, Complexes, Flags, Reals

ALLOCATION = np.dtype([("rate", float), ("part", float), ("share", float)])
"""For each stream: its own bit/s/Hz, the fraction of the common stream's that counts for its user, and its share of the
band. Plans have an array (T, L) of these unless their multiplex `is_plain`.
"""


def even_allocation(multiplex: Multiplex, rows: int = 1) -> Array:
    """With the given shares of the band, and no rates. Multicast counts whole, and RSMA's common stream for nobody."""
    allocation = np.zeros((rows, len(multiplex.shares)), ALLOCATION)
    allocation["share"], allocation["part"][:, : len(multiplex.in_band)] = multiplex.shares, multiplex.common == WHOLE
    return allocation


def user_rates(stream_rates: Reals, parts: Reals, users: int) -> Reals:
    """(..., K) from each stream's rate and part (..., L)."""
    if stream_rates.shape[-1] == users:
        return stream_rates
    return stream_rates[..., :users] + parts[..., :users] * stream_rates[..., users:]


def sent_allocation(planned: Array, rates: Reals, common: int) -> Array:
    """The allocation that sends each user its `rates` (T, K), split between its streams as they were `planned`."""
    sent, users = planned.copy(), rates.shape[1]
    if common == DIVIDED:
        carried = user_rates(planned["rate"], planned["part"], users)
        factors = np.divide(rates, carried, out=np.zeros(carried.shape), where=carried > 0)
        parts = planned["part"][:, :users] * factors
        total = parts.sum(axis=1, keepdims=True)
        sent["rate"] *= np.hstack([factors, total])
        sent["part"][:, :users] = parts / np.maximum(total, 1e-300)
    elif common == WHOLE:
        sent["rate"][:, users] = (rates * planned["part"][:, :users]).max(axis=1)
    else:
        sent["rate"] = rates
    return sent


def leaked_rates(
    heard: Complexes,
    order: Codes,
    allocation: Array,
    in_band: Flags,
    eavesdroppers: Flags,
    noise: float,
    residual: float,
) -> Reals:
    """(T, K) the highest rate at which any eavesdropper hears each user's message. `noise` is that of the whole band.

    An eavesdropper meets the interference that the user itself does, at the same stage of SIC.
    """
    (rows, users, streams), overheard = order.shape, heard[:, :, eavesdroppers]
    received, left = overheard.real**2 + overheard.imag**2, np.ones((rows, streams, streams))
    left[:, :users] = np.where(order < order.diagonal(0, 1, 2)[..., None], residual, 1.0) * in_band
    left *= 1 - np.eye(streams)
    shares = allocation["share"][:, None, None]
    disturbance = (received[..., None, :] * left[:, None, None]).sum(axis=-1) + np.maximum(noise * shares, 1e-300)
    rates = (shares * np.log1p(received / disturbance)).mean(axis=1) / np.log(2)
    return user_rates(rates, allocation["part"][:, None], users).max(axis=1, initial=0)
