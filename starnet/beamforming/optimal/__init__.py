"""The tuned search for the optimal beams of NOMA, OMA and SDMA, under least power, max-min and sum rate.

A scheme (`gains`, `sdma`, `noma`) gives the least power for SINR targets, with its gradients. `merit` builds the
objectives on that, `search` descends on them, and `finish` turns the result into beams.
"""

from starnet.beamforming.optimal.fixed_channel import best_beams

__all__ = ["best_beams"]
