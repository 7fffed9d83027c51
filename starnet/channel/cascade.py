"""Cascaded channels as the two hops that the simulator takes."""

import numpy as np

from starnet.base.types import Complexes, Reals


def factored(cascade: Complexes) -> tuple[Complexes, Complexes, Reals]:
    """g (T, N, M) and v (T, K, N) with `conj(v_kn) g_nm = cascade_knm`, and each user's relative error (T, K).

    The error is 0 where all users share the link from the AP to each element, as they always do with one antenna or
    one user. That link is known only up to a factor, so its strongest antenna is given a gain of 1.
    """
    samples, users, elements, antennas = cascade.shape
    if antennas == 1:
        return np.ones((samples, elements, 1), complex), cascade[..., 0].conj(), np.zeros((samples, users))
    by_element = cascade.transpose(0, 2, 1, 3)
    user, antenna = np.divmod(abs(by_element).reshape(samples, elements, -1).argmax(axis=2), antennas)
    t, n = np.ogrid[:samples, :elements]
    peak = by_element[t, n, user, antenna][..., None]
    g = by_element[t, n, user] / np.where(peak == 0, 1, peak)
    gains = by_element[t, n, :, antenna].transpose(0, 2, 1)
    misfit, size = (
        np.linalg.norm(values, axis=(2, 3)) for values in (cascade - gains[..., None] * g[:, None], cascade)
    )
    return g, np.ascontiguousarray(gains.conj()), misfit / np.where(size == 0, 1, size)
