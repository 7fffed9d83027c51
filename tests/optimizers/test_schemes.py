"""RSMA, multicast, OMA's shares, linear beamformers, energy efficiency and secrecy, on one still channel."""

import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest
from plain import DATA, gaussian
from scipy.optimize import minimize_scalar
from support import contents, dropped

import starnet

REFERENCE = Path(os.environ.get("STARNET_LUO_MAO", "absent"))


def direct(c, rates, access, **options):
    """With no surface, and a noise power of 1."""
    users, antennas = np.shape(c)
    sides = ["t"] * users
    return starnet.optimize(
        c, np.zeros((1, antennas)), np.zeros((users, 1)), rates, 1.0, access, "none", sides=sides, **options
    )


def plain_rates(c, beams, common=None):
    """Each user's private rate, and what the common stream can carry to each, with a noise power of 1."""
    heard = abs(c @ beams.T) ** 2
    private = np.log2(1 + heard.diagonal() / (1 + heard.sum(axis=1) - heard.diagonal()))
    return private, None if common is None else np.log2(1 + abs(c @ common) ** 2 / (1 + heard.sum(axis=1)))


def fairest(private, common):
    """The least rate under the best division of a common rate."""
    return ((common + np.cumsum(np.sort(private))) / np.arange(1, len(private) + 1)).min()


@pytest.mark.slow
@pytest.mark.skipif(not REFERENCE.exists(), reason="STARNET_LUO_MAO does not name the folder of Luo and Mao's data")
def test_luo_and_maos_rates_are_reached():
    channels = np.load(REFERENCE / "channels.npz")
    for row in csv.DictReader((REFERENCE / "max_min.csv").read_text().splitlines()):
        power, users = 10 ** (float(row["snr_db"]) / 10), 2 if row["access"] == "multicast" else 1
        rates = [
            direct(c, [1, 1], row["access"], objective="max-min", power=power).rates.min()
            for c in channels[row["channels"]]
        ]
        assert np.mean(rates) / users > float(row["rate"]) - 0.005, row


@pytest.mark.parametrize("objective", ["max-min", "sum-rate", "least-power"])
def test_rsma_carries_what_it_says_and_is_never_below_sdma_or_two_user_noma(objective):
    rng = np.random.default_rng(0)
    for users, antennas in [(2, 1), (2, 2), (2, 2), (3, 2), (3, 4)]:
        c = gaussian(rng, users, antennas) * 10 ** rng.uniform(-0.5, 0.5, (users, 1))
        options = {"objective": objective, "power": None if objective == "least-power" else 10 ** rng.uniform(0, 3)}
        rates = [0.0 if objective == "sum-rate" else 0.6] * users
        ours = direct(c, rates, "rsma", **options)
        private, common = plain_rates(c, ours.beams, ours.common_beam)
        np.testing.assert_allclose(ours.rates, private + ours.common_rates, atol=1e-9)
        assert ours.common_rates.sum() <= common[ours.rates > 0].min() + 1e-9
        assert ours.total_power == pytest.approx((abs(ours.beams) ** 2).sum() + (abs(ours.common_beam) ** 2).sum())
        for other in ["sdma", "noma"][: 1 + (users == 2)]:
            theirs, sign = direct(c, rates, other, **options), -1 if objective == "least-power" else 1
            assert sign * (ours.history[-1] - theirs.history[-1]) >= -1e-9 * theirs.history[-1]


def test_a_multicast_to_orthogonal_users_needs_the_sum_of_their_powers():
    solution = direct(np.diag([1.0, 2.0, 0.5]), [2, 2, 2], "multicast")
    assert solution.total_power == pytest.approx(3 * (1 + 1 / 4 + 4), rel=1e-3) and not solution.powers.any()
    np.testing.assert_allclose(solution.rates, 2)


def test_omas_shares_match_a_search_over_the_one_free_share():
    gains, rates = np.array([0.3, 4.0]), np.array([5.0, 1.0])

    def power(share):
        shares = np.array([share, 1 - share])
        return (shares * (2 ** (rates / shares) - 1) / gains).sum()

    best, c = minimize_scalar(power, bounds=(0.3, 0.99), method="bounded"), np.sqrt(gains)[:, None]
    found = direct(c, rates, "oma", oma_shares="optimal")
    assert found.total_power == pytest.approx(best.fun, rel=1e-3) and found.shares[0] == pytest.approx(
        best.x, abs=0.005
    )
    assert direct(c, rates, "oma", oma_shares=[0.7, 0.3]).total_power == pytest.approx(power(0.7))


@pytest.mark.parametrize(("users", "antennas"), [(3, 4), pytest.param(32, 40, marks=pytest.mark.slow)])
def test_zero_forcing_needs_its_closed_form_power(users, antennas):
    rng = np.random.default_rng(1)
    c, rates = gaussian(rng, users, antennas), rng.uniform(0.5, 3, users)
    expected = (2**rates - 1) @ np.linalg.inv(c @ c.conj().T).diagonal().real
    assert direct(c, rates, "sdma", beamformer="zero-forcing").total_power == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("beamformer", "weight"), [("mrt", 0), ("regularised", 20 / 3), ("zero-forcing", 1e9)])
def test_linear_beams_point_as_the_textbooks_say(beamformer, weight):
    c = gaussian(np.random.default_rng(2), 3, 4)
    beams = direct(c, [1, 1, 1], "sdma", beamformer=beamformer, objective="max-min", power=20).beams
    expected = c.conj().T @ np.linalg.inv(np.eye(3) + weight * c @ c.conj().T)
    cosines = (
        abs((beams.conj() * expected.T).sum(axis=1)) / np.linalg.norm(beams, axis=1) / np.linalg.norm(expected, axis=0)
    )
    np.testing.assert_allclose(cosines, 1, atol=1e-9)


@pytest.mark.parametrize("cap", [None, 0.05])
def test_one_users_efficiency_matches_a_search_over_the_power(cap):
    def efficiency(power):
        return np.log2(1 + 25 * power) / (power / 0.5 + 0.2 + 2 * 0.1)

    best = minimize_scalar(lambda power: -efficiency(power), bounds=(0, cap or 10), method="bounded")
    consumption = {"amplifier_efficiency": 0.5, "static_w": 0.2, "antenna_w": 0.1, "element_w": 7}
    found = direct([[3, 4j]], [0], "sdma", objective="energy-efficiency", consumption=consumption, max_power=cap)
    assert found.rates[0] / found.consumed_power == pytest.approx(-best.fun, rel=1e-3) and found.total_power <= (
        cap or 1
    )


def test_one_users_secrecy_rate_is_the_wiretap_channels_capacity():
    for seed in range(4):
        c = gaussian(np.random.default_rng(seed), 2, 3)
        own, overheard = (np.eye(3) + 10 * np.outer(row.conj(), row) for row in c)
        capacity = np.log2(np.linalg.eigvals(np.linalg.solve(overheard, own)).real.max())
        found = direct(c, [0, 0], "sdma", objective="secrecy-rate", power=10, eavesdroppers=[False, True])
        np.testing.assert_allclose(found.secrecy_rates, [capacity, 0], rtol=1e-3)


def test_other_objectives_are_not_told_of_an_eavesdropper():
    c = gaussian(np.random.default_rng(3), 3, 2)
    for access in ("noma", "oma", "rsma"):
        overheard = direct(c, [1, 5, 1], access, eavesdroppers=[False, True, False])
        assert (
            overheard.total_power == pytest.approx(direct(c[::2], [1, 1], access).total_power)
            and not overheard.rates[1]
        )


@pytest.mark.parametrize(
    ("access", "options", "message"),
    [
        ("multicast", {"beamformer": "mrt"}, "multicast has none"),
        ("noma", {"beamformer": "zero-forcing"}, "nulls the streams that SIC must decode"),
        ("sdma", {"beamformer": "zero-forcing"}, "an antenna for each of 3"),
        ("oma", {"oma_shares": [0.5, 0.5]}, "oma_shares: give 3"),
        ("sdma", {"objective": "secrecy-rate", "power": 1}, "needs an eavesdropper"),
        ("sdma", {"eavesdroppers": [True] * 3}, "every user is one"),
        ("rsma", {"power": 1, "power_share": [0.5, 0.3, 0.2]}, "how a common stream"),
    ],
)
def test_a_pair_with_no_meaning_is_refused(access, options, message):
    with pytest.raises(starnet.InputError, match=message):
        direct(gaussian(np.random.default_rng(0), 3, 2), [0.1] * 3, access, **options)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rsma", "multicast", "secrecy", "efficiency", "oma-shares"])
def test_the_defaults_reach_the_best_known_by_the_logged_beams(name, tmp_path):
    case = json.loads((DATA / "best_known.json").read_text())[name]
    (tmp_path / "a.toml").write_text(case["scenario"])
    log = contents(
        starnet.simulate(starnet.load_scenario(tmp_path / "a.toml", {"log.channels": True}), tmp_path / "a.h5")
    )
    figures = []
    for drop in range(8):
        sides = np.where(log["side"][drop, :, None] == 0, log["transmission"][drop], log["reflection"][drop])
        c = (log["d"][drop] + (log["v"][drop].conj() * sides) @ log["g"][drop]) / 1e-11**0.5
        if name == "oma-shares":
            shares, power = log["band_share"][drop], log["power"][drop]
            assert (shares * np.log2(1 + abs(c) ** 2 * power / shares) > [5 - 1e-9, 1 - 1e-9]).all()
            figures.append(case["best"][drop] / power.sum() * (abs(shares.sum() - 1) < 1e-9))
            continue
        beams = log["reconfigurations/beams"][drop]
        private, common = plain_rates(c, beams, log["common_beam"][drop] if "common_beam" in log else None)
        heard = abs(beams @ c[-1]) ** 2
        if name in ("rsma", "multicast"):
            found = fairest(private, common.min()) if name == "rsma" else common.min()
        if name == "secrecy":
            found = np.maximum(private - np.log2(1 + heard / (1 + heard.sum() - heard)), 0).sum()
        if name == "efficiency":
            found = private.sum() / ((abs(beams) ** 2).sum() / 0.5 + 0.2 + 16 * 0.001)
        figures.append(found / case["best"][drop])
    assert 0.99 <= np.mean(figures) < 1.01


@pytest.mark.parametrize(
    "changes",
    [
        {"objective.kind": "sum-rate", "ap.power_dbm": 20},
        {"objective.kind": "max-min", "ap.power_dbm": 20, "radio.subbands": 2, "beamformer.kind": "zero-forcing"},
        {"objective.kind": "least-power"},
    ],
)
def test_the_common_stream_gets_its_given_share_of_the_power(run, changes):
    log = run(dropped({"radio.access": "rsma", "radio.common_power_share": 0.7, "ap.antennas": 2} | changes, drops=3))
    common, private = (abs(log[f"reconfigurations/{name}"]).reshape(3, -1) ** 2 for name in ("common_beam", "beams"))
    np.testing.assert_allclose(common.sum(axis=1) / private.sum(axis=1), 0.7 / 0.3, rtol=1e-6)
    assert (log["outcome"] == starnet.Outcome.DECODED).all()
