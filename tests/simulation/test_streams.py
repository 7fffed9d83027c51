"""Runs whose streams are not one for each user in an equal share of the band, and runs with eavesdroppers."""

import numpy as np
import pytest
import simpy
from support import assert_same, cli, contents, dropped, linear, standing, walking

import starnet

NOISE = 1e-11
RSMA = {
    "radio.access": "rsma",
    "ap.antennas": 2,
    "ap.power_dbm": 33,
    "objective.kind": "max-min",
    "channel.ap_user.loss_db": 30,
    "channel.ap_surface.k_factor_db": 15,
}
LOGGED = {"log.channels": True, "duration_s": 0.04}
EVE = {"name": "e", "eavesdropper": True, "mobility": linear([3, 52, 0])}


def channels(log):
    active = log["reconfiguration"]
    sides = np.where(log["side"][..., None] == 0, log["transmission"][active, None], log["reflection"][active, None])
    return log["d"] + (log["v"].conj() * sides) @ log["g"]


def overheard(scenario):
    return scenario.updated({"users": [*scenario.users, EVE]})


def test_rsma_delivers_each_part_that_its_sinr_carries(tmp_path):
    path = starnet.simulate(overheard(walking(RSMA | LOGGED | {"ap.margin_db": 0.3})), tmp_path / "a.h5")
    log, gain = contents(path), 10**0.03
    c, active = channels(log), log["reconfiguration"]
    heard = gain * abs(c @ log["reconfigurations/beams"][active].swapaxes(1, 2)) ** 2
    common = gain * abs(c @ log["common_beam"][active, :, None])[..., 0] ** 2 / (NOISE + heard.sum(axis=2))
    each = heard / (NOISE + heard.sum(axis=2, keepdims=True) - heard)
    own = each.diagonal(0, 1, 2)
    np.testing.assert_allclose(log["sinr"], own)
    np.testing.assert_allclose(log["common_sinr"][:, :2], common[:, :2])

    first, parts = np.searchsorted(active, active), log["common_part"][:, :2]
    planned_common = np.log2(1 + _before_margin(heard, common, gain)[first, :2]).min(axis=1, keepdims=True)
    private = log["sent_rate"][:, :2] - parts * planned_common
    has_common, has_own = np.log2(1 + common[:, :2]) >= planned_common, np.log2(1 + own[:, :2]) >= private - 1e-9
    expected = has_common * (parts * planned_common + has_own * private)
    np.testing.assert_allclose(log["delivered_rate"][:, :2], expected, atol=1e-7)
    assert (has_common & ~has_own).any() and (~has_common).any() and (has_common & has_own).any()

    rates = np.log2(1 + own[:, :2]) + parts * np.log2(1 + common[:, :2].min(axis=1, keepdims=True))
    leaks = np.log2(1 + each[:, 2, :2]) + parts * np.log2(1 + common[:, 2:])
    metrics = starnet.summarize(path)
    np.testing.assert_allclose(metrics["ergodic_rate"][:2], rates.mean(axis=0))
    np.testing.assert_allclose(metrics["secrecy_rate"], [*np.maximum(rates - leaks, 0).mean(axis=0), 0])
    assert "given the eavesdroppers' CSI" in " ".join(cli("summary", path).split())


def _before_margin(heard, common, gain):
    """The common stream's SINR, as it was planned."""
    interference = heard.sum(axis=2)
    return common * (NOISE + interference) / (gain * NOISE + interference)


@pytest.mark.parametrize("receiver", ["nr-abstract", pytest.param("nr-ldpc", marks=pytest.mark.slow)])
def test_the_common_stream_is_adapted_and_retransmitted_like_any_other(run, receiver):
    mac = {"link_adaptation": {}, "harq": {}, "receiver": {"kind": receiver}, "reconfiguration": {"kind": "once"}}
    log = run(standing(RSMA | {"duration_s": 0.6}, **mac))
    assert (log["common_mcs"] >= 0).all() and log["common_part"][0].sum() == pytest.approx(1)
    assert (log["outcome"] == 1).any() and 0.05 < (log["outcome"][log["attempt"] == 1] > 0).mean() < 0.25
    assert 0.55 < log["delivered_rate"].sum(axis=1).mean() / log["reconfigurations/rate"].sum() < 1


def test_a_packet_may_travel_in_both_streams_and_is_delivered_once(run):
    traffic = {"kind": "periodic", "packet_bits": 5000, "rate_hz": 100}
    log = run(standing({"radio.access": "rsma", "users.*.traffic": traffic, "duration_s": 0.1}))
    done = log["fate"] == 0
    assert done.sum() >= 18 and log["delivered_rate"].sum() * 1000 == pytest.approx(5000 * done.sum())
    np.testing.assert_allclose(np.ceil((log["finished_at"] - log["arrived_at"])[done] * 1e3 - 1e-6), 3.5, atol=0.5)


@pytest.mark.parametrize(
    "receiver", ["threshold", "finite-blocklength", "symbols", pytest.param("nr-ldpc", marks=pytest.mark.slow)]
)
def test_a_multicast_is_sent_at_the_highest_rate_and_counts_for_each_user(run, receiver):
    keys = {"radio.access": "multicast", "ap.antennas": 2, "users.t.rate_bps_hz": 0.5, "users.r.rate_bps_hz": 1}
    log = run(standing(keys | LOGGED | {"receiver.kind": receiver, "ap.margin_db": 15}))
    sinr = 10**1.5 * abs(channels(log) @ log["common_beam"][log["reconfiguration"], :, None])[..., 0] ** 2 / NOISE
    np.testing.assert_allclose(log["sinr"], sinr)
    np.testing.assert_allclose(log["delivered_rate"], 1, rtol=0.02)
    assert not log["outcome"].any() and (log["power"] == log["ap_power"][:, None]).all()


def test_a_multicast_is_sent_again_until_every_user_has_it(run):
    keys = {"radio.access": "multicast", "users.*.rate_bps_hz": 1, "reconfiguration.kind": "once", "duration_s": 0.04}
    blockage = {
        "kind": "scripted",
        "link": "surface-user",
        "user": "t",
        "loss_db": 60,
        "start_s": 0.01,
        "duration_s": 0.001,
    }
    log = run(standing(keys | {"channel.ap_user.loss_db": np.inf, "channel.blockages": [blockage]}, harq={}))
    assert log["outcome"][[10, 14]].tolist() == [[2, 0], [0, 3]] and log["attempt"][14, 0] == 2
    np.testing.assert_allclose(log["delivered_rate"].sum(axis=0), 39)


@pytest.mark.parametrize(
    "receiver", ["threshold", "finite-blocklength", "nr-abstract", pytest.param("nr-ldpc", marks=pytest.mark.slow)]
)
def test_given_shares_set_each_users_noise_target_and_block(run, receiver):
    keys = {
        "radio.access": "oma",
        "users.*.rate_bps_hz": 0.25,
        "receiver.kind": receiver,
        "ap.margin_db": 3,
        "duration_s": 0.02,
    }
    log = run(standing(keys | {"radio.oma_shares": [0.75, 0.25]}))
    np.testing.assert_allclose(log["sinr"], log["power"] * abs(log["channel"]) ** 2 / (NOISE * np.array([0.75, 0.25])))
    quarters = standing(
        keys | {"users": [EVE | {"name": n, "eavesdropper": False, "rate_bps_hz": 0.25} for n in "abcd"]}
    )
    assert log["target_sinr"][1] == pytest.approx(quarters.targets()[0]) and not log["outcome"].any()
    np.testing.assert_allclose(log["delivered_rate"], 0.25, rtol=0.05)


def test_optimal_shares_give_time_switching_its_best_times(run):
    keys = {
        "radio.access": "oma",
        "surface.model": "time-switching",
        "users.t.rate_bps_hz": 5,
        "users.r.rate_bps_hz": 1,
        "drops": 6,
    }
    equal, optimal = run(dropped(keys)), run(dropped(keys | {"radio.oma_shares": "optimal"}))
    gains, shares = abs(equal["channel"]) ** 2 / NOISE, np.linspace([0.5, 0.5], [0.95, 0.05], 2000)[:, None]
    least = (shares * (2 ** (np.array([5, 1]) / shares) - 1) / gains).sum(axis=2).min(axis=0)
    np.testing.assert_allclose(optimal["ap_power"], least, rtol=2e-3)
    np.testing.assert_allclose(optimal["delivered_rate"], [[5, 1]] * 6)


@pytest.mark.parametrize(
    "keys",
    [
        RSMA
        | {"link_adaptation": {}, "harq": {}, "receiver.kind": "nr-abstract", "power_control": {"period_s": 0.005}},
        {"radio.access": "oma", "radio.oma_shares": [0.6, 0.4], "receiver.kind": "symbols", "users.*.rate_bps_hz": 0.5},
    ],
)
def test_the_size_of_blocks_changes_nothing(tmp_path, keys):
    scenario = walking(keys | {"duration_s": 0.03})
    assert_same(*(contents(starnet.simulate(scenario, tmp_path / f"{n}.h5", block_slots=n)) for n in (7, 30)))


def test_power_control_loses_no_slot_of_a_still_channel(run):
    log = run(standing(RSMA | {"duration_s": 0.01}, power_control={"period_s": 0.005}))
    assert not log["outcome"].any() and (log["delivered_rate"] > 0.5).all()


def test_the_consumption_counts_amplifier_circuits_and_pilots(tmp_path):
    consumption = {"amplifier_efficiency": 0.25, "static_w": 0.5, "antenna_w": 0.1, "element_w": 0.01}
    pilots = {"pilot_power_dbm": 30, "pilot_s": 5e-5}
    keys = {"ap.antennas": 2, "ap.power_dbm": 30, "duration_s": 0.1, "radio.bandwidth_hz": 2e6}
    scenario = standing(keys, consumption=consumption, estimation=pilots, power_control=pilots)
    metrics = starnet.summarize(path := starnet.simulate(scenario, tmp_path / "a.h5"))
    radiated = 0.9 * 0.9 + 0.9 * 0.1 + 18 * 5e-5 / 0.01  # data, power control's pilots, and the estimator's
    assert metrics["consumed_power"] == pytest.approx(radiated / 0.25 + 0.5 + 0.2 + 0.08)
    assert metrics["energy_efficiency"] == pytest.approx(2e6 * metrics["sum_goodput"] / metrics["consumed_power"])
    assert "Energy efficiency (Mbit/J)" in cli("summary", path) and "Secrecy" not in cli("summary", path)


def test_the_environment_rewards_the_secrecy_rate():
    from starnet.rl import StarRisEnv

    scenario = overheard(standing(RSMA | {"duration_s": 0.02}))
    scenario = scenario.updated({"objective.kind": "secrecy-rate", "users.*.rate_bps_hz": 0})
    env = StarRisEnv(scenario)
    env.reset(seed=0)
    _, reward, *_, info = env.step(np.zeros(env.action_space.shape, np.float32))
    assert 0 < reward < info["goodput"].sum()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"radio.access": "rsma", "receiver.kind": "nr-abstract"}, "RSMA changes each stream's.*add .link_adaptation"),
        (
            {"radio.access": "multicast", "users.t.traffic": {"kind": "poisson", "packet_bits": 8, "rate_hz": 1}},
            "one message to all",
        ),
        ({"radio.access": "oma", "radio.oma_shares": "optimal", "harq": {}}, "harq.combining: optimal shares"),
        ({"objective.kind": "energy-efficiency", "users.*.rate_bps_hz": 0}, "consumption: with no power for circuits"),
    ],
)
def test_a_pair_with_no_meaning_is_refused(keys, message):
    with pytest.raises(starnet.InputError, match=message):
        walking(keys)


def test_an_eavesdropper_is_sent_no_packet():
    with (
        starnet.Link(simpy.Environment(), overheard(walking())) as link,
        pytest.raises(starnet.InputError, match="sent nothing"),
    ):
        link.send("e", 100)


@pytest.mark.slow
def test_32_users_are_served_and_reported(tmp_path):
    users = [{"name": f"u{k}", "rate_bps_hz": 0.2, "mobility": {"kind": "disc", "radius_m": [2, 8]}} for k in range(32)]
    scenario = starnet.Scenario(
        duration_s=0.01, radio={"access": "rsma"}, ap={"antennas": 8}, surface={"elements": 8}, users=users
    )
    path = starnet.simulate(scenario, tmp_path / "a.h5")
    np.testing.assert_allclose(starnet.summarize(path)["goodput"], 0.2)
    assert "u31" in starnet.report(path, tmp_path / "a.html").read_text()
