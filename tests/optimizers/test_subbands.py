"""One surface for several subbands, between its baselines and its bound."""

import numpy as np
import pytest
from scipy.optimize import minimize

import starnet
from starnet.optimizers import AlignedOptimizer

ONE_USER = {"rates": [0], "noise_power": 1, "objective": "sum-rate", "power": 1, "sides": "t"}


def water_filled(gains):
    """The mean rate at a mean power of 1, and the powers."""
    level = ((len(gains) + np.cumsum(np.sort(1 / gains))) / np.arange(1, len(gains) + 1)).min()
    return np.log2(np.maximum(level * gains, 1)).mean(), np.maximum(level - 1 / gains, 0)


def best_of_many_starts(direct, cascade, rng):
    def cost(phases):
        theta = np.exp(1j * phases)
        c = direct + theta @ cascade
        rate, powers = water_filled(abs(c) ** 2)
        by_c = c.conj() * powers / (1 + powers * abs(c) ** 2) / len(c) / np.log(2)
        return -rate, -2 * (1j * theta * (cascade @ by_c)).real

    starts = rng.uniform(0, 2 * np.pi, (12, len(cascade)))
    return -min(minimize(cost, start, jac=True, method="L-BFGS-B").fun for start in starts)


def selective(seed, snr_db, elements=16, subbands=16, taps=5):
    rng = np.random.default_rng(seed)
    gains = rng.normal(size=(elements + 1, taps, 2)).view(complex)[..., 0] * np.exp(-np.arange(taps) / 3)
    responses = gains @ np.exp(-2j * np.pi * np.outer(rng.uniform(0, 8, taps), np.arange(subbands)) / subbands)
    responses *= 10 ** (snr_db / 20) / abs(responses).sum(axis=0).mean()
    return 5 * responses[0], responses[1:]


@pytest.mark.parametrize("snr_db", [-15, 0, 20])
@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 10))])
def test_one_user_lies_between_the_baselines_and_the_bound_and_near_the_best_of_many_starts(seed, snr_db):
    direct, cascade = selective(seed, snr_db)
    channels = direct[None], cascade, np.ones((1, *cascade.shape))
    solution = starnet.optimize(*channels, **ONE_USER)
    (rate,), (reached, powers) = solution.rates, water_filled(abs(direct + solution.transmission @ cascade) ** 2)
    assert rate == pytest.approx(reached, rel=1e-9)
    np.testing.assert_allclose(abs(solution.beams[0, 0]) ** 2, powers, atol=1e-9)

    taps = np.fft.ifft(np.vstack([direct, cascade]))
    for name, (own, *paths) in {
        "centre-subband": np.append(direct[8], cascade[:, 8]),
        "strongest-tap": taps[:, abs(taps).sum(axis=0).argmax()],
    }.items():
        baseline, _ = water_filled(abs(direct + np.exp(1j * (np.angle(own) - np.angle(paths))) @ cascade) ** 2)
        method = AlignedOptimizer(co_phases=name, transmit_share=1)
        assert starnet.optimize(*channels, **ONE_USER, method=method).rates[0] == pytest.approx(baseline, rel=1e-9)
        assert rate >= baseline
        coarse = [starnet.optimize(*channels, **ONE_USER, method=m, phase_bits=1).rates[0] for m in ("ao", method)]
        assert coarse[0] >= coarse[1] * (1 - 1e-4)
    assert rate <= water_filled((abs(direct) + abs(cascade).sum(axis=0)) ** 2)[0]
    assert rate >= 0.995 * best_of_many_starts(direct, cascade, np.random.default_rng(seed))


@pytest.mark.parametrize("access", ["noma", "oma"])
def test_a_flat_band_has_the_proven_narrowband_optimum(access):
    d, g, v = (np.random.default_rng(3).normal(size=(*shape, 2)).view(complex) for shape in [(2,), (8,), (2, 8)])
    narrow = starnet.optimize(d[..., 0], g[..., 0], v[..., 0], [2, 1], 1, access, method="global")
    wide = starnet.optimize(*(x.repeat(3, axis=-1) for x in (d, g, v)), [2, 1], 1, access)
    assert wide.total_power == pytest.approx(narrow.total_power, rel=2e-3) and wide.beams.shape == (2, 1, 3)


def test_sdma_with_one_antenna_gives_each_user_its_own_subband():
    d = np.array([[1, 0.1], [0.1, 1]])
    solution = starnet.optimize(d, np.zeros((1, 2)), np.zeros((2, 1, 2)), [2, 2], 1, "sdma", "none")
    assert solution.total_power == pytest.approx(2**4 - 1, rel=1e-3)


def test_shapes_that_disagree_on_the_subbands_are_named():
    with pytest.raises(starnet.InputError, match="last axis that v has for subbands"):
        starnet.optimize(np.ones(2), np.ones(8), np.ones((2, 8, 4)), [1, 1])
