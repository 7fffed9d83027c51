"""The MCS that is chosen, and the outer loop."""

import numpy as np
import pytest
from plain_links import link_at
from support import ROOT, assert_same, contents, dropped, linear, walking

import starnet
from starnet.coding import TransportCode
from starnet.coding.mcs import mcs_table
from starnet.mac import LinkAdaptation, Olla

ADAPTED = {"link_adaptation": {}, "receiver.kind": "nr-abstract"}
NO_LOOP = {"link_adaptation.step_db": 0}


def efficiencies(table):
    return np.array([scheme.efficiency for scheme in mcs_table(table)])


def test_the_tables_have_the_standards_spectral_efficiencies():
    printed = {1: (29, 0.2344, 2.5664, 5.5547), 2: (28, 0.2344, 4.5234, 7.4063), 3: (29, 0.0586, 1.6953, 4.5234)}
    for table, (count, *values) in printed.items():
        assert len(mcs_table(table)) == count
        np.testing.assert_allclose(efficiencies(table)[[0, 17, -1]], values, atol=6e-5)


@pytest.mark.parametrize("table", [1, 2, 3])
def test_it_is_the_highest_mcs_that_the_delayed_report_carries(run, table):
    snrs_db = np.random.default_rng(table).uniform(-16, 26, 200)
    keys = {"link_adaptation.table": table, "link_adaptation.period_s": 0.003, "link_adaptation.delay_s": 0.002}
    log = run(link_at(snrs_db, NO_LOOP | keys, slots=200))
    reported = snrs_db[np.maximum(np.arange(200) - 2, 0) // 3 * 3]
    fits = efficiencies(table) <= np.log2(1 + 10 ** (reported / 10))[:, None]
    expected = (fits * np.arange(fits.shape[1])).max(axis=1)
    np.testing.assert_array_equal(log["mcs"][:, 0], expected)
    is_decoded = efficiencies(table)[expected] <= np.log2(1 + 10 ** (snrs_db / 10))
    np.testing.assert_allclose(log["delivered_rate"][:, 0], is_decoded * efficiencies(table)[expected])


def test_reports_wait_for_a_slot_with_data(run):
    keys = {"reconfiguration": {"period_s": 0.01}, "estimation.pilot_s": 0.001, "link_adaptation.period_s": 0.01}
    log = run(link_at(np.r_[0, np.full(49, 20)], NO_LOOP | keys | {"link_adaptation.delay_s": 0}, slots=10))
    assert log["mcs"][:, 0].tolist() == [-1, *[28] * 9]


def test_a_stream_is_adapted_to_the_worst_of_those_who_decode_it(run):
    """The fixed split has the stronger user's stream decoded first, so the weaker user must decode it too."""
    log = run(link_at([25, 8], NO_LOOP, slots=20, shares=[0.8, 0.2]))
    assert (log["sic_sinr"][:, 1, 0] < log["sinr"][:, 0]).all() and not log["outcome"].any()
    assert (
        log["sent_rate"][:, 0] == efficiencies(1)[efficiencies(1) <= np.log2(1 + log["sic_sinr"][0, 1, 0])].max()
    ).all()


@pytest.mark.parametrize("speed_kmh", [3, 120])
@pytest.mark.parametrize("changes", [{}, {"harq": {}}, {"link_adaptation.target_bler": 0.03}, {"radio.access": "oma"}])
def test_the_outer_loop_holds_the_first_attempts_at_its_target(tmp_path, speed_kmh, changes):
    keys = {"objective.kind": "max-min", "optimizer.kind": "aligned", "surface.elements": 16}
    keys |= {"users.t.mobility": linear([-10, 55, 0], [speed_kmh / 3.6, 0, 0]), "power_control": {}, "ap.power_dbm": 25}
    scenario = walking(ADAPTED | keys | changes, duration_s=1.5, slot_s=0.00025)
    summary = starnet.summarize(starnet.simulate(scenario, tmp_path / "a.h5"))
    np.testing.assert_allclose(summary["first_bler"], scenario.link_adaptation.target_bler, atol=0.02)


def test_the_outer_loop_protects_a_user_who_must_decode_anothers_stream(run):
    snrs_db = np.random.default_rng(0).normal([25, 8], 1, (3000, 2))
    log = run(link_at(snrs_db, ADAPTED, slots=3000, shares=[0.8, 0.2]))
    assert (log["outcome"][:, 1] == starnet.Outcome.SIC_FAILED).mean() == pytest.approx(0.05, abs=0.015)
    assert (log["outcome"][:, 1] > 0).mean() == pytest.approx(0.1, abs=0.015)


@pytest.mark.parametrize("extreme_db", [-30, 60])
def test_the_offset_does_not_wind_up_beyond_the_table(run, extreme_db):
    log = run(link_at(np.r_[np.full(500, 10), np.full(2000, extreme_db), np.full(50, 10)], ADAPTED, slots=2550))
    assert abs(log["mcs"][2505:, 0].mean() - log["mcs"][100:500, 0].mean()) < 1


@pytest.mark.parametrize(("changes", "share"), [({}, 0.88), ({"link_adaptation.step_db": 0.5}, 0.8)])
def test_late_news_of_a_fade_does_not_make_the_outer_loop_overshoot(run, changes, share):
    """The SNR falls from 20 to 8 dB after a second, and the AP learns of it 540 slots later."""
    scenario = starnet.load_scenario(ROOT / "tests/data/scenarios/late_feedback.toml")
    log, plain = run(scenario.updated(changes)), run(scenario.updated(NO_LOOP))
    assert log["mcs"].min() > 0
    assert log["delivered_rate"][1000:].mean() > share * plain["delivered_rate"][1000:].mean()


@pytest.mark.parametrize("step_db", [None, 0.5])
def test_with_late_news_a_still_link_keeps_its_target_and_most_of_its_goodput(run, step_db):
    prompt, late = (
        run(link_at(12, ADAPTED | {"link_adaptation": {"delay_s": delay_s, "step_db": step_db}}, slots=8000))
        for delay_s in (0.001, 0.064)
    )
    assert (late["outcome"] > 0).mean() == pytest.approx(0.1, abs=0.015)
    assert late["delivered_rate"].mean() > 0.85 * prompt["delivered_rate"].mean()


def test_steps_that_are_held_back_depend_on_neither_blocks_nor_the_rules_class(run):
    snrs_db = np.repeat([18, 6, 14], 100)
    keys = {"delay_s": 0.03, "step_db": 0.5}
    scenario = link_at(snrs_db, ADAPTED | {"link_adaptation": keys}, slots=300)
    log = run(scenario)
    assert_same(run(scenario, block_slots=7), log)
    assert_same(run(scenario.updated({"link_adaptation": Inherited(**keys)})), log)


@pytest.mark.parametrize("receiver", ["threshold", "finite-blocklength", "nr-abstract", "nr-ldpc"])
def test_in_drops_it_picks_from_the_planned_sinr(run, receiver):
    keys = {"link_adaptation": {}, "receiver.kind": receiver, "drops": 200}
    least = run(dropped(keys | {"users.*.rate_bps_hz": 1.3}))
    assert len(np.unique(least["mcs"])) == 1 and 1.3 <= least["sent_rate"][0, 0] < 1.4
    assert (least["outcome"] > 0).mean() == pytest.approx(0 if receiver == "threshold" else 0.1, abs=0.06)
    fair = run(dropped(keys | {"objective.kind": "max-min", "ap.power_dbm": 25, "optimizer.kind": "global"}))
    assert len(np.unique(fair["mcs"])) > 5 and (fair["sent_rate"] <= fair["reconfigurations/rate"]).all()
    assert (fair["outcome"] > 0).mean() < 0.1


def test_a_coded_block_has_the_standards_size_in_the_symbols_that_pilots_leave(run):
    keys = {"link_adaptation": {"kind": "fixed", "mcs": 27, "table": 2}, "receiver.kind": "nr-ldpc"}
    log = run(link_at(35, keys | {"power_control.pilot_s": 0.00025}, slots=3))
    bits = TransportCode(768, 8, 948 / 1024).payload_bits
    assert (log["bits"] == bits).all() and not log["bit_errors"].any()
    np.testing.assert_allclose(log["delivered_rate"], bits / 1024)


class Inherited(Olla):
    pass


class Climbing(LinkAdaptation):
    """One step up after a success, and back to the start after a loss."""

    def choose(self, feedback, memory):
        news = feedback.failed.diagonal()
        memory["mcs"] = np.where(news == 1, 0, memory.get("mcs", 0) + (news == 0))
        return memory["mcs"]


def test_a_plug_in_gets_the_feedback_that_the_built_in_rule_does(run):
    scenario = walking(ADAPTED | {"harq": {}})
    assert_same(run(scenario.updated({"link_adaptation": Inherited()})), run(scenario))
    log = run(link_at(0, {"link_adaptation": Climbing()}, slots=18))
    assert log["mcs"][:, 0].tolist() == [*range(8), *range(8), 0, 1]
    with pytest.raises(starnet.InputError, match="'Climbing' chose MCS 29"):
        run(link_at(40, {"link_adaptation": Climbing()}, slots=40))


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{"harq": {}}, {}])
def test_in_the_street_real_codes_deliver_62_percent_of_perfect_free_csi(tmp_path, changes):
    keys = {"link_adaptation": {}, "receiver.kind": "nr-ldpc", "ap.margin_db": 0} | changes
    keys["estimation.knows_ap_surface"] = True
    free = {"estimation": {}, "power_control": None, "reconfiguration": {"period_s": 0.000125}}
    goodput, bound = (
        np.mean(
            [
                starnet.summarize(
                    starnet.simulate(
                        starnet.load_scenario(ROOT / "scenarios/street.toml", own | {"seed": seed}),
                        tmp_path / "a.h5",
                        force=True,
                    )
                )[metric]
                for seed in range(3)
            ]
        )
        for own, metric in ((keys, "sum_goodput"), (free, "sum_rate"))
    )
    assert goodput >= 0.62 * bound


def test_an_agents_reward_is_what_was_delivered(tmp_path):
    from starnet.rl import StarRisEnv

    keys = {"harq": {}, "objective.kind": "sum-rate", "ap.power_dbm": 25, "users.*.rate_bps_hz": 0.5, "duration_s": 0.1}
    env = StarRisEnv(
        walking(ADAPTED | keys | {"users.t.traffic": {"kind": "poisson", "packet_bits": 500, "rate_hz": 200}})
    )
    env.reset(seed=1, options={"output": tmp_path / "a.h5"})
    rewards = [env.step(env.expert_action())[1] for _ in range(10)]
    np.testing.assert_allclose(rewards, contents(tmp_path / "a.h5")["delivered_rate"].reshape(10, -1).sum(axis=1) / 10)


@pytest.mark.parametrize(
    ("build", "changes", "message"),
    [
        (walking, {"receiver.kind": "symbols"}, "one format alone"),
        (
            walking,
            {"link_adaptation": {"kind": "fixed", "mcs": 28, "table": 2}},
            "no MCS 28 that fits a slot; choose from 0 to 27",
        ),
        (walking, {"users.t.rate_bps_hz": 6}, r"users\.t\.rate_bps_hz: is above .*table = 2"),
        (walking, {"receiver.symbols_per_slot": 4}, "no MCS fits"),
        (walking, {"link_adaptation.target_bler": 1e-4}, "hold down to 0.001"),
        (walking, {"receiver.iterations": 5}, "measured with 20"),
        (walking, {"link_adaptation.period_s": 0.0015}, "link_adaptation.period_s"),
        (
            walking,
            {"link_adaptation": None, "objective.kind": "max-min", "ap.power_dbm": 0},
            r"add \[link_adaptation\]",
        ),
        (walking, {"link_adaptation": None, "receiver.kind": "symbols", "harq": {}}, "cannot combine attempts"),
        (dropped, {"harq": {}}, "harq: needs time"),
        (dropped, {"link_adaptation.delay_s": 0.004}, "delay_s: needs time"),
        (dropped, {"users.t.traffic": "external"}, "traffic: needs time"),
    ],
)
def test_what_has_no_meaning_is_refused(build, changes, message):
    with pytest.raises(starnet.InputError, match=message):
        build(ADAPTED | changes)
