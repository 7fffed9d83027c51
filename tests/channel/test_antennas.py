"""The AP's array in the channel models."""

import numpy as np
import plain
import pytest
from support import WAVELENGTH, standing, walking

import starnet

LINE_OF_SIGHT = {f"channel.{link}.k_factor_db": np.inf for link in ("ap_user", "ap_surface", "surface_user")}
OFF_AXIS = {"ap.position_m": [7, 20, 3], "ap.antennas": [2, 3], "duration_s": 0.001}


def test_the_array_is_half_a_wavelength_apart_and_faces_the_surface():
    site = standing(OFF_AXIS).site()
    grid = site.antennas.reshape(2, 3, 3)
    for axis in (0, 1):
        np.testing.assert_allclose(np.linalg.norm(np.diff(grid, axis=axis), axis=-1), WAVELENGTH / 2)
    np.testing.assert_allclose(site.antennas @ (site.centre - site.ap), 0, atol=1e-12)
    np.testing.assert_allclose([*site.antennas.mean(axis=0), *np.diff(grid[..., 2]).ravel()], 0, atol=1e-12)


def test_spherical_waves_follow_each_antennas_own_distance():
    scenario = standing(LINE_OF_SIGHT | OFF_AXIS | {"channel.wavefront": "spherical"})
    site, (d, g, _) = scenario.site(), starnet.sample_channels(scenario)
    for found, points, exponent in ((d, [[-2, 53, 0], [1, 47, 0]], 3.5), (g, site.centre + site.offsets, 2.2)):
        r = np.linalg.norm(np.array(points)[:, None] - site.ap - site.antennas, axis=-1)
        np.testing.assert_allclose(
            found[0], np.sqrt(1e-3 * r**-exponent) * np.exp(-2j * np.pi * r / WAVELENGTH), rtol=1e-9
        )


def test_planar_waves_are_steering_vectors_and_g_has_rank_one():
    scenario = standing(LINE_OF_SIGHT | OFF_AXIS)
    site, (d, g, _) = scenario.site(), starnet.sample_channels(scenario)
    single = starnet.sample_channels(scenario.updated({"ap.antennas": 1}))
    towards = np.array([[-2, 53, 0], [1, 47, 0]]) - site.ap
    towards /= np.linalg.norm(towards, axis=1, keepdims=True)
    steering = np.exp(2j * np.pi * towards @ site.antennas.T / WAVELENGTH)
    np.testing.assert_allclose(d[0], single.d[0, :, None] * steering, rtol=1e-9)
    np.testing.assert_allclose(g[0], np.tile(single.g[0, :, None], 6), rtol=1e-9)


def test_each_antenna_has_its_own_scattering():
    circling = {"kind": "arc", "center_m": [0, 0, 0], "radius_m": 53, "start_deg": 0, "end_deg": 360, "speed_mps": 50}
    changes = {
        "ap.antennas": 4,
        "users.t.mobility": circling,
        "surface.elements": 400,
        "channel.ap_surface.k_factor_db": -np.inf,
    }
    d = starnet.sample_channels(walking(changes | {"surface.elements": 1}, duration_s=6)).d[:, 0]
    g = starnet.sample_channels(walking(changes, duration_s=0.001)).g[0]
    np.testing.assert_allclose(np.cov(d.T) / (1e-3 * 53**-3.5), np.eye(4), atol=0.15)
    np.testing.assert_allclose(np.cov(g.T) / (1e-3 * 50**-2.2), np.eye(4), atol=0.2)


@pytest.mark.parametrize(("link", "key"), [("ap-user", 0), ("ap-surface", 1), ("surface-user", 2)])
def test_a_blockage_takes_every_antenna(link, key):
    scenario = walking({"ap.antennas": 3}, duration_s=0.01)
    blockage = {"kind": "scripted", "link": link, "start_s": 0.004, "duration_s": 1}
    clear, blocked = (
        starnet.sample_channels(s) for s in (scenario, scenario.updated({"channel.blockages": [blockage]}))
    )
    for number, (before, after) in enumerate(zip(clear, blocked, strict=True)):
        loss_db = plain.db(abs(before / after) ** 2).reshape(10, -1)
        np.testing.assert_allclose(loss_db.T - 20 * (np.arange(10) >= 4) * (number == key), 0, atol=1e-9)
