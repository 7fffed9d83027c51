"""Beams for any access scheme, number of antennas and objective.

A scheme (`gains`, `sdma`, `noma`) gives the least power for SINR targets, with its gradients. `merit` builds the
objectives on that, `search` descends on them, and `finish` turns the result into beams that carry their rates.
"""

from starnet.beamforming.optimal.fixed_channel import best_beams

__all__ = ["best_beams"]
