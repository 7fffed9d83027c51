"""Beams for given channels: the optimal ones, or the best powers along a beamformer's directions."""

from starnet.beamforming.interface import Beamformer, OptimalBeamformer

__all__ = ["Beamformer", "OptimalBeamformer"]
