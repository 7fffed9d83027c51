import numpy as np

from starnet.mobility import Mobility


class Lift(Mobility):
    kind = "lift"
    speed_mps: float = 1.0

    def trajectory(self, duration_s, rng):
        return lambda times: np.add([0, 53, 0], np.outer(times, [0, 0, self.speed_mps]))
