"""SDMA's sum rate with too many users to try every set of them."""

from itertools import combinations

import numpy as np
import pytest
from plain import gaussian

import starnet


def sum_rate(c, power, **options):
    """Recomputed from the beams, with no surface and a noise power of 1."""
    users, antennas = c.shape
    options |= {"sides": "r" * users, "objective": "sum-rate", "power": power}
    found = starnet.optimize(
        c, np.zeros((1, antennas)), np.zeros((users, 1)), [0] * users, 1, "sdma", "none", **options
    )
    heard = abs(c @ found.beams.T) ** 2
    assert (abs(found.beams) ** 2).sum() == pytest.approx(power)
    return np.log2(1 + heard.diagonal() / (1 + heard.sum(axis=1) - heard.diagonal())).sum()


def best_zero_forcing(c, power):
    """Over every set of as many users as antennas, with equal powers."""
    sets = c[np.array(list(combinations(range(len(c)), c.shape[1])))]
    noises = (abs(np.linalg.inv(sets)) ** 2).sum(axis=1)
    return np.log2(1 + power / c.shape[1] / noises).sum(axis=1).max()


@pytest.mark.parametrize(("users", "antennas"), [(13, 4), (32, 3)])
def test_many_users_get_what_zero_forcing_to_the_best_set_gives(users, antennas):
    channels = gaussian(np.random.default_rng(0), 6, users, antennas)
    shares = [sum_rate(c, 1e4) / best_zero_forcing(c, 1e4) for c in channels]
    assert min(shares) > 0.98 and np.mean(shares) > 0.997


def test_one_antenna_serves_the_strongest_of_many_users():
    c = gaussian(np.random.default_rng(0), 32, 1)
    assert sum_rate(c, 1e3) == pytest.approx(np.log2(1 + 1e3 * abs(c).max() ** 2))
