"""Wideband channels in the delay domain, where a surface can co-phase one tap for the whole band."""

import numpy as np

from starnet.base.types import Complexes


def taps_of(direct: Complexes, cascade: Complexes, oversampling: int = 1) -> tuple[Complexes, Complexes]:
    """The inverse DFT over the subbands of (T, S, K, M) and (T, S, K, N, M), with taps in the place of those."""
    count = direct.shape[1] * oversampling
    return np.fft.ifft(direct, count, axis=1), np.fft.ifft(cascade, count, axis=1)


def strongest(direct: Complexes, cascade: Complexes, count: int) -> tuple[Complexes, Complexes]:
    """Each user's `count` taps or subbands in which co-phasing would give it most, from the best down."""
    reach = np.linalg.norm(direct, axis=3) + np.linalg.norm(cascade, axis=4).sum(axis=3)
    best = np.argsort(-reach, axis=1, kind="stable")[:, :count, :, None]
    return np.take_along_axis(direct, best, 1), np.take_along_axis(cascade, best[..., None], 1)
