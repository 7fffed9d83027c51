"""The manual's objective, beamformer, access scheme and surface model, wherever a study may use them."""

import importlib
import sys

import numpy as np
import pytest
from manual import examples
from support import ROOT, assert_same, cli, contents, dropped, walking

import starnet
from starnet.receivers import Decoded, Receiver
from starnet.rl import StarRisEnv

SOURCES = [code for _, code in examples(ROOT / "docs/extending.md")[:4]]
NOISE = 1e-11
CHANGES = {
    "objective": {
        "objective.kind": "proportional-fair",
        "ap.power_dbm": 30,
        "radio.access": "oma",
        "users.*.rate_bps_hz": 0,
    },
    "beamformer": {"beamformer.kind": "my-zero-forcing", "ap.antennas": 4, "radio.access": "sdma"},
    "access": {"radio.access": "noma-pairs"},
    "surface": {"surface.model": {"kind": "resonant", "least": 0.3}},
}


@pytest.fixture(scope="module", autouse=True)
def manual_parts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parts")
    (folder / "manual_parts.py").write_text("\n".join(SOURCES))
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield importlib.import_module("manual_parts")
        del sys.modules["manual_parts"]


def four_users(scenario, changes):
    users = [
        user.model_copy(update={"name": f"{user.name}{n}", "rate_bps_hz": 1.0})
        for n in range(2)
        for user in scenario.users
    ]
    return scenario.updated({"users": users, "log.channels": True}).updated(changes)


def shortly(changes):
    return four_users(walking(duration_s=0.02), changes)


def few_drops(changes):
    return four_users(dropped(drops=2), changes)


def planned_slots(result):
    """Each user's channel (T, K, M), and the coefficients (T, N), in the slots that a plan was made for."""
    slots = np.rint(result["applied_at"] / 0.001).astype(int)
    t, r, d, g = result["transmission"], result["reflection"], result["d"][slots], result["slots/g"][slots]
    theta = np.where(result["side"][slots, :, None] == 0, t[:, None], r[:, None])
    return slots, d.reshape(*d.shape[:2], -1) + (result["v"][slots].conj() * theta) @ g.reshape(*g.shape[:2], -1), t, r


def check_objective(result):
    """Proportional fairness gives every user the same `d ln(rate) / d power`."""
    slots, _, _, _ = planned_slots(result)
    sinr, power = result["sinr"][slots], result["power"][slots]
    slopes = sinr / power / (1 + sinr) / np.log1p(sinr)
    np.testing.assert_allclose(slopes / slopes[:, :1], 1, rtol=0.02)
    np.testing.assert_allclose(power.sum(axis=1), 1)


def check_beamformer(result):
    heard = abs(planned_slots(result)[1] @ result["reconfigurations/beams"].swapaxes(1, 2)) ** 2
    np.testing.assert_allclose(heard / NOISE, np.broadcast_to(np.eye(4), heard.shape), atol=2e-3)


def check_access(result):
    """Each pair has half of the band, where rate 1 needs an SINR of 3, and only its stronger user uses SIC."""
    slots, c, _, _ = planned_slots(result)
    gains = abs(c[..., 0].reshape(-1, 2, 2)) ** 2
    weak, strong = np.sort(gains, axis=2).T
    np.testing.assert_allclose(
        result["planned_power"], (3 * NOISE / 2 * (1 / weak + 4 / strong)).sum(axis=0), rtol=2e-3
    )
    removes = np.isfinite(result["sic_sinr"][slots])
    for k in range(4):
        np.testing.assert_array_equal(removes[:, k, k ^ 1], gains[:, k // 2].argmax(axis=1) == k % 2)
    assert removes.sum() == 2 * len(slots)


def check_surface(result):
    _, _, t, r = planned_slots(result)
    amplitude, phase = np.hypot(abs(t), abs(r))[abs(r) > 1e-6], np.angle(r)[abs(r) > 1e-6]
    np.testing.assert_allclose(amplitude, 0.3 + 0.7 * (1 - np.cos(phase)) / 2, atol=1e-9)
    np.testing.assert_allclose((t * r.conj()).real, 0, atol=1e-9)
    assert amplitude.mean() > 0.7  # Uniform phases would average 0.65.


def check(family, result):
    globals()[f"check_{family}"](result)
    assert (result["outcome"][planned_slots(result)[0]] == 0).all()


def test_each_fits_a_screen():
    assert [len(source.splitlines()) <= 24 for source in SOURCES] == [True] * 4


@pytest.mark.parametrize("family", CHANGES)
@pytest.mark.parametrize("scenario", [few_drops, shortly], ids=["drops", "timeline"])
def test_each_does_what_it_says(run, family, scenario):
    check(family, run(scenario(CHANGES[family])))


@pytest.mark.parametrize("family", CHANGES)
def test_each_runs_in_a_batch_and_resumes(tmp_path, family):
    sweep = starnet.Sweep(few_drops(CHANGES[family]), seeds=2)
    for reused in (0, 2):
        assert starnet.run_batch(sweep, tmp_path, shard=(0, 1)).reused == reused
    for path in tmp_path.glob("runs/*/*.h5"):
        check(family, contents(path))
    assert (starnet.summarize(tmp_path)["outage"].sel(statistic="mean") == 0).all()


@pytest.mark.slow
def test_all_four_run_together_on_a_cluster_and_are_reported(tmp_path):
    together = {key: value for changes in CHANGES.values() for key, value in changes.items()}
    sweep = starnet.Sweep(few_drops(together), {"surface.model.least": [0.2, 1.0]})
    starnet.run_batch(sweep, tmp_path / "batch", workers=1)
    lossy, ideal = starnet.summarize(tmp_path / "batch")["sum_goodput"].sel(statistic="mean").values
    assert 0 < lossy < ideal
    assert "noma-pairs" in starnet.report(tmp_path / "batch", tmp_path / "a.html").read_text()


@pytest.mark.parametrize("family", CHANGES)
def test_each_works_with_power_control_a_baseline_and_any_block_size(run, family):
    scenario = shortly(CHANGES[family] | {"power_control.period_s": 0.005, "optimizer.kind": "aligned"})
    result = run(scenario)
    assert_same(result, run(scenario, block_slots=7))
    assert family == "objective" or (result["outcome"][::5] == 0).all()


@pytest.mark.parametrize("family", CHANGES)
def test_an_agents_expert_has_no_regret_and_a_random_action_has_some(family):
    env = StarRisEnv(shortly(CHANGES[family]), regret=True)
    env.reset(seed=0)
    assert env.step(env.expert_action())[4]["regret"] == 0
    _, reward, _, _, info = env.step(np.random.default_rng(0).uniform(-1, 1, env.action_space.shape))
    assert info["regret"] > 0 and np.isfinite(reward)


@pytest.mark.parametrize(
    ("receiver", "rate"), [({"kind": "symbols"}, 1.0), ({"kind": "nr-ldpc", "symbols_per_slot": 128}, 0.5)]
)
def test_real_symbols_and_codewords_go_through_each_pairs_own_sic(run, receiver, rate):
    changes = CHANGES["access"] | {"receiver": receiver, "users.*.rate_bps_hz": rate, "ap.margin_db": 25, "drops": 4}
    result = run(few_drops(changes))
    assert result["bits"].all() and not result["bit_errors"].any() and not result["outcome"].any()


def test_a_receiver_that_assumes_one_order_for_all_is_refused(run):
    class OneOrder(Receiver):
        def decode(self, reception, rng):
            return Decoded(0 * reception.order)

    with pytest.raises(starnet.InputError, match=r"reads reception\.order.*use reception\.sic_order"):
        run(few_drops(CHANGES["access"] | {"receiver": OneOrder()}))


def test_a_result_says_what_its_parts_do_and_runs_again(tmp_path):
    path = starnet.simulate(few_drops(CHANGES["access"] | CHANGES["surface"]), tmp_path / "a.h5")
    np.testing.assert_allclose(starnet.summarize(path)["ergodic_rate"], 1, rtol=1e-3)
    cli("run", path, "-o", tmp_path / "again.h5")
    assert_same(contents(path), contents(tmp_path / "again.h5"))
