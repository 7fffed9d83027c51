"""The linear precoders of the textbooks. Each is `C^H (I + λ C C^H)⁻¹` for its own λ, over the users who are served."""

from typing import ClassVar

import numpy as np

from starnet.base.types import Complexes, Reals
from starnet.beamforming.interface import MATCHED, NULLING, REGULARISED, Beamformer


class Mrt(Beamformer):
    """Maximum ratio transmission: each beam is matched to its user's channel."""

    kind = "mrt"
    _rule: ClassVar[int] = MATCHED

    def directions(self, channels: Complexes, noise: float, power: Reals) -> Complexes:
        return channels.conj()


class ZeroForcing(Beamformer):
    """Each beam has a null at every other user."""

    kind = "zero-forcing"
    _rule: ClassVar[int] = NULLING

    def directions(self, channels: Complexes, noise: float, power: Reals) -> Complexes:
        return np.asarray(np.linalg.pinv(channels), complex).swapaxes(-1, -2)


class RegularisedZeroForcing(Beamformer):
    """`C^H (C C^H + K σ² / P)⁻¹`, which is MRT at a low SNR and zero forcing at a high one."""

    kind = "regularised"
    _rule: ClassVar[int] = REGULARISED

    def directions(self, channels: Complexes, noise: float, power: Reals) -> Complexes:
        users, matched = channels.shape[-2], channels.conj()
        gram = matched @ channels.swapaxes(-1, -2) + users * noise / power * np.eye(users)
        return np.asarray(np.linalg.solve(gram, matched), complex)
