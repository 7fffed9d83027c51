"""The general descent, through plug-ins that restate the built-in parts, against the tuned solvers."""

import math
from functools import partial
from statistics import mean

import numpy as np

import starnet
from benchmarks.measure import Figure, seconds
from starnet.access import Noma, Sdma
from starnet.objectives import Objective
from starnet.surface import Coupled

DROPS, ELEMENTS = 20, 20


class RestatedSumRate(Objective):
    def utility(self, link):
        return link.rates @ link.weights


class RestatedNoma(Noma):
    pass


class RestatedSdma(Sdma):
    pass


class RestatedCoupled(Coupled):
    pass


def drops(users, antennas):
    """Rayleigh channels, on which the surface can add about as much as the direct link."""
    rng = np.random.default_rng(0)
    for _ in range(DROPS):
        shapes = (users, antennas), (ELEMENTS, antennas), (users, ELEMENTS)
        d, g, v = (rng.normal(size=(*shape, 2)) @ [1, 1j] / math.sqrt(2) for shape in shapes)
        yield d, g, v / ELEMENTS


SUM_RATE = {"objective": "sum-rate", "power": 100}
CASES = {
    "SDMA sum rate, 4 x 4": (4, 4, 0, SUM_RATE | {"access": "sdma"}, {"objective": RestatedSumRate()}),
    "SDMA sum rate, 4 x 2": (4, 2, 0, SUM_RATE | {"access": "sdma"}, {"objective": RestatedSumRate()}),
    "NOMA sum rate with floors, 3 x 2": (3, 2, 0.5, SUM_RATE, {"objective": RestatedSumRate()}),
    "SDMA least power, 4 x 4": (4, 4, 2, {"access": "sdma"}, {"access": RestatedSdma()}),
    "NOMA least power, 3 x 2": (3, 2, 2, {}, {"access": RestatedNoma()}),
    "NOMA least power, own surface, 2 x 1": (2, 1, 2, {}, {"surface": RestatedCoupled()}),
}


def general(folder):
    for name, (users, antennas, rate, options, restated) in CASES.items():
        rounds = []
        for drop in drops(users, antennas):
            tuned = partial(starnet.optimize, *drop, [rate] * users, 1, sides=("tr" * 4)[:users], **options)
            ratio = (tuned(**restated).history[-1] / tuned().history[-1]) ** (1 if "power" in options else -1)
            rounds.append((ratio, seconds(partial(tuned, **restated)), seconds(tuned)))
        ratios, general_s, tuned_s = zip(*rounds, strict=True)
        yield Figure(f"{name}: mean", 100 * mean(ratios), "%", least=99)
        yield Figure(f"{name}: worst", 100 * min(ratios), "%")
        yield Figure(f"{name}: {1e3 * mean(general_s):.0f} ms", mean(general_s) / mean(tuned_s), "times")


BENCHMARKS = {"general": general}
