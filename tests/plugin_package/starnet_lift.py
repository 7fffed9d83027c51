import numpy as np

from starnet.access import Access
from starnet.beamforming import Beamformer
from starnet.mobility import Mobility
from starnet.objectives import Objective
from starnet.surface import SurfaceModel


class Lift(Mobility):
    kind = "lift"
    speed_mps: float = 1.0

    def trajectory(self, duration_s, rng):
        return lambda times: np.add([0, 53, 0], np.outer(times, [0, 0, self.speed_mps]))


class FirstUser(Objective):
    kind = "first-user"

    def utility(self, link):
        return link.rates[..., 0]


class FirstAntenna(Beamformer):
    kind = "first-antenna"

    def directions(self, channels, noise, power):
        return np.ones(channels.shape) * (np.arange(channels.shape[-1]) == 0)


class SharedBand(Access):
    kind = "shared-band"


class Lens(SurfaceModel):
    kind = "lens"
    splits = False

    def coefficients(self, phases, split):
        return 0.5 * np.exp(1j * phases[..., 0]), np.zeros(phases.shape[:-1])
