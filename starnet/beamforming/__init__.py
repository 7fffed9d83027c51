"""Beams for given channels: the optimal ones, or the best powers along a beamformer's directions."""

from starnet.beamforming.interface import Beamformer, OptimalBeamformer
from starnet.beamforming.linear import Mrt, RegularisedZeroForcing, ZeroForcing

__all__ = ["Beamformer", "Mrt", "OptimalBeamformer", "RegularisedZeroForcing", "ZeroForcing"]
