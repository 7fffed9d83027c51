"""Groups of elements, the codebook, and estimators that send their own pilots."""

import numpy as np
import pytest
import simpy
from support import assert_same, dropped, linear, standing, walking

import starnet
from starnet.control import Estimator
from starnet.scenario.overhead import overhead_of

ONE_SLOT_EACH = {"estimation.pilot_s": 0.001, "reconfiguration.period_s": 0.1}
SIGHT = {f"channel.{link}.k_factor_db": np.inf for link in ("ap_surface", "surface_user")} | {
    "channel.ap_user.loss_db": np.inf
}
CODEBOOK = {"estimation.kind": "codebook"}
MODELS = [{"surface.model": model} for model in ("coupled", "independent", "conventional", "mode-switching")]


def silent_slots(log):
    """In each period of 100 slots."""
    return (log["outcome"][:, 0] == starnet.Outcome.NO_DATA_SENT).reshape(-1, 100).sum(axis=1).tolist()


@pytest.mark.parametrize(
    "changes", [*MODELS, {"surface.phase_bits": 2}, {"ap.antennas": 2}, {"surface.insertion_loss_db": 1}]
)
def test_a_grouped_surface_is_a_smaller_one_with_summed_channels(run, changes):
    scenario = standing(
        ONE_SLOT_EACH | changes | {"surface.elements": [4, 6], "surface.group": [2, 3], "log.channels": True}
    )
    log = run(scenario)
    assert silent_slots(log) == [2 * (4 + 1)] * 3 and (log["estimation_error"] < 1e-25).all()
    for side in ("transmission", "reflection"):
        grid = log[side].reshape(-1, 2, 2, 2, 3)
        np.testing.assert_array_equal(grid, np.broadcast_to(grid[:, :, :1, :, :1], grid.shape))
    np.testing.assert_allclose(np.fmin(log["sinr"], np.fmin.reduce(log["sic_sinr"], axis=1))[50], 3, rtol=1e-6)
    if changes == MODELS[0]:
        summed = (log["v"][0].conj() * log["g"][0]).reshape(2, 2, 2, 2, 3).sum(axis=(2, 4)).reshape(2, 4)
        best = starnet.optimize(
            log["d"][0], np.ones(4), summed.conj(), sides=["t", "r"], rates=[2, 2], noise_power=1e-11, method="global"
        )
        assert log["planned_power"][0] == pytest.approx(best.total_power, rel=0.01)


def test_a_groups_pilots_have_the_noise_of_fewer_patterns_and_lmmse_knows_its_power(run):
    keys = {"surface.elements": [4, 4], "surface.group": [4, 1], "estimation.pilot_power_dbm": 15, "drops": 2000}
    scenario = dropped(keys | {"optimizer.kind": "aligned"})
    plain, shrunk = (run(scenario.updated({"estimation.kind": kind})) for kind in ("least-squares", "lmmse"))
    plain, shrunk = ((log["estimation_error"] * log["channel_energy"]).mean() for log in (plain, shrunk))
    assert plain == pytest.approx(1e-11 / 10**-1.5, rel=0.03) and shrunk < 0.9 * plain


def test_agents_callers_and_random_phases_set_one_state_for_each_group(run):
    from starnet.rl import StarRisEnv

    scenario = walking({"surface.group": 4, "duration_s": 0.03, "surface.insertion_loss_db": 1})
    env, clock = StarRisEnv(scenario, regret=True), simpy.Environment()
    env.reset(seed=0)
    assert env.action_space.shape == (8,) and env.step(env.expert_action() * 0.999)[4]["regret"] == pytest.approx(
        0, abs=1e-4
    )
    link = starnet.Link(clock, scenario)
    assert link.measure().cascade.shape == (2, 2)
    done = clock.run(link.request_reconfiguration(([1, 0], [0, 1])))
    np.testing.assert_allclose(done.solution.transmission, np.repeat([10**-0.05, 0], 4))
    blind = run(standing({"surface.group": 4, "optimizer.kind": "random", **ONE_SLOT_EACH}))
    assert silent_slots(blind) == [2] * 3 and len(np.unique(blind["reflection"][0])) == 2
    assert (blind["outcome"][50] == 0).all()


def test_a_group_that_does_not_divide_the_surface_is_refused():
    with pytest.raises(starnet.InputError, match=r"surface\.group: \[1, 3\] does not divide the 1 by 8"):
        walking({"surface.group": 3})


@pytest.mark.parametrize(
    ("changes", "sweep", "tracking"),
    [
        ({}, 2 * 8 + 2 * 3, 2 * 3),
        ({"surface.elements": [3, 4]}, 2 * 12 + 2 * 9, 2 * 9),
        ({"estimation.oversampling": 1, "estimation.neighbours": 2}, 2 * 8, 2 * 5),
        ({"ap.antennas": 3, "surface.group": 2}, 2 * 4 + 2 * 3 + 2, 2 * 3 + 2),
        ({"surface.model": "none"}, 2, 2),
    ],
)
def test_a_codebook_pays_for_each_beam_that_it_sends(run, changes, sweep, tracking):
    scenario = walking(CODEBOOK | ONE_SLOT_EACH | changes | {"estimation.sweep_period_s": 0.2, "duration_s": 0.4})
    assert silent_slots(run(scenario)) == [sweep, tracking] * 2
    assert (overhead_of(scenario, sweeps=True).pilot_slots, overhead_of(scenario).pilot_slots) == (sweep, tracking)


def test_a_side_with_no_user_is_not_swept(run):
    keys = {"users.t.mobility": linear([-2, 47, 0]), "estimation.oversampling": 1, "estimation.sweep_period_s": 0}
    assert silent_slots(run(walking(CODEBOOK | ONE_SLOT_EACH | keys))) == [8] * 3


@pytest.mark.parametrize("oversampling", [1, 2, 4])
@pytest.mark.parametrize("antennas", [1, 2])
def test_a_codebook_loses_no_more_than_half_a_step_of_its_grid(run, oversampling, antennas):
    keys = SIGHT | {
        "surface.elements": 16,
        "optimizer.kind": "aligned",
        "radio.access": "oma",
        "surface.model": "independent",
    }
    scenario = dropped(keys | {"ap.antennas": antennas})
    perfect, swept = (
        run(scenario),
        run(scenario.updated(CODEBOOK | {"estimation.oversampling": oversampling, "estimation.neighbours": 2})),
    )
    ratio = abs(swept["channel"] / perfect["channel"]) ** 2
    worst = (np.sin(np.pi / 2 / oversampling) / (16 * np.sin(np.pi / 32 / oversampling))) ** 2
    assert worst - 1e-9 <= ratio.min() < (1 + worst) / 2 and ratio.max() <= 1 + 1e-9
    np.testing.assert_allclose(swept["sinr"], 15, rtol=1e-6)  # The report tells the gain.


def test_tracking_finds_the_beams_that_sweeping_does_even_across_the_plane(run):
    keys = {
        "surface.elements": [4, 8],
        "users.t.mobility": linear([-3, 49.5, 1], [5, 4, 0]),
        "ignore_warnings": ["doppler"],
    }
    scenario = walking(CODEBOOK | SIGHT | keys | {"optimizer.kind": "aligned"})
    tracked, swept = run(scenario), run(scenario.updated({"estimation.sweep_period_s": 0}))
    assert np.ptp(tracked["side"][:, 0]) and len(np.unique(tracked["transmission"].round(6), axis=0)) > 3
    np.testing.assert_allclose(tracked["sinr"], swept["sinr"], rtol=1e-9)


@pytest.mark.parametrize(
    "changes", [*MODELS, {"surface.phase_bits": 2}, {"surface.model": "time-switching", "radio.access": "oma"}]
)
def test_a_codebook_beats_random_phases_on_every_surface_in_any_block_size(run, changes):
    keys = changes | {"surface.elements": 32, "estimation.pilot_power_dbm": 30, "power_control": {}, "drops": 20}
    scenario = dropped(keys | CODEBOOK | {"channel.ap_user.loss_db": 30, "ignore_warnings": ["free-csi"]})
    log, blind = run(scenario), run(scenario.updated({"optimizer.kind": "random", "estimation.kind": "least-squares"}))
    assert np.median(log["ap_power"]) < np.median(blind["ap_power"]) / 4
    assert_same(log, run(scenario, block_slots=3))


class Sweeping(Estimator):
    """Sends pilots with every element transmitting, and then with every element reflecting."""

    declared: int = 4
    amplitude: float = 1.0

    def pilot_count(self, users, elements):
        return self.declared

    def infer(self, pilots, memory):
        sides = np.eye(2)[..., None] * np.full(8, self.amplitude)
        Sweeping.heard.append((pilots.send(*sides), pilots.direct))
        return np.ones(2) * 1e-4, np.zeros((2, 8))


@pytest.mark.parametrize(("declared", "charged"), [(0, 4), (4, 4), (7, 7), (18, 22)])
def test_a_plug_in_pays_what_it_declares_or_what_it_sends(run, declared, charged):
    Sweeping.heard = []
    log = run(standing(ONE_SLOT_EACH | {"log.channels": True}, estimation=Sweeping(declared=declared)))
    (heard, direct), paths = Sweeping.heard[0], (log["v"][0].conj() * log["g"][0]).sum(axis=1)
    assert silent_slots(log) == [charged] * 3 and np.isnan(direct).all() == (declared < 18)
    np.testing.assert_allclose(heard, log["d"][0] + np.diag(paths))


def test_a_plug_ins_own_pilots_are_as_noisy_as_one_pilot_is(run):
    Sweeping.heard = []
    keys = {"estimation.pilot_power_dbm": 0, "estimation.pilot_repeats": 2, "reconfiguration.period_s": 0.001}
    run(standing(keys | {"optimizer.kind": "aligned"}, estimation=Sweeping()))
    assert np.var([heard for heard, _ in Sweeping.heard], axis=0).mean() == pytest.approx(1e-11 / 2e-3, rel=0.1)


class Cheating(Estimator):
    keeps: bool = False

    def pilot_count(self, users, elements):
        return 0

    def infer(self, pilots, memory):
        if not self.keeps:
            return pilots.direct, pilots.cascade
        memory.setdefault("first", pilots).broadcast(np.ones((1, 8)), np.zeros((1, 8)))
        return np.ones(2), np.zeros((2, 8))


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (Cheating(), "declares too few"),
        (Cheating(keeps=True), "an earlier request"),
        (Sweeping(amplitude=2), "cannot take the pilots' pattern 0"),
        (Sweeping(declared=-1), "whole number from 0"),
    ],
)
def test_a_plug_in_learns_nothing_that_it_could_not(run, estimator, message):
    with pytest.raises(starnet.InputError, match=message):
        run(walking(estimation=estimator))
