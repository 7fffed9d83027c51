"""What holds of every optimum holds of a local search too, within 1%, at any SNR and on ill-conditioned channels."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from plain_beams import carried, effective
from support import ROOT

import starnet

SNRS_DB = range(-20, 61, 20)
CHANNELS = ("rayleigh", "close", "spread", "keyhole")
LINKS = [("sdma", 4, 4), ("sdma", 5, 2), ("sdma", 3, 1), ("noma", 3, 2), ("noma", 3, 1), ("oma", 3, 2)]


def drawn(rng, kind, users, antennas, elements=8):
    """Users may stand close together, lie up to 40 dB apart, or share a link from the AP of rank nearly one."""
    shapes = (users, antennas), (elements, antennas), (users, elements)
    d, g, v = (rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2) for shape in shapes)
    if kind == "close":
        d, v = d[0] + 10 ** rng.uniform(-3, -0.5, (users, 1)) * d, v[0] + 0.03 * v
    if kind == "spread":
        gains = 10 ** rng.uniform(-2, 0, (users, 1))
        d, v = gains * d, gains * v
    if kind == "keyhole":
        d, g = 0.01 * d, np.outer(g[:, 0], g[0]) + 0.01 * g
    return d, g, v / elements


def achieved(channels, access, objective, snr_db, rate, **options):
    """The objective, recomputed from the beams."""
    sides = ("tr" * 4)[: len(channels[0])]
    options |= {"sides": sides, "objective": objective, "power": 10 ** (snr_db / 10)}
    found = starnet.optimize(*channels, [rate] * len(sides), 1, access, **options)
    rates = carried(
        effective(*channels, sides, found.transmission, found.reflection), found.beams, found.order, access, 1
    )
    return rates.sum() if objective == "sum-rate" else rates.min()


def zero_forcing_with_selection(c, power):
    best = 0
    for count in range(1, min(c.shape) + 1):
        for users in map(list, combinations(range(len(c)), count)):
            noises = np.linalg.inv(c[users] @ c[users].conj().T).diagonal().real
            level = (power + noises.sum()) / count
            best = max(best, np.log2(level / noises).sum() if 0 < noises.min() <= noises.max() < level else 0)
    return best


def test_sdma_leaves_out_the_third_user_where_zero_forcing_to_two_does_better():
    with np.load(ROOT / "tests/data/channels/three_users.npz") as file:
        channels = [file[name] for name in "dgv"]
    options = {"surface": "none", "sides": "rrr", "objective": "sum-rate", "power": 10}
    baseline = zero_forcing_with_selection(channels[0] / np.sqrt(1e-11), 10)
    assert round(baseline, 2) == 26.14
    assert starnet.optimize(*channels, [0, 0, 0], access="sdma", **options).rates.sum() >= baseline


@pytest.mark.parametrize("kind", CHANNELS)
@pytest.mark.parametrize(("users", "antennas", "surface"), [(4, 4, "none"), (6, 3, "none"), (4, 4, "coupled")])
def test_sdma_never_loses_to_zero_forcing_with_user_selection(kind, users, antennas, surface):
    rng, sides = np.random.default_rng(0), ("tr" * 4)[:users]
    for _ in range(12 if surface == "none" else 4):
        channels = drawn(rng, kind, users, antennas)
        for power in 10 ** (np.arange(-20, 61, 10) / 10):
            options = {"sides": sides, "objective": "sum-rate", "power": power}
            found = starnet.optimize(*channels, [0] * users, 1, "sdma", surface, **options)
            c = effective(*channels, sides, found.transmission, found.reflection)
            assert carried(c, found.beams, found.order, "sdma", 1).sum() > 0.99 * zero_forcing_with_selection(c, power)


@pytest.mark.parametrize("kind", CHANNELS)
@pytest.mark.parametrize(("access", "users", "antennas"), LINKS)
@pytest.mark.parametrize(("objective", "rate"), [("sum-rate", 0), ("max-min", 1)])
def test_more_power_or_more_freedom_never_does_worse(kind, access, users, antennas, objective, rate):
    channels, by_power = drawn(np.random.default_rng(0), kind, users, antennas), []
    for snr_db in SNRS_DB:

        def value(rate=rate, snr_db=snr_db, **options):
            return achieved(channels, access, objective, snr_db, rate, **options)

        coupled = value()
        by_power.append(coupled)
        surfaces = [
            value(surface="conventional"),
            value(surface="mode-switching"),
            coupled,
            value(surface="independent"),
        ]
        chains = [surfaces, [value(phase_bits=3), coupled], [value(method="aligned"), coupled]]
        chains += [[value(method="random"), coupled], by_power]
        chains += [[value(rate=0.5), value(rate=0.01), coupled]] if objective == "sum-rate" else []
        for chain in chains:
            assert all(freer > 0.99 * limited for limited, freer in pairwise(chain)), (snr_db, chain)


@pytest.mark.parametrize("kind", CHANNELS)
@pytest.mark.parametrize(("access", "antennas"), [("sdma", 3), ("noma", 2), ("noma", 1), ("oma", 1)])
def test_lower_rates_or_more_freedom_never_need_more_power(kind, access, antennas):
    rng = np.random.default_rng(0)
    for channels in (drawn(rng, kind, 3, antennas) for _ in range(3)):

        def power(rate=1, channels=channels, **options):
            return starnet.optimize(*channels, [rate] * 3, 1, access, sides="trt", **options).total_power

        models = ("conventional", "mode-switching", "coupled", "independent")
        for chain in [power(surface=model) for model in models], [power(method="aligned"), power(), power(rate=0.99)]:
            assert all(freer < 1.01 * limited for limited, freer in pairwise(chain)), chain
