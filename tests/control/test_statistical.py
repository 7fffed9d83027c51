"""Statistical CSI: what it knows, what it may not know, and what it delivers."""

import numpy as np
import pytest
import simpy
from support import ROOT, assert_same, dropped, linear, standing, walking

import starnet
from starnet.channel import Channels, Moments, Rician
from starnet.control import Estimator, Statistical
from starnet.optimizers import Coefficients, Optimizer

STATISTICAL = {"estimation.kind": "statistical"}
NO_SIGHT = {"channel.surface_user.k_factor_db": -np.inf}
MOVING = {"surface.mobility": linear([0, 50, 0], [3, 0, 0]), "surface.normal": [0, 1, 0]}
PLANNED = ("transmission", "reflection", "planned_power")


class Watching(Statistical):
    def infer(self, pilots, memory):
        Watching.seen.append((pilots.position_m, pilots.target_s, pilots.statistics))
        return pilots.statistics


@pytest.fixture
def seen():
    Watching.seen = []
    return Watching.seen


class Rescattered(Rician):
    """Other scattering to the users, and the same statistics."""

    def sampler(self, site, streams):
        return super().sampler(site, lambda *name: streams(*name, *["other"] * ("ap-surface" not in name)))

    def statistics(self, site):
        return Rician.statistics(self, site)


@pytest.mark.parametrize("changes", [{}, {"ap.antennas": 2}, MOVING])
def test_the_plan_does_not_depend_on_a_users_scattering(run, changes):
    scenario = walking(STATISTICAL | changes, duration_s=0.05)
    first, second = run(scenario), run(scenario.updated({"channel": Rescattered()}))
    assert abs(first["channel"] / second["channel"] - 1).min() > 1e-3
    assert_same(*({name: log[name] for name in PLANNED} for log in (first, second)))


@pytest.mark.parametrize("mover", ["users.t", "surface"])
def test_the_plan_does_not_depend_on_the_future(run, mover):
    start = np.array([-2, 53, 0] if mover == "users.t" else [0, 50, 0])

    def path(last_step):
        return {
            "kind": "waypoints",
            "points_m": [start, np.add(start, [0.1, 0, 0]), start + last_step],
            "times_s": [0, 0.1, 0.3],
        }

    keys = STATISTICAL | {"reconfiguration.delay_s": 0.03, "surface.normal": [0, 1, 0]}
    first, second = (run(walking(keys | {f"{mover}.mobility": path(step)})) for step in ([0.3, 0, 0], [-0.5, 0.2, 0]))
    assert_same(*({name: log[name][:11] for name in PLANNED} for log in (first, second)))
    assert abs(first["transmission"][12] - second["transmission"][12]).max() > 1e-3


def test_positions_are_extrapolated_to_the_middle_of_a_configurations_life(run, seen):
    run(walking({"reconfiguration.delay_s": 0.02}, estimation=Watching()))
    for number, (_, target_s, statistics) in enumerate(seen[1:], 1):
        assert target_s == pytest.approx(0.01 * number + 0.025)
        np.testing.assert_allclose(
            statistics.position_m, [[-2 + 1.5 * target_s, 53, 0], [1, 47 - 2 * target_s, 0]], atol=1e-9
        )


def test_position_errors_have_their_deviation_and_shrink_as_least_squares_says(run, seen):
    run(
        standing(
            {"reconfiguration.period_s": 0.002, "optimizer.kind": "aligned"},
            duration_s=1.2,
            estimation=Watching(position_error_m=0.2),
        )
    )
    true = np.array([[-2, 53, 0], [1, 47, 0]])
    assert np.std([reported - true for reported, _, _ in seen]) == pytest.approx(0.2, rel=0.05)
    variance = 1 / 8 + 4**2 / 42  # Of a line through eight points, half a step past the last.
    assert np.std([one.position_m - true for _, _, one in seen[8:]]) == pytest.approx(0.2 * variance**0.5, rel=0.08)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        NO_SIGHT | {"ap.antennas": 2},
        {"channel.element_correlation": "sinc", "surface.spacing_wavelengths": 0.1, "surface.insertion_loss_db": 2},
        {"surface.group": 2, "channel.surface_user.shadowing_db": 2},
    ],
)
@pytest.mark.parametrize("moves", [False, True])
def test_expected_gains_and_samples_are_those_of_the_channel_model(run, seen, changes, moves):
    """Drops redraw g, as a surface that moves does. For a still surface g is that of the run."""
    changes = changes | {"surface.normal": [0, 1, 0], "channel.ap_user.loss_db": 20}
    still = standing(changes | {"log.channels": True}, duration_s=0.001, estimation=Watching())
    log, statistics = run(still.updated(MOVING if moves else {})), seen[0][2]
    fixed = {
        f"users.{name}.mobility": {"kind": "static", "position_m": at}
        for name, at in zip("tr", log["position"][0], strict=True)
    }
    d, g, v = starnet.sample_channels(dropped(changes | fixed, drops=20_000))
    d, g = d.reshape(20_000, 2, -1), (g if moves else log["g"]).reshape(-1, 8, still.ap.count)
    coefficients = np.array([log["transmission"][0], log["reflection"][0]])
    gains = (abs(d + (v.conj() * coefficients) @ g) ** 2).sum(axis=2).mean(axis=0)
    own = coefficients[:, :: still.surface.groups.size] / still.surface.efficiency
    np.testing.assert_allclose(statistics.gains(*own), gains, rtol=0.03)
    direct, cascade = statistics.sample(20_000, np.random.default_rng(0))
    drawn = direct + np.einsum("skn...,kn->sk...", cascade, own)
    np.testing.assert_allclose((abs(drawn.reshape(20_000, 2, -1)) ** 2).sum(axis=2).mean(axis=0), gains, rtol=0.04)


def test_with_a_pure_line_of_sight_it_plans_as_perfect_csi_does(run):
    sight = {f"channel.{link}.k_factor_db": np.inf for link in ("ap_user", "surface_user")}
    scenario = dropped(sight | {"optimizer.kind": "global"})
    np.testing.assert_allclose(run(scenario.updated(STATISTICAL))["ap_power"], run(scenario)["ap_power"], rtol=1e-3)


@pytest.mark.parametrize("optimizer", ["ao", "global", "aligned"])
@pytest.mark.parametrize(
    "changes", [{}, {"channel.ap_surface.k_factor_db": -np.inf, "channel.ap_user.loss_db": np.inf}]
)
def test_with_no_line_of_sight_the_mean_snr_is_the_planned_one(run, optimizer, changes):
    keys = STATISTICAL | NO_SIGHT | changes | {"optimizer.kind": optimizer, "radio.access": "oma", "drops": 3000}
    log = run(dropped(keys))
    np.testing.assert_allclose(log["sinr"].mean(axis=0), log["target_sinr"], rtol=0.06)
    assert np.isnan(log["lower_bound"]).all()


def test_with_no_line_of_sight_the_split_favours_the_user_who_needs_it(run):
    keys = STATISTICAL | NO_SIGHT | {"channel.ap_user.loss_db": np.inf, "radio.access": "oma", "users.t.rate_bps_hz": 3}
    scenario = dropped(keys | {"surface.elements": 32, "optimizer.kind": "global"})
    assert (
        run(scenario)["ap_power"].mean()
        < 0.92 * run(scenario.updated({"optimizer.kind": "aligned"}))["ap_power"].mean()
    )


@pytest.mark.slow
def test_in_the_street_and_given_g_it_delivers_78_percent_of_perfect_free_csi(tmp_path):
    def mean(metric, changes):
        street = starnet.load_scenario(ROOT / "scenarios/street.toml", changes)
        paths = (starnet.simulate(street.updated({"seed": seed}), tmp_path / "a.h5", force=True) for seed in range(3))
        return np.mean([starnet.summarize(path)[metric].item() for path in paths])

    bound = mean("sum_rate", {"estimation": {}, "power_control": None, "reconfiguration": {"period_s": 0.000125}})
    assert (
        bound == pytest.approx(6.2, abs=0.15)
        and mean("sum_goodput", {"estimation.knows_ap_surface": True}) >= 0.78 * bound
    )


def test_it_takes_no_slot_for_pilots_and_measuring_changes_nothing(run, tmp_path):
    scenario = walking(STATISTICAL | {"estimation.pilot_s": 1e-3, "estimation.position_error_m": 0.1})
    env = simpy.Environment()
    link = starnet.Link(env, scenario, tmp_path / "link.h5")
    for time_s in (0.013, 0.021):
        env.run(time_s)
        assert link.measure().statistics.behind.tolist() == [True, False]
    env.run(link.finished)
    log = run(scenario)
    assert (log["outcome"] != starnet.Outcome.NO_DATA_SENT).all()
    np.testing.assert_array_equal(starnet.open_results(tmp_path / "link.h5")["slots/sinr"], log["sinr"])


@pytest.mark.parametrize("build", [walking, dropped])
def test_block_size_changes_no_bit(run, build):
    keys = {
        "estimation.position_error_m": 0.1,
        "ap.antennas": 2,
        "channel.element_correlation": "sinc",
        "surface.group": 2,
    }
    scenario = build(STATISTICAL | keys | {"optimizer.kind": "aligned"})
    assert_same(run(scenario, block_slots=3), run(scenario))


class Unmodelled(Rician):
    def sampler(self, site, streams):
        return super().sampler(site, streams)


class Negative(Rician):
    def statistics(self, site):
        ones = Channels(np.ones((1, 2)), np.ones(8), np.ones((1, 2, 8)))
        return lambda positions, poses: Moments(ones, ones._replace(d=-ones.d))


class Asking(Estimator):
    def infer(self, pilots, memory):
        return pilots.statistics.direct, pilots.statistics.cascade


def test_a_channel_without_sound_statistics_is_refused(run):
    with pytest.raises(starnet.InputError, match=r"estimation\.kind: needs the channel's statistics"):
        walking(STATISTICAL, channel=Unmodelled())
    with pytest.raises(starnet.InputError, match="has no model of them"):
        run(walking(channel=Unmodelled(), estimation=Asking()))
    with pytest.raises(starnet.InputError, match="variance that is negative"):
        run(walking(STATISTICAL, channel=Negative()))


class CoPhaseTheMean(Optimizer):
    def solve(self, problem):
        wanted = np.exp(-1j * np.angle(problem.statistics.cascade))
        return Coefficients(*problem.hardware.nearest(*wanted))


def test_an_optimiser_plug_in_designs_from_the_statistics(run):
    keys = STATISTICAL | {"surface.model": "independent", "surface.elements": 32}
    own, aligned = (run(dropped(keys, optimizer=each))["ap_power"] for each in (CoPhaseTheMean(), {"kind": "aligned"}))
    np.testing.assert_allclose(own, aligned, rtol=1e-9)


@pytest.mark.parametrize("changes", [{"radio.subbands": 4}, {"radio.access": "sdma", "ap.antennas": 2}], ids=str)
def test_a_plug_in_is_never_called_without_its_statistics(changes, run):
    class Needy(Optimizer):
        def solve(self, problem):
            turned = np.exp(-1j * np.angle(problem.statistics.cascade[0].reshape(8, -1)[:, 0]))
            return Coefficients(turned * 0.5**0.5, 1j * turned * 0.5**0.5)

    assert run(walking(STATISTICAL | changes | {"optimizer": Needy(), "duration_s": 0.02}))["ap_power"].all()
