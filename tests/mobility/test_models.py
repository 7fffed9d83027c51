import numpy as np
import pytest
from scipy import stats

from starnet.mobility import Arc, GaussMarkov, Linear, RandomWaypoint, Static, Waypoints

REGION = [[-4, 48], [6, 58]]


def at(mobility, times, seed=0):
    times = np.array(times, float)
    return mobility.trajectory(times.max(), np.random.default_rng(seed))(times)


def test_static_and_linear():
    np.testing.assert_array_equal(at(Static(position_m=(1, 2, 3)), [0, 5]), [[1, 2, 3]] * 2)
    np.testing.assert_array_equal(
        at(Linear(position_m=(1, 2, 3), velocity_mps=(2, 0, -1)), [0, 2]), [[1, 2, 3], [5, 2, 1]]
    )


def test_arc_walks_a_half_circle_and_turns_back():
    arc = Arc(center_m=(0, 50, 1), speed_mps=3 * np.pi / 4)
    np.testing.assert_allclose(
        at(arc, [0, 2, 4, 6, 8]), [[3, 50, 1], [0, 53, 1], [-3, 50, 1], [0, 53, 1], [3, 50, 1]], atol=1e-12
    )
    np.testing.assert_allclose(at(arc.model_copy(update={"end_deg": -180}), [2]), [[0, 47, 1]], atol=1e-12)


def test_waypoints_by_time_and_by_speed_with_pauses():
    points = [[0, 0, 0], [3, 4, 0], [3, 0, 0]]
    np.testing.assert_allclose(
        at(Waypoints(points_m=points, times_s=[0, 2, 3]), [1, 2.5, 9]), [[1.5, 2, 0], [3, 2, 0], [3, 0, 0]]
    )
    paused = Waypoints(points_m=points, speed_mps=2, pause_s=1)
    np.testing.assert_allclose(
        at(paused, [1.25, 2.5, 3.5, 4.5, 9]), [[1.5, 2, 0], [3, 4, 0], [3, 4, 0], [3, 2, 0], [3, 0, 0]]
    )


def test_random_waypoint_starts_in_its_steady_state():
    model, times = RandomWaypoint(region_m=REGION, speed_mps=[0.2, 2], pause_s=[0, 6]), [0, 1e-4, 3, 300]
    paths = np.array([at(model, times, seed) for seed in range(3000)])
    speeds = np.linalg.norm(paths[:, 1] - paths[:, 0], axis=1) / 1e-4
    walk_s = 0.5214 * 10 * np.log(10) / 1.8  # The mean distance in a unit square is 0.5214.
    assert np.mean(speeds == 0) == pytest.approx(3 / (3 + walk_s), abs=0.03)
    assert speeds[speeds > 0].mean() == pytest.approx(1.8 / np.log(10), rel=0.04)  # Not the drawn mean of 1.1.
    from_centre = np.linalg.norm(paths[..., :2] - [1, 53], axis=-1)
    assert stats.ks_2samp(from_centre[:, 0], from_centre[:, 3]).pvalue > 0.01
    assert stats.ks_2samp(from_centre[:, 2], from_centre[:, 3]).pvalue > 0.01


def test_gauss_markov_velocity_has_its_mean_deviation_and_memory():
    model = GaussMarkov(region_m=[[-1e7, -1e7], [1e7, 1e7]], speed_mps=1.2, deviation_mps=0.4, correlation_s=1.5)
    velocity = np.diff(at(model, np.arange(200_000) * 0.1)[:, :2], axis=0) / 0.1
    assert np.linalg.norm(velocity.mean(axis=0)) == pytest.approx(1.2, rel=0.02)
    np.testing.assert_allclose(velocity.std(axis=0), 0.4, rtol=0.02)
    assert np.corrcoef(velocity[:-15, 0], velocity[15:, 0])[0, 1] == pytest.approx(np.exp(-1), abs=0.02)


def test_gauss_markov_pauses_for_its_share_of_the_time():
    path = at(GaussMarkov(region_m=REGION, mean_pause_s=1, mean_walk_s=3), np.arange(0, 8000, 0.02))
    assert np.mean(~np.diff(path, axis=0).any(axis=1)) == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize(
    "model", [RandomWaypoint(region_m=REGION, height_m=1), GaussMarkov(region_m=REGION, height_m=1, mean_pause_s=1)]
)
def test_roaming_fills_its_region_without_jumps_whatever_the_duration(model):
    times = np.arange(0, 9000, 0.1)
    path = at(model, times)
    assert (path >= [-4, 48, 1]).all() and (path <= [6, 58, 1]).all()
    assert np.ptp(path[:, :2], axis=0).min() > 9.5
    assert np.linalg.norm(np.diff(path, axis=0), axis=1).max() < 0.3
    np.testing.assert_array_equal(at(model, times[:100]), path[:100])
