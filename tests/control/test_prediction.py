import numpy as np
import plain
import pytest
import simpy
from plain import db
from scipy.special import j0
from support import ROOT, WAVELENGTH, contents, linear, standing, walking

import starnet
from starnet.control import Pilots, Predictive
from starnet.simulation import foreseen

PREDICTIVE = {"estimation.kind": "predictive"}
SLOW = {
    "optimizer.kind": "aligned",
    "surface.elements": 32,
    "duration_s": 1.5,
    "ap.margin_db": 1.5,
    "estimation.pilot_power_dbm": 45,
    "reconfiguration.delay_s": 0.01,
    "users.t.mobility.velocity_mps": [0.7, 0, 0],
    "users.r.mobility.velocity_mps": [0, -0.7, 0],
}


def wiener_error(ages, horizon, variance):
    """Of the best linear predictor for Clarke's correlation, with times in periods of the Doppler shift."""
    among, ahead = j0(2 * np.pi * (ages[:, None] - ages)), j0(2 * np.pi * (ages + horizon))
    return 1 - ahead @ np.linalg.solve(among + variance * np.eye(len(ages)), ahead)


def both(run, scenario):
    return run(scenario), run(scenario.updated(PREDICTIVE))


@pytest.mark.parametrize(
    ("doppler", "horizon", "snr_db", "jitter", "order"),
    [
        (0.1, 2.5, 20, 0, 4),
        (0.1, 2.5, 40, 0, 4),
        (0.1, 0, 10, 0, 4),
        (0.2, 0.5, 30, 0, 4),
        (0.1, 1.5, 30, 0, 2),
        (0.1, 1.5, 30, 0, 6),
        (0.01, 20, 30, 0, 4),
        (2, 0.5, 30, 0, 4),
        (0.1, 2.5, 30, 0.5, 4),
        (0.1, 0.5, 30, 0.95, 4),
    ],
)
def test_on_rayleigh_fading_the_error_is_near_the_wiener_predictors(doppler, horizon, snr_db, jitter, order):
    """Exactly Gaussian fading. `doppler` and `horizon` are per mean gap, and `jitter` makes the gaps uneven."""
    rng, count, variance = np.random.default_rng(1), 200, 10 ** (-snr_db / 10)
    times = doppler * rng.uniform(1 - jitter, 1 + jitter, count).cumsum()
    instants = np.concatenate([times, times + doppler * horizon])
    powers, modes = np.linalg.eigh(j0(2 * np.pi * (instants[:, None] - instants)))
    fading = (modes * powers.clip(0) ** 0.5 @ plain.gaussian(rng, 2 * count, 8 * 21)).reshape(2, count, 8, 21)
    heard = fading[0] + variance**0.5 * plain.gaussian(rng, count, 8, 21)
    predictor, memory, errors, least = Predictive(order=order), {}, [], []
    for i, time in enumerate(times):
        pilots = Pilots(heard[i, :, 0], heard[i, :, 1:], variance, time, instants[count + i])
        predicted = np.column_stack(predictor.infer(pilots, memory))
        if i >= 50:
            errors.append(abs(predicted - fading[1, i]) ** 2)
            least.append(wiener_error(time - times[i - order + 1 : i + 1], doppler * horizon, variance))
    direct, cascade = (db(np.mean(part) / np.mean(least)) for part in np.split(errors, [1], axis=2))
    assert direct < 3 and -1.5 < cascade < 1.5


def test_in_a_run_on_rayleigh_fading_the_logged_error_is_near_the_wiener_predictors(run):
    """At 0.08 wavelengths a period, 2.5 periods ahead, and a pilot SNR of 30 dB on each cascaded channel."""
    links = {"ap_user": {"loss_db": np.inf}, "ap_surface": {"k_factor_db": np.inf}}
    channel = links | {"surface_user": {"k_factor_db": -np.inf, "exponent": 0}}
    users = [{"name": "a", "mobility": linear([0, 53, 0], [8 * WAVELENGTH, 0, 0])}]
    pilot_dbm = db(1000 * plain.NOISE / 33 / (1e-6 * 50**-2.2)) + 30
    changes = {"optimizer.kind": "aligned", "surface.elements": 32, "estimation.pilot_power_dbm": pilot_dbm}
    scenario = walking(changes, channel=channel, users=users, duration_s=3, reconfiguration={"delay_s": 0.02})
    stale, predicted = (db(np.nanmean(log["estimation_error"][10:])) for log in both(run, scenario))
    assert stale == pytest.approx(db(2 - 2 * j0(2 * np.pi * 0.2)), abs=0.5)
    assert predicted == pytest.approx(db(wiener_error(0.08 * np.arange(4), 0.2, 1e-3)), abs=1)


def test_on_the_demos_walk_prediction_cuts_outage_tenfold_for_half_a_decibel(run):
    changes = {"reconfiguration.period_s": 0.01, "reconfiguration.delay_s": 0.02, "ap.margin_db": 1.5}
    scenario = starnet.load_scenario(ROOT / "scenarios/walk.toml", changes | {"estimation.pilot_power_dbm": 40})
    stale, predicted = both(run, scenario)
    assert ((predicted["outcome"] != 0).mean(axis=0) < (stale["outcome"] != 0).mean(axis=0) / 10).all()
    assert db(predicted["ap_power"].mean() / stale["ap_power"].mean()) < 0.5


def test_a_still_user_loses_nothing_and_noise_is_averaged(run):
    scenario = standing({"optimizer.kind": "aligned", "reconfiguration.delay_s": 0.02}, duration_s=2)
    stale, predicted = both(run, scenario)
    np.testing.assert_allclose(predicted["ap_power"], stale["ap_power"], rtol=1e-7)
    assert not predicted["outcome"].any()
    stale, predicted = both(run, scenario.updated({"estimation.pilot_power_dbm": 30}))
    assert np.nanmean(predicted["estimation_error"][30:]) < 0.4 * np.nanmean(stale["estimation_error"][30:])


@pytest.mark.parametrize("link", ["ap-user", "ap-surface", "surface-user"])
@pytest.mark.parametrize(("loss_db", "pilot_dbm"), [(10, 45), (30, None), (30, 45), (np.inf, None), (np.inf, 45)])
def test_prediction_rides_out_a_blockage(run, link, loss_db, pilot_dbm):
    blockage = {"kind": "scripted", "link": link, "start_s": 0.405, "duration_s": 0.4, "loss_db": loss_db}
    scenario = walking(SLOW | {"channel.blockages": [blockage], "estimation.pilot_power_dbm": pilot_dbm})
    stale, predicted = both(run, scenario)
    for span in (slice(430, 800), slice(830, 1100)):
        assert (predicted["outcome"][span] != 0).mean() <= (stale["outcome"][span] != 0).mean()
        assert np.median(predicted["ap_power"][span]) < 2 * np.median(stale["ap_power"][span])
    assert np.nanmean(predicted["estimation_error"][120:]) < 0.2 * np.nanmean(stale["estimation_error"][120:])


@pytest.mark.parametrize(
    ("changes", "most_db"),
    [
        ({"reconfiguration.period_s": 0.2, "duration_s": 10}, 4),
        ({"reconfiguration.delay_s": 0.5, "duration_s": 6}, 4.5),
        ({"estimation.pilot_power_dbm": 10}, 12),  # Least squares takes the noise for gain, and sends too little.
    ],
)
def test_where_little_can_be_predicted_error_and_power_stay_bounded(run, changes, most_db):
    stale, predicted = both(run, walking(SLOW | changes))
    assert np.nanmean(predicted["estimation_error"]) < np.nanmean(stale["estimation_error"])
    assert db(predicted["ap_power"].mean() / stale["ap_power"].mean()) < most_db


@pytest.mark.parametrize(
    "changes",
    [
        {"reconfiguration.kind": "distance", "reconfiguration.distance_m": 0.008},
        {"reconfiguration.kind": "outage", "reconfiguration.guard_db": 1},
        {"users.t.mobility": linear([2, 50.5, 0], [0, -0.7, 0])},  # Crosses the surface's plane.
    ],
)
def test_prediction_helps_under_triggers_and_across_the_plane(run, changes):
    stale, predicted = both(run, walking(SLOW | changes))
    assert np.nanmean(predicted["estimation_error"]) < 0.5 * np.nanmean(stale["estimation_error"])
    assert (predicted["outcome"] != 0).mean() < 0.5 * (stale["outcome"] != 0).mean()


@pytest.mark.parametrize("policy", ["once", "periodic"])
def test_prediction_helps_under_uneven_requests_from_outside(tmp_path, policy):
    errors = []
    for kind in ("least-squares", "predictive"):
        env, scenario = simpy.Environment(), walking(SLOW | {"reconfiguration.kind": policy, "estimation.kind": kind})
        link = starnet.Link(env, scenario, tmp_path / f"{kind}.h5")
        for time in np.random.default_rng(0).uniform(0.001, 0.02, 130).cumsum():
            env.run(until=time)
            link.request_reconfiguration()
        errors.append(np.nanmean(contents(env.run(until=link.finished))["estimation_error"][15:]))
    assert errors[1] < 0.25 * errors[0]


def test_no_history_makes_a_prediction_wild():
    rng = np.random.default_rng(0)
    for _ in range(40):
        predictor = Predictive(order=int(rng.integers(1, 17)), forgetting=rng.uniform(0.5, 0.99))
        elements, variance = rng.choice([0, 1, 5]), rng.choice([0, 1e-6, 10])
        memory, time, most, channels = {}, 0.0, 0.0, plain.gaussian(rng, 2, elements + 1)
        for _ in range(80):
            time += rng.choice([1e-3, 1e-2, 5.0], p=[0.2, 0.75, 0.05])
            channels = channels + rng.choice([0, 0.01, 1]) * plain.gaussian(rng, 2, elements + 1)
            heard = channels * rng.choice([1, 1e-160, 0], p=[0.9, 0.05, 0.05])
            pilots = Pilots(heard[:, 0], heard[:, 1:], variance, time, time + rng.choice([0, 0.005, 0.1]))
            most = max(most, np.linalg.norm(heard))
            assert np.linalg.norm(np.column_stack(predictor.infer(pilots, memory))) <= 4 * most


def test_the_study_shows_the_speed_at_which_prediction_stops_helping(run):
    sweep, outage = starnet.load_sweep(ROOT / "scenarios/prediction.toml", {"duration_s": 2}), {}
    for scenario in (sweep.scenario_at(point, 0) for point in sweep.points()):
        if (speed := scenario.users[0].mobility.speed_mps) in (0.75, 8):
            assert not foreseen(scenario)
            outage.setdefault(speed, []).append((run(scenario)["outcome"][200:] != 0).mean())
    (stale, predicted, louder), (_, predicted_fast, louder_fast) = outage.values()
    assert predicted < stale / 10 and predicted < louder
    assert predicted_fast > 0.9 * louder_fast
