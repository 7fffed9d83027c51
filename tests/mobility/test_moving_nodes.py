"""An AP and a surface that move, and users who travel with the surface."""

import json

import numpy as np
import pytest
from scipy.special import j0
from support import WAVELENGTH, assert_same, cli, dropped, linear, standing, walking

import starnet
from starnet.channel import Channel, Channels, Rician
from starnet.scenario import to_toml

RAYLEIGH = {f"channel.{link}.k_factor_db": -np.inf for link in ("ap_surface", "surface_user")}
SIGHT = {f"channel.{link}.k_factor_db": np.inf for link in ("ap_user", "ap_surface", "surface_user")}
FLAT = {f"channel.{link}.exponent": 0 for link in ("ap_user", "ap_surface", "surface_user")}
TRAIN = {"surface.mobility": linear([-1, 50, 0], [6, 0, 0]), "surface.normal": [0, 1, 0]}
CIRCLING = {"kind": "arc", "center_m": [0, 50, 0], "radius_m": 2, "start_deg": -90, "end_deg": 270, "speed_mps": 8}
pytestmark = pytest.mark.filterwarnings("error::starnet.ModelWarning")


def correlation(series, lags):
    series = series.reshape(len(series), -1)
    return np.array([(series[lag:] * series[: len(series) - lag].conj()).mean() for lag in lags]) / np.mean(
        abs(series) ** 2
    )


@pytest.mark.parametrize(("user", "surface", "ap"), [(2, 0, 0), (0, 3, 0), (0, 0, 1.5), (2, 3, 1.5)])
def test_a_links_correlation_is_the_product_of_j0_for_each_end(user, surface, ap):
    moving = {
        "users.*.mobility.velocity_mps": [user, 0, 0],
        "surface.mobility": linear([0, 50, 0], [surface, 0, 0]),
        "ap.mobility": linear([0, 0, 0], [0.6 * ap, 0.8 * ap, 0]),
    }
    scenario = walking(
        RAYLEIGH | FLAT | moving, duration_s=1, slot_s=0.002, ap={"antennas": 64}, surface={"elements": 32}
    )
    d, g, v = starnet.sample_channels(
        scenario.updated({"ignore_warnings": ["passive-gain"], "channel.wavefront": "spherical"})
    )
    lags = np.arange(0, 40, 2)
    for series, speeds in ((d, (user, ap)), (g[..., :4], (surface, ap)), (v, (user, surface))):
        expected = np.prod([j0(2 * np.pi * speed * lags * 0.002 / WAVELENGTH) for speed in speeds], axis=0)
        np.testing.assert_allclose(correlation(series, lags), expected, atol=0.04)
        if any(speeds):  # A product of two fields would have a fourth moment of 4.
            assert np.mean(abs(series) ** 4) / np.mean(abs(series) ** 2) ** 2 == pytest.approx(2, abs=0.15)


def test_shadowing_decorrelates_with_both_ends():
    keys = (
        SIGHT
        | FLAT
        | {"channel.ap_user.shadowing_db": 4, "channel.ap_user.shadowing_distance_m": 0.2, "duration_s": 20}
    )
    keys |= {
        "ap.mobility": linear([0, 0, 0], [1, 0, 0]),
        "slot_s": 0.002,
        "surface.elements": 1,
        "surface.normal": [0, 1, 0],
    }
    levels = 20 * np.log10(abs(starnet.sample_channels(walking(keys)).d[:, 0]))
    lags = np.array([0, 20, 40, 80])
    assert levels.std() == pytest.approx(4, rel=0.15)
    np.testing.assert_allclose(correlation(levels - levels.mean(), lags), np.exp(-2.5 * lags * 0.002 / 0.2), atol=0.1)


def test_the_line_of_sight_is_that_of_the_true_distances_between_turning_elements(run):
    keys = {"surface.mobility": CIRCLING, "surface.turns": True, "surface.normal": [0, 1, 0], "log.channels": True}
    keys |= {"ap.mobility": linear([0, 0, 5], [3, 1, 0]), "ap.antennas": 2, "channel.wavefront": "spherical"}
    log = run(walking(SIGHT | keys, duration_s=0.6, slot_s=0.0005))
    np.testing.assert_allclose(np.unwrap(log["turn"]), 4 * log["time"], atol=0.003)
    offsets = log["element_position"] - log["surface_position"][0]
    across = np.exp(1j * log["turn"])[:, None] * (offsets[:, 0] + 1j * offsets[:, 1])
    elements = log["surface_position"][:, None] + np.stack([across.real, across.imag, 0 * across.real], axis=-1)
    antennas = log["antenna_position"] + (log["ap_position"] - log["site/ap_position"])[:, None]

    def gain(one, other, exponent):
        r = np.linalg.norm(one[:, :, None] - other[:, None], axis=-1)
        return 10**-1.5 * np.maximum(r, 1) ** (-exponent / 2) * np.exp(-2j * np.pi * r / WAVELENGTH)

    np.testing.assert_allclose(log["g"], gain(elements, antennas, 2.2), rtol=1e-8)
    np.testing.assert_allclose(log["v"].conj(), gain(log["position"], elements, 2.2), rtol=1e-8)
    np.testing.assert_allclose(log["d"], gain(log["position"], antennas, 3.5), rtol=1e-8)
    normal = 1j * np.exp(1j * log["turn"])
    heights = [
        ((at - log["surface_position"][:, None]) @ [1, 1j, 0] * normal.conj()[:, None]).real
        for at in (log["position"], log["ap_position"][:, None])
    ]
    assert np.ptp(np.sign(heights[1])) == 2  # The AP passes through the surface's plane.
    np.testing.assert_array_equal(log["side"] == 0, heights[0] * heights[1] < 0)


def test_planar_waves_follow_a_surface_that_leaves_the_arrays_broadside():
    keys = (
        SIGHT
        | TRAIN
        | {"surface.mobility": linear([0, 500, 0], [1000, 0, 0]), "ap.antennas": 4, "ignore_warnings": ["doppler"]}
    )
    planar, spherical = (
        starnet.sample_channels(standing(keys | {"channel.wavefront": front})).g for front in ("planar", "spherical")
    )
    np.testing.assert_allclose(planar, spherical, rtol=0.01)
    assert abs(np.angle(planar[-1, 0, 1] / planar[-1, 0, 0])) > 1


def test_a_surface_and_a_user_that_move_together_keep_their_line_of_sight():
    together = TRAIN | {"users.*.mobility.velocity_mps": [6, 0, 0], "ignore_warnings": ["doppler"]}
    v = starnet.sample_channels(walking(SIGHT | together)).v
    np.testing.assert_allclose(v, np.broadcast_to(v[0], v.shape), rtol=1e-9)
    assert abs(correlation(starnet.sample_channels(walking(RAYLEIGH | together)).v, [20])[0]) < 0.3


def test_a_user_aboard_has_the_link_that_it_would_have_to_a_still_surface(run):
    cabin = {"users.t.aboard": True, "users.t.mobility": linear([-2, 3, 0], [1, 0, 0]), "surface.normal": [0, 1, 0]}
    cabin |= {"log.channels": True, "slot_s": 0.0005, "channel.surface_user.shadowing_db": 3}
    still = run(walking(cabin | {"surface.position_m": [0, 48, 0]}))
    riding = run(walking(cabin | {"surface.mobility": CIRCLING, "surface.turns": True}))
    np.testing.assert_allclose(riding["v"][:, 0], still["v"][:, 0], rtol=1e-7)
    seat = (riding["position"][:, 0] - riding["surface_position"]) @ [1, 1j, 0] * np.exp(-1j * riding["turn"])
    np.testing.assert_allclose(seat, -2 + 3j + riding["time"], atol=1e-9)
    np.testing.assert_allclose(still["position"][0, 0], [-2, 51, 0])


def test_a_surface_that_stops_keeps_its_heading(run, tmp_path):
    (tmp_path / "tram.csv").write_text("t,x,y\n0,0,50\n0.05,0,50\n0.1,0.2,50\n0.2,0.2,50.4\n0.3,0.2,50.4\n")
    trace = {"kind": "trace", "path": tmp_path / "tram.csv"}
    log = run(standing({"surface.mobility": trace, "surface.turns": True, "surface.normal": [1, 1, 0]}))
    np.testing.assert_allclose(log["turn"], np.where(np.arange(300) < 100, 0, np.pi / 2), atol=1e-9)
    with pytest.raises(starnet.InputError, match=r"surface\.mobility: .* the trace ends"):
        run(standing({"surface.mobility": trace, "duration_s": 1}))


def test_a_static_mobility_is_a_position_and_block_size_changes_nothing(run):
    static = {
        f"{node}.mobility": {"kind": "static", "position_m": at}
        for node, at in (("ap", [1, 0, 0]), ("surface", [0, 49, 0]))
    }
    assert_same(run(walking(static)), run(walking({"ap.position_m": [1, 0, 0], "surface.position_m": [0, 49, 0]})))
    roaming = {"kind": "random-waypoint", "region_m": [[-5, -5], [5, 5]]}
    moving = walking(
        {
            "surface.mobility": CIRCLING,
            "surface.turns": True,
            "ap.mobility": roaming,
            "slot_s": 0.0005,
            "duration_s": 0.1,
        }
    )
    assert_same(run(moving, block_slots=7), run(moving))


def test_a_moving_surface_triggers_the_distance_policy(run):
    log = run(standing(TRAIN | {"reconfiguration": {"kind": "distance", "distance_m": 0.3}}))
    np.testing.assert_allclose(log["requested_at"], np.arange(6) * 0.05)


def test_check_counts_both_ends_of_a_link_and_the_nearest_approach(tmp_path):
    scenario = walking(TRAIN | {"ap.mobility": linear([-1, 49.9, 0], [0, -4, 0])})
    (tmp_path / "a.toml").write_text(to_toml(scenario))
    assert starnet.load_scenario(tmp_path / "a.toml") == scenario
    found = json.loads(cli("check", tmp_path / "a.toml", "--json"))
    assert "a sum of 10 m/s" in str(found) and "the AP comes within 100 mm" in str(found)
    assert [warning["code"] for warning in found["warnings"]] == ["doppler", "near-field"]


def test_a_trace_warning_names_the_node(tmp_path):
    (tmp_path / "uav.csv").write_text("t,x,y\n0,0,0\n1,300,0\n")
    with pytest.raises(starnet.ModelWarning, match=r"the AP: .* moves at 300"):
        starnet.sample_channels(standing({"ap.mobility": {"kind": "trace", "path": tmp_path / "uav.csv"}}))


class StillOnly(Channel):
    def sampler(self, site, streams):
        return lambda times, positions: Channels(*Rician().sampler(site, streams)(times, positions))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: walking(ap={"position_m": [0, 0, 1], "mobility": linear([0, 0, 0])}), "ap.position_m: cannot go with"),
        (lambda: walking({"surface.turns": True}), "surface.turns: needs a direction"),
        (lambda: dropped(TRAIN), "surface.mobility: needs time"),
        (lambda: walking({"ap.mobility": {"kind": "uniform", "region_m": [[0, 0], [1, 1]]}}), "ap.mobility: 'uniform'"),
        (lambda: walking(TRAIN, channel=StillOnly()), "takes the AP and the surface as still"),
        (
            lambda: starnet.sample_channels(walking(TRAIN | {"ap.mobility": linear([9, 50, 0])})),
            "starts in the surface's",
        ),
    ],
)
def test_what_cannot_move_is_refused(build, message):
    with pytest.raises(starnet.InputError, match=message):
        build()


def test_a_position_and_a_mobility_each_take_the_others_place():
    moving = walking({"surface.position_m": [0, 40, 0]}).updated(TRAIN)
    assert moving.site().centre.tolist() == [-1, 50, 0]
    assert moving.updated({"surface.position_m": [0, 40, 0]}).surface.mobility is None


def test_an_agent_sees_positions_from_the_moving_surface():
    from starnet.rl import StarRisEnv

    env = StarRisEnv(standing(TRAIN))
    first, _ = env.reset(seed=0)
    second = env.step(env.expert_action())[0]
    np.testing.assert_allclose((second - first).reshape(2, -1)[:, -3:] * env.unit_m, [[-0.06, 0, 0]] * 2, atol=1e-6)


@pytest.mark.slow
def test_maps_draw_the_nodes_paths_and_the_field_follows_the_surface(tmp_path):
    from matplotlib.figure import Figure

    scenario = standing(TRAIN | {"ap.mobility": linear([0, 0, 0], [1, 0, 0])})
    path = starnet.simulate(scenario, tmp_path / "a.h5")
    starnet.run_batch(starnet.Sweep(scenario, seeds=1), tmp_path / "batch", shard=(0, 1), metrics_only=True)
    for source in (path, tmp_path / "batch"):
        ax = starnet.plots.site(source, Figure().subplots())
        assert {"Path of the AP", "Path of the STAR-RIS"} <= {
            text.get_text() for text in (ax.get_legend() or ax.figure.legends[0]).texts
        }
    with pytest.raises(starnet.InputError, match=r"log\.channels"):
        starnet.plots.field(path, Figure().subplots(), time_s=0.2)
    logged = starnet.simulate(scenario.updated({"log.channels": True}), tmp_path / "b.h5")
    surface = starnet.plots.field(logged, Figure().subplots(), time_s=0.2).lines[0]
    assert surface.get_xdata().mean() == pytest.approx(0.2)
