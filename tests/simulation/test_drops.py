"""Monte Carlo drops against closed forms."""

import re

import h5py
import numpy as np
import plain
import pytest
import simpy
from scipy import stats
from scipy.special import exp1
from support import assert_same, cli, contents, dropped, linear

import starnet
from starnet.channel import Channel, Channels, Rician
from starnet.mobility import Static


def rayleigh(distances, drops=40_000, **changes):
    """Direct links alone, whose mean SNR is 10 at 50 m."""
    users = [
        {"name": f"u{k}", "rate_bps_hz": 1, "mobility": {"kind": "static", "position_m": [r, 0, 0]}}
        for k, r in enumerate(distances)
    ]
    power_dbm = 10 - 80 + 30 + 35 * np.log10(50)
    scenario = starnet.Scenario(
        drops=drops, surface={"model": "none", "elements": 1}, ap={"power_dbm": power_dbm}, users=users
    )
    return scenario.updated(changes), 10 * (50 / np.array(distances)) ** 3.5


def ergodic(snr):
    return np.exp(1 / snr) * exp1(1 / snr) / np.log(2)


def assert_near(summary, outage, rate, drops=40_000):
    np.testing.assert_array_less(abs(summary["outage"].values - outage), 4 * np.sqrt(outage * (1 - outage) / drops))
    np.testing.assert_array_less(abs(summary["ergodic_rate"].values - rate), 4 * 1.5 / np.sqrt(drops))


def test_one_user_has_rayleighs_outage_and_ergodic_rate(tmp_path):
    scenario, snr = rayleigh([50])
    assert_near(starnet.summarize(starnet.simulate(scenario, tmp_path / "a.h5")), 1 - np.exp(-1 / snr), ergodic(snr))


def test_fixed_split_noma_has_its_closed_forms(tmp_path):
    scenario, snr = rayleigh([50, 30], **{"users.u0.power_share": 0.8, "users.u1.power_share": 0.2})
    first = 1 / (0.8 - 0.2)  # The SNR that decodes the far user's message.
    outage = 1 - np.exp(-np.array([first, max(first, 1 / 0.2)]) / snr)
    worse = 1 / (1 / snr).sum()  # That message must reach both users, so the lesser of two exponentials counts.
    rates = [ergodic(worse) - ergodic(0.2 * worse), ergodic(0.2 * snr[1])]
    assert_near(starnet.summarize(starnet.simulate(scenario, tmp_path / "a.h5")), outage, rates)


def test_matched_beams_have_the_outage_of_maximum_ratio_transmission(run):
    scenario, snr = rayleigh([90], **{"ap.antennas": 3, "optimizer.kind": "aligned"})
    outage = stats.gamma(3).cdf(1 / snr[0])
    assert abs((run(scenario)["outcome"] > 0).mean() - outage) < 4 * np.sqrt(outage / 40_000)


def test_positions_fill_their_arc_and_region():
    region = {"kind": "uniform", "region_m": [[-3, 51], [3, 54]], "height_m": 1.5}
    scenario = dropped({"users.t.mobility": region}, drops=4000)
    x, y, z = starnet.scenario.world.World(scenario).places(np.arange(4000)).users.transpose(2, 1, 0)
    angle = np.degrees(np.arctan2(y[1] - 50, x[1]))
    np.testing.assert_allclose([np.hypot(x[1], y[1] - 50), z[0]], np.tile([[3], [1.5]], 4000))
    for values, low, width in ((x[0], -3, 6), (y[0], 51, 3), (angle, -160, 140)):
        assert stats.kstest(values, stats.uniform(low, width).cdf).pvalue > 0.001
    assert abs(np.corrcoef(x[0], y[0])[0, 1]) < 0.06


def test_every_link_is_redrawn_with_its_mean_gain_k_factor_and_shadowing():
    static = {"kind": "static", "position_m": [0, 53, 0]}
    scenario = dropped({"users.*.mobility": static, "ap.antennas": 2}, drops=20_000)
    d, g, v = starnet.sample_channels(scenario)
    for values, distance, exponent, k in (
        (d[:, 0], 53, 3.5, 0),
        (g[:, 0], 50, 2.2, 10**0.3),
        (v[:, 0], 3, 2.2, 10**0.3),
    ):
        values = values / np.sqrt(1e-3 * distance**-exponent)
        np.testing.assert_allclose(abs(values.mean(axis=0)) ** 2, k / (k + 1), atol=0.02)
        scattered = values - values.mean(axis=0)
        np.testing.assert_allclose(np.cov(scattered.T), np.eye(values.shape[1]) / (k + 1), atol=0.03)
        assert abs(np.mean(scattered[1:] * scattered[:-1].conj())) < 0.02
    shadowed = scenario.updated(
        {f"channel.{link}.shadowing_db": 6 for link in ("ap_user", "ap_surface", "surface_user")}
    )
    for plainly, values in zip((d[:, 0], g[:, 0], v[:, 0]), starnet.sample_channels(shadowed), strict=True):
        loss_db = plain.db(abs(values[:, 0] / plainly) ** 2)
        assert loss_db[:, 0].std() == pytest.approx(6, rel=0.03) and np.ptp(loss_db, axis=1).max() < 1e-9


def test_every_scheme_meets_the_same_drops_and_solves_each_afresh(run):
    scenario = dropped({"log.channels": True, "optimizer.kind": "global"})
    log = run(scenario)
    other = run(scenario.updated({"drops": 90, "radio.access": "oma", "optimizer.kind": "random", "ap.power_dbm": 3}))
    for name in ("position", "d", "g", "v"):
        np.testing.assert_array_equal(other[name][:60], log[name])
    np.testing.assert_array_equal(log["site/g"], log["g"][0])
    alone = [
        starnet.optimize(*drop, [2, 2], method="global").total_power
        for drop in zip(log["d"], log["g"], log["v"], strict=True)
    ]
    np.testing.assert_allclose(log["ap_power"], alone, rtol=1e-9)
    assert not log["outcome"].any()


@pytest.mark.parametrize("method", ["ao", "aligned", "random"])
def test_block_size_changes_no_drop(run, method):
    changes = {
        "estimation.pilot_power_dbm": 30,
        "receiver.kind": "finite-blocklength",
        "channel.ap_user.shadowing_db": 3,
    }
    scenario = dropped(changes | {"optimizer.kind": method})
    assert_same(run(scenario, block_slots=7), run(scenario))


def test_a_file_without_coefficients_keeps_every_other_number(run, tmp_path):
    whole = run(dropped())
    small = contents(starnet.simulate(dropped({"log.coefficients": False}), tmp_path / "small.h5"))
    assert {name.split("/")[-1] for name in whole.keys() - small.keys()} == {"transmission", "reflection", "element"}
    assert_same(small, {name: whole[name] for name in small})


def test_the_stored_scenario_runs_again(tmp_path, run):
    with h5py.File(starnet.simulate(dropped(), tmp_path / "a.h5")) as file:
        (tmp_path / "again.toml").write_text(file.attrs["scenario"])
        assert file.attrs["format_version"] == 2
    assert starnet.load_scenario(tmp_path / "again.toml") == dropped()


def test_drops_and_a_duration_take_each_others_place(scenario_file, tmp_path):
    static = "users.*.mobility={kind='static', position_m=[0, 53, 0]}"
    cli("run", scenario_file, "-o", tmp_path / "a.h5", "--set", "drops=5", "--set", static)
    assert len(contents(tmp_path / "a.h5")["time"]) == 5
    assert dropped({"duration_s": 0.02}).slots == 20


class Flat(Channel):
    """Draws once, as a plug-in written for timelines does."""

    kind = "test-flat"

    def sampler(self, site, streams):
        d, g, v = plain.drop(streams("all"), len(site.offsets))
        return lambda times, at: Channels(np.tile(d, (len(times), 1)), g, np.tile(v, (len(times), 1, 1)))


class Halved(Rician):
    kind = "test-halved"

    def sampler(self, site, streams):
        whole = super().sampler(site, streams)
        return lambda times, at: whole(times, at)._replace(d=np.full(at.shape[:2], 0.5e-5))


def test_a_timelines_plug_in_is_drawn_afresh_for_each_drop():
    assert all(len(np.unique(values, axis=0)) == 60 for values in starnet.sample_channels(dropped(channel=Flat())))
    assert (starnet.sample_channels(dropped(channel=Halved(), drops=3)).d == 0.5e-5).all()


class Shaken(Static):
    kind = "test-shaken"

    def trajectory(self, duration_s, rng):
        return lambda times: np.add(self.position_m, np.sin(times)[:, None])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"duration_s": 1, "drops": 5}, "duration_s: cannot go with drops"),
        ({"slot_s": 0.01}, "slot_s: needs time"),
        ({"reconfiguration.period_s": 0.01}, "reconfiguration: needs time"),
        ({"reconfiguration.kind": "once"}, "reconfiguration: needs time"),
        ({"power_control.delay_s": 0.01}, "power_control.delay_s: needs time"),
        ({"estimation.pilot_s": 1e-6}, "estimation.pilot_s: needs time"),
        ({"users.t.mobility.speed_mps": 3}, "users.t.mobility.speed_mps: needs time"),
        ({"users.t.mobility": linear([0, 53, 0])}, "users.t.mobility: 'linear' needs time"),
        ({"users.t.mobility": Shaken(position_m=(0, 53, 0))}, "'test-shaken' needs time"),
        (
            {"channel.blockages": [{"kind": "scripted", "link": "ap-user", "start_s": 0, "duration_s": 1}]},
            "channel.blockages: needs time",
        ),
        ({"duration_s": 1, "users.t.mobility": {"kind": "uniform", "region_m": [[0, 0], [1, 1]]}}, "no path in time"),
    ],
)
def test_keys_that_need_time_are_refused(changes, message):
    with pytest.raises(starnet.InputError, match=re.escape(message)):
        dropped(changes)


def test_a_link_needs_time():
    with pytest.raises(starnet.InputError, match="drops: have no time"):
        starnet.Link(simpy.Environment(), dropped())


def test_a_user_with_no_signal_in_the_first_drop_is_only_in_outage_there(run, tmp_path):
    d, g, v = (
        np.array(part) for part in zip(*(plain.drop(np.random.default_rng(t), 8) for t in range(5)), strict=True)
    )
    d[0, 0] = v[0, 0] = 0
    np.savez(tmp_path / "channels.npz", d=d, g=g, v=v)
    slots = run(dropped(drops=5, channel={"kind": "replay", "path": tmp_path / "channels.npz"}))
    np.testing.assert_array_equal(slots["outcome"], [[2, 0]] + 4 * [[0, 0]])


def test_a_fixed_power_that_nobody_can_hear_is_refused(run):
    silence = {"surface.model": "none", "channel.ap_user.loss_db": np.inf, "users.*.rate_bps_hz": 0}
    with pytest.raises(starnet.InputError, match="no signal reaches user 't' in any drop"):
        run(dropped(silence | {"objective.kind": "sum-rate", "ap.power_dbm": 30}))
