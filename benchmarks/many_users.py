"""SDMA's sum rate for 32 users, of whom the solver must choose a few."""

from functools import partial
from statistics import median

import numpy as np

import starnet
from benchmarks.measure import Figure, seconds

ELEMENTS, POWER = 50, 100


def sum_rate(users, antennas, seed):
    """On Rayleigh channels, with a noise power of 1."""
    rng, shapes = np.random.default_rng(seed), ((users, antennas), (ELEMENTS, antennas), (users, ELEMENTS))
    d, g, v = (rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2) for shape in shapes)
    options = {"sides": "tr" * (users // 2), "objective": "sum-rate", "power": POWER}
    return starnet.optimize(d / 3, g, v / np.sqrt(ELEMENTS), [0] * users, 1, "sdma", **options).rates.sum()


def many_users(folder):
    """Trying every set of users would take 65,536 times as long for 32 as for 16."""
    sum_rate(4, 4, 0)
    for antennas in (4, 8, 16):
        pairs = [[seconds(partial(sum_rate, users, antennas, seed)) for users in (16, 32)] for seed in range(3)]
        yield Figure(f"32 users and {antennas} antennas", median(b for _, b in pairs), "s")
        yield Figure("against 16 users", median(b / a for a, b in pairs), "times", most=12)


BENCHMARKS = {"many-users": many_users}
