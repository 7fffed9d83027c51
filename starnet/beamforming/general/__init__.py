"""The general descent, which serves any access scheme, objective and beamformer, on any number of subbands.

`directions` points the beams, `rates` turns them into rates, and `utility` rates those. `cost` chains the three, with
their gradients, and `descent` minimises that with L-BFGS.
"""

from starnet.beamforming.general.descent import general_beams

__all__ = ["general_beams"]
