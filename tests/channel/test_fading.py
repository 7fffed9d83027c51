import numpy as np
import pytest
from scipy import special, stats
from support import WAVELENGTH, linear, standing, walking

from starnet import sample_channels

K = 10**0.3
RAYLEIGH = {"k_factor_db": -np.inf, "exponent": 0}
PURE = {"k_factor_db": np.inf}
STEP = WAVELENGTH / 40


def along_a_line(channel, slots=60_000, step=STEP, angle=0.4, seed=0, **surface):
    """Two users on one path, one step apart in each slot, with unit gain at 1 m."""
    mobility = linear([0, 53, 0], [step * np.cos(angle), step * np.sin(angle), 0])
    users = [{"name": name, "mobility": mobility} for name in "ab"]
    keys = {"slot_s": 1, "duration_s": slots, "reconfiguration": {"kind": "once"}, "seed": seed, "users": users}
    return sample_channels(
        walking(channel={"reference_gain_db": 0, **channel}, surface={"elements": 6, **surface}, **keys)
    )


@pytest.fixture(scope="module", params=[0.4, np.pi / 2])
def rayleigh(request):
    d, _, v = along_a_line({"ap_user": RAYLEIGH, "surface_user": RAYLEIGH}, angle=request.param)
    return np.column_stack([d, v.reshape(len(v), -1)])


def test_scattering_has_unit_power_and_rayleigh_amplitude(rayleigh):
    np.testing.assert_allclose((abs(rayleigh) ** 2).mean(axis=0), 1, atol=0.1)
    assert (abs(rayleigh) ** 2).mean() == pytest.approx(1, abs=0.02)
    for level in (0.01, 0.1, 1, 3):
        assert np.mean(abs(rayleigh) ** 2 < level) == pytest.approx(1 - np.exp(-level), rel=0.05)


def test_correlation_along_a_path_is_j0(rayleigh):
    for lag in (1, 5, 10, 15, 25, 40, 80, 160):
        correlation = (rayleigh[lag:] * rayleigh[:-lag].conj()).mean()
        assert abs(correlation - special.j0(2 * np.pi * lag / 40)) < 0.02


@pytest.mark.parametrize("level", [0.3, 0.7, 1, 1.5])
def test_level_crossing_rate_is_rices(rayleigh, level):
    below = abs(rayleigh) < level
    per_wavelength = 40 * np.mean(below[:-1] & ~below[1:])
    assert per_wavelength == pytest.approx(np.sqrt(2 * np.pi) * level * np.exp(-(level**2)), rel=0.04)


def test_elements_users_and_links_are_independent(rayleigh):
    assert abs(np.corrcoef(rayleigh.T) - np.eye(rayleigh.shape[1])).max() < 0.12


@pytest.mark.slow
def test_each_instant_has_the_papers_statistics():
    draws = [
        sample_channels(standing({"seed": seed, "surface.elements": 50}, duration_s=0.001)) for seed in range(1500)
    ]
    d, g, v = (np.concatenate(arrays) for arrays in zip(*draws, strict=True))
    links = [
        (d[:, 0], np.hypot(2, 53), 3.5, 0),
        (g, 50, 2.2, K),
        (v[:, 0], np.hypot(2, 3), 2.2, K),
        (v[:, 1], np.hypot(1, 3), 2.2, K),
    ]
    for values, distance, exponent, k in links:
        unit = values / np.sqrt(1e-3 * distance**-exponent)
        assert np.mean(abs(unit) ** 2) == pytest.approx(1, abs=4 / np.sqrt(unit.size))
        assert np.mean(abs(unit.mean(axis=0)) ** 2) / unit.var(axis=0).mean() == pytest.approx(k, abs=0.05)
        rice = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (1 + k)))
        assert stats.kstest(abs(unit).ravel()[:3000], rice.cdf).pvalue > 0.001


def test_a_user_who_stops_or_returns_sees_the_same_channel():
    there_and_back = {
        "kind": "waypoints",
        "points_m": [[0, 53, 0], [1, 54, 0], [1, 54, 0], [0, 53, 0]],
        "times_s": [0, 0.1, 0.2, 0.3],
    }
    d, _, v = sample_channels(walking({"users.t.mobility": there_and_back}, duration_s=0.301))
    np.testing.assert_allclose(v[100:201, 0], v[[150] * 101, 0], rtol=1e-8)
    np.testing.assert_allclose(d[:100, 0], d[:200:-1, 0], rtol=1e-8)
    assert abs(d[50, 0] / d[0, 0] - 1) > 0.1


def line_of_sight(position, **channel):
    """The physical gain to each of 9 elements, and their positions."""
    scenario = standing(
        {"users.t.mobility.position_m": position},
        duration_s=0.001,
        surface={"elements": 9},
        channel={"surface_user": PURE, "ap_surface": PURE, **channel},
    )
    return sample_channels(scenario).v[0, 0].conj(), np.array([[(n - 4) * WAVELENGTH / 2, 50, 0] for n in range(9)])


@pytest.mark.parametrize("position", [[1, 52, 0.5], [0.1, 50.3, 0]])
def test_spherical_line_of_sight_follows_each_path_length(position):
    gains, elements = line_of_sight(position, wavefront="spherical")
    r = np.linalg.norm(elements - position, axis=1)
    np.testing.assert_allclose(
        gains, np.sqrt(1e-3 * np.maximum(r, 1) ** -2.2) * np.exp(-2j * np.pi * r / WAVELENGTH), rtol=1e-9
    )


def test_spherical_tends_to_planar_with_distance():
    for distance in (3, 30, 300, 3000):
        position = [0.6 * distance, 50 + 0.8 * distance, 0]
        ratio = line_of_sight(position, wavefront="spherical")[0] / line_of_sight(position)[0]
        fresnel = np.pi * (0.8 * 2 * WAVELENGTH) ** 2 / (WAVELENGTH * distance)
        assert abs(np.angle(ratio)).max() == pytest.approx(fresnel, rel=0.05)
        assert abs(abs(ratio) - 1).max() < 0.2 / distance


@pytest.mark.parametrize("degrees", [0, 60, 89, 90])
def test_element_pattern_is_a_power_of_the_cosine(degrees):
    position = [3 * np.sin(np.radians(degrees)), 50 + 3 * np.cos(np.radians(degrees)), 0]
    ratio = line_of_sight(position, element_pattern_exponent=1.5)[0] / line_of_sight(position)[0]
    np.testing.assert_allclose(abs(ratio) ** 2, np.cos(np.radians(degrees)) ** 1.5, atol=1e-12)


def test_element_correlation_is_sinc():
    channel = {"surface_user": RAYLEIGH, "element_correlation": "sinc"}
    v = along_a_line(channel, 20_000, WAVELENGTH, elements=[2, 3], spacing_wavelengths=0.2).v[:, 0]
    grid = 0.2 * np.array(list(np.ndindex(2, 3)))
    expected = np.sinc(2 * np.linalg.norm(grid[:, None] - grid, axis=-1))
    np.testing.assert_allclose(v.T @ v.conj() / len(v), expected, atol=0.06)


def test_shadowing_is_log_normal_and_correlated_over_distance():
    link = {**PURE, "exponent": 0, "shadowing_db": 6, "shadowing_distance_m": 8}
    draws = [along_a_line({"ap_user": link}, 4000, step=2.0, seed=seed, elements=1).d for seed in range(10)]
    level = 20 * np.log10(abs(np.column_stack(draws)))
    assert level.mean() == pytest.approx(0, abs=0.3)
    assert level.std() == pytest.approx(6, rel=0.03)
    assert np.mean(level < -6) == pytest.approx(stats.norm.cdf(-1), abs=0.015)
    for lag in (1, 2, 4, 8, 16):
        assert (level[lag:] * level[:-lag]).mean() / 36 == pytest.approx(np.exp(-2 * lag / 8), abs=0.03)


def test_each_link_has_its_own_exponent_and_loss():
    links = {
        "ap_user": {**PURE, "exponent": 2},
        "ap_surface": {**PURE, "exponent": 3, "loss_db": 10},
        "surface_user": {**PURE, "exponent": 4},
    }
    d, g, v = sample_channels(standing(duration_s=0.001, channel=links))
    np.testing.assert_allclose(abs(d[0, 0]) ** 2, 1e-3 / (4 + 53**2))
    np.testing.assert_allclose(abs(g) ** 2, 1e-4 / 50**3)
    np.testing.assert_allclose(abs(v[0, 0]) ** 2, 1e-3 / 13**2)


def test_a_users_channel_does_not_depend_on_the_other_users():
    both = walking()
    alone = sample_channels(both.updated({"users": both.users[1:]}))
    np.testing.assert_array_equal(alone.v[:, 0], sample_channels(both).v[:, 1])
