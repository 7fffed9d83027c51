"""The general descent, which serves any access scheme, objective and beamformer, on any number of subbands.

`allocation` gives out the power, the band and a common stream, `directions` points the beams, `rates` turns them into
rates, and `utility` rates those. `cost` chains them, with their gradients, in one kernel that calls any plug-in.
`descent` chooses where L-BFGS starts on that, and `screening` runs those starts. On a timeline, `tracking` continues
from the last answer.
"""

from starnet.beamforming.general.tracking import general_beams

__all__ = ["general_beams"]
