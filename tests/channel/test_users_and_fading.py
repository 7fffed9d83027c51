"""Nakagami fading, scattering that changes with time, users' own links, and users in a disc."""

import numpy as np
import pytest
from scipy import special, stats
from support import WAVELENGTH, dropped, standing, walking

import starnet
from starnet.scenario.world import World


def sampled(scenario):
    return World(scenario).at(np.arange(scenario.slots))


@pytest.mark.parametrize("m", [0.5, 1, 3.5])
def test_nakagami_outage_is_the_gamma_distributions(run, m):
    user = {"name": "a", "rate_bps_hz": 1, "mobility": {"kind": "static", "position_m": [0, 10, 0]}}
    keys = {"drops": 20000, "surface.model": "none", "channel.ap_user.nakagami_m": m, "ap.power_dbm": -12}
    snr = 10**-4.2 * 1e-3 * 10**-3.5 / 1e-11
    expected = special.gammainc(m, m / snr)
    outage = (run(dropped(keys, users=[user]))["outcome"] > 0).mean()
    assert abs(outage - expected) < 4 * np.sqrt(expected * (1 - expected) / 20000)


def test_a_moving_user_meets_nakagami_fading_on_every_element():
    keys = {"duration_s": 4, "channel.surface_user.nakagami_m": 2, "channel.surface_user.exponent": 0}
    power = abs(sampled(standing(keys | {"users.*.mobility.velocity_mps": [8, 0, 0]})).v) ** 2 / 1e-3
    assert stats.kstest(power.ravel(), stats.gamma(2, scale=0.5).cdf).statistic < 0.015


@pytest.mark.parametrize("speed", [0, 1])
def test_the_scattering_loses_its_correlation_as_an_exponential_times_clarkes(speed):
    links = {
        f"channel.{link}.{key}": value
        for link in ("ap_surface", "surface_user")
        for key, value in (("coherence_s", 0.02), ("k_factor_db", -np.inf), ("exponent", 0))
    }
    world = sampled(
        standing(links | {"duration_s": 1, "surface.elements": 64, "users.*.mobility.velocity_mps": [speed, 0, 0]})
    )
    for gains, moved in ((world.v, speed), (world.g, 0)):
        for lag in (0, 5, 20, 50):
            found = (gains[lag:] * gains[: len(gains) - lag].conj()).mean().real / 1e-3
            assert found == pytest.approx(
                np.exp(-lag / 20) * special.j0(2e-3 * np.pi * lag * moved / WAVELENGTH), abs=0.03
            )
    assert (world.d == world.d[0]).all() == (speed == 0)


def test_a_users_own_loss_and_k_factor_change_its_links_alone_and_the_statistics_know():
    keys = {"drops": 4000, "users.*.mobility": {"kind": "static", "position_m": [1, 53, 0]}}
    usual, scenario = sampled(dropped(keys)), dropped(keys | {"users.t.direct_loss_db": 20, "users.t.k_factor_db": 10})
    world = sampled(scenario)
    np.testing.assert_allclose(world.d, usual.d * [[0.1], [1]])
    np.testing.assert_array_equal(world.v[:, :, 1], usual.v[:, :, 1])
    np.testing.assert_allclose(
        (abs(world.v.mean(axis=0)) ** 2 / world.v.var(axis=0)).mean(axis=2)[0], [10, 2], rtol=0.05
    )

    from starnet.control.estimation.priors import Prior

    known = Prior(scenario.channel, scenario.site(), scenario.surface).at(world.places.rows(slice(1)))
    np.testing.assert_allclose(known.d.variance[0], world.d.var(axis=0), rtol=0.08)
    np.testing.assert_allclose(known.v.variance[0], world.v.var(axis=0), rtol=0.08)


def test_a_sector_of_a_ring_is_filled_evenly_and_a_timeline_keeps_one_point():
    disc = {"kind": "disc", "center_m": [1, 60, 2], "radius_m": [2, 5], "start_deg": -30, "end_deg": 60}
    x, y, z = (sampled(dropped({"drops": 3000, "users.t.mobility": disc})).position[:, 0] - [1, 60, 2]).T
    assert stats.kstest(x**2 + y**2, stats.uniform(4, 21).cdf).pvalue > 0.01 and not z.any()
    assert stats.kstest(np.degrees(np.arctan2(y, x)), stats.uniform(-30, 90).cdf).pvalue > 0.01
    first, second = (sampled(walking({"users.t.mobility": disc}, seed=seed)).position[:, 0] for seed in (0, 1))
    assert (first == first[0]).all() and (first[0] != second[0]).any()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"channel.ap_user.coherence_s": 1}, "channel.ap_user.coherence_s: needs time"),
        ({"channel.ap_user.nakagami_m": 2, "channel.ap_user.k_factor_db": 5}, "takes the place of k_factor_db"),
        ({"users.t.mobility": {"kind": "disc", "radius_m": [3, 1]}}, "inner, outer"),
        ({"users.t.mobility": {"kind": "disc", "start_deg": 330, "end_deg": 30}}, "write -30 and 30"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(starnet.InputError, match=message):
        dropped(keys)
