"""The linear minimum mean-square error estimate."""

import math
from typing import Literal

import numpy as np

from starnet.base.types import Complexes, Reals
from starnet.control.estimation.interface import Estimate, Estimator, Memory, Pilots

_FORGETTING = 0.95


class Lmmse(Estimator):
    """`ĥ = p / (p + σ²) · y`, for a channel of mean power `p` whose pilot `y` has noise of variance `σ²`.

    `mean_power` says where `p` comes from: the Rician `model`'s path loss at the users' positions, or the `pilots` so
    far. By default it is the model's if the channel is Rician and has one subband. From the pilots, several subbands
    are estimated together: each tap of their inverse DFT has its own `p`.
    """

    kind = "lmmse"
    mean_power: Literal["model", "pilots"] | None = None

    def infer(self, pilots: Pilots, memory: Memory) -> Estimate:
        """With `p` learnt from the pilots: one for each user's direct channels, and one for its cascaded ones.

        `p` is the pilots' mean power less `σ²`, where each new sounding discounts the others by `_FORGETTING`.
        """
        variance = pilots.noise_variance
        if not variance:
            return pilots.direct, pilots.cascade
        if is_wide := pilots.subbands > 1:
            direct, cascade = (np.fft.ifft(heard, norm="ortho") for heard in pilots[:2])
            pilots = pilots._replace(direct=direct, cascade=cascade)
        direct, cascade = shrunk(
            pilots,
            *(_learnt_power(getattr(pilots, name), is_wide, variance, memory, name) for name in ("direct", "cascade")),
        )
        return (np.fft.fft(direct, norm="ortho"), np.fft.fft(cascade, norm="ortho")) if is_wide else (direct, cascade)


def shrunk(pilots: Pilots, direct_power: Reals, cascade_power: Reals) -> Estimate:
    """The estimate for known mean powers, which broadcast against the pilots. Their noise must not be 0."""
    direct, cascade, variance, _, _ = pilots
    return direct * (direct_power / (direct_power + variance)), cascade * (cascade_power / (cascade_power + variance))


def _learnt_power(heard: Complexes, has_taps: bool, variance: float, memory: Memory, name: str) -> Reals:
    energy, count = memory.get(name, (0.0, 0.0))
    pooled = tuple(range(1, heard.ndim - has_taps))
    energy = _FORGETTING * energy + (heard.real**2 + heard.imag**2).sum(axis=pooled, keepdims=True)
    count = _FORGETTING * count + max(math.prod(heard.shape[axis] for axis in pooled), 1)
    memory[name] = energy, count
    # A power below its own standard error cannot be told from 0, for which the AP would plan without limit.
    return np.maximum(energy / count - variance, variance / math.sqrt(count))
