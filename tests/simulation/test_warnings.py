"""A legal scenario that is likely to mislead says so, and one just inside the threshold does not."""

import json
import warnings

import h5py
import numpy as np
import plain
import pytest
import simpy
from support import ROOT, STARNET, WAVELENGTH, cli, dropped, linear, process, standing, walking

import starnet
from starnet.scenario.overhead import lost_share
from starnet.simulation import foreseen

CASES = plain.DATA / "scenarios"
DEMO = ROOT / "scenarios" / "walk.toml"
SYMBOLS = {"receiver.kind": "symbols", "radio.access": "oma"}


def codes(scenario):
    return [warning.code for warning in foreseen(scenario)]


def raised(scenario, path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        starnet.simulate(scenario, path, force=True)
    with h5py.File(path) as file:
        stored = json.loads(file.attrs["warnings"])
    found = [{"code": one.message.code, "message": one.message.message} for one in caught]
    assert sorted(found, key=str) == sorted(stored, key=str)
    assert all(one.category is starnet.ModelWarning and one.filename == __file__ for one in caught)
    return {one["code"]: one["message"] for one in stored}


@pytest.mark.parametrize(
    ("path", "changes", "expected"),
    [
        (CASES / "fast_car.toml", {}, {"doppler": "1.9 wavelengths in a slot, at 20 m/s", "path-gain": "gives -61.4"}),
        (CASES / "bler_table.toml", {"radio.access": "oma"}, {"rate": "has a capacity of 0.647"}),
        (CASES / "gain_over_one.toml", {}, {"path-gain": "28 GHz", "passive-gain": "gain of 1.21"}),
        (CASES / "raised_ap.toml", {}, {"tilt": "tilts it by 45°"}),
        (DEMO, {"surface.elements": 256}, {"near-field": "11 m long"}),
        (DEMO, {"reconfiguration.switching_s": 1e-6, "estimation.pilot_s": 1e-6}, {"overhead": "0.103 ms"}),
        (DEMO, SYMBOLS | {"users.*.rate_bps_hz": 6}, {"rate": "QPSK on 1/2 of the band carries 1,"}),
        (DEMO, {"estimation.pilot_s": 1e-3}, {"overhead": "no slot is left for data"}),
        (CASES / "stale_rates.toml", {}, {"rate-choice": "a margin of 0 dB"}),
        (CASES / "stale_rates.toml", {"ap.margin_db": 0.01}, {"rate-choice": "% of its slots"}),
        (CASES / "stale_rates.toml", {"reconfiguration.period_s": 1e-4, "duration_s": 0.01}, {}),
        (CASES / "stale_rates.toml", {"users.*.mobility.speed_mps": 0}, {}),
        (CASES / "stale_rates.toml", {"users.*.mobility.speed_mps": 0.5, "ap.margin_db": 3}, {}),
        (CASES / "free_csi.toml", {}, {"free-csi": "-30 dBm", "heavy-tail": "10 of 1,000 slots"}),
        (CASES / "free_csi.toml", {"estimation": {"pilot_s": 1e-5}, "ap.max_power_dbm": 20}, {"free-csi": "10 µs"}),
        (CASES / "free_csi.toml", {"estimation.pilot_power_dbm": None, "ap.max_power_dbm": 20}, {}),
        (CASES / "free_csi.toml", {"power_control": None}, {}),
        (DEMO, {}, {}),
    ],
)
def test_each_misleading_case_is_raised_and_stored_with_its_number(tmp_path, path, changes, expected):
    scenario = starnet.load_scenario(path, changes)
    found = raised(scenario.updated({"duration_s": min(scenario.duration_s, 0.2)}), tmp_path / "run.h5")
    assert found.keys() == expected.keys()
    assert all(number in found[code] for code, number in expected.items()), found


def lone_direct_link(gain):
    channel = {"reference_gain_db": plain.db(gain), "ap_user": {"exponent": 0, "k_factor_db": np.inf}}
    return {"channel": channel, "surface.model": "none"}


THRESHOLDS = {
    "doppler": lambda x: {"users.t.mobility.velocity_mps": [x * WAVELENGTH / 10 / 0.001, 0, 0]},
    "near-field": lambda x: {"users.t.mobility": linear([0, 50 + 4 * WAVELENGTH / x, 0])},
    "near-field of the AP": lambda x: {"ap.position_m": [0, 50 - 4 * WAVELENGTH / x, 0]},
    "path-gain": lambda x: {"radio.carrier_hz": 7e9 * x},
    "path-gain below": lambda x: {"radio.carrier_hz": 1.75e9 / x},
    "passive-gain": lone_direct_link,
    "rate": lambda x: SYMBOLS | {"users.*.rate_bps_hz": 2 * x, "users.*.modulation": "16qam"},
    "rate above capacity": lambda x: {
        "receiver": {"kind": "bler-table", "sinr_db": [plain.db(3), 9], "bler": [0.1, 0]},
        "users.*.rate_bps_hz": 2 * x,
    },
    "overhead": lambda x: {"reconfiguration.switching_s": 0.0005 / x},
    "tilt": lambda x: {"ap.position_m": [0, 0, 50 * np.tan(np.radians(10 * x))]},
}


@pytest.mark.parametrize("name", THRESHOLDS)
def test_each_warning_is_silent_up_to_its_threshold(name):
    assert codes(standing(THRESHOLDS[name](0.999))) == codes(standing(THRESHOLDS[name](1))) == []
    assert codes(standing(THRESHOLDS[name](1.001))) == [name.split()[0]]


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("fast_car", {"slot_s": 5e-5, "channel.reference_gain_db": "Free-Space", "surface.element_gain": "aperture"}),
        ("gain_over_one", {"channel.reference_gain_db": "free-space", "surface.element_gain": "aperture"}),
        ("raised_ap", {"surface.normal": [0, -1, 0]}),
        ("raised_ap", {"ignore_warnings": ["tilt"]}),
    ],
)
def test_the_remedy_ends_the_warning(name, remedy):
    assert codes(starnet.load_scenario(CASES / f"{name}.toml", remedy)) == []


@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
def test_rates_chosen_from_noisy_pilots_are_foreseen_to_fail_in_drops_too(objective):
    scenario = dropped({"objective.kind": objective, "ap.power_dbm": 20})
    assert codes(scenario) == [] and codes(scenario.updated({"estimation.pilot_power_dbm": 40})) == ["rate-choice"]


def test_power_control_that_has_nothing_to_choose_gains_nothing_from_free_csi():
    fixed = {"ap.power_dbm": 20, "users.*.power_share": 0.5, "optimizer.kind": "aligned"}
    scenario = starnet.load_scenario(CASES / "free_csi.toml", fixed)
    beamed = scenario.updated({"ap.antennas": 2, "optimizer.kind": "random", "radio.access": "oma"})
    assert codes(scenario) == [] and codes(beamed) == ["free-csi"]


def test_free_space_follows_friis():
    scenario = standing(lone_direct_link(1) | {"channel.reference_gain_db": "free-space", "radio.carrier_hz": 28e9})
    np.testing.assert_allclose(plain.db(abs(starnet.sample_channels(scenario).d) ** 2), -61.39, atol=0.005)


def test_a_jump_between_the_sampled_slots_is_found_by_the_run(tmp_path):
    points = [[0, 53, 0], [0, 53, 0], [0.5, 53, 0]]
    jump = {"kind": "waypoints", "points_m": points, "times_s": [0, 2.0081, 2.0082]}
    scenario = walking({"users.t.mobility": jump, "reconfiguration.kind": "once"}, duration_s=5)
    assert codes(scenario) == []
    assert "500 m/s" in raised(scenario, tmp_path / "run.h5")["doppler"]


def test_a_link_warns_without_a_file():
    with pytest.warns(starnet.ModelWarning, match="tilt"):
        starnet.Link(simpy.Environment(), starnet.load_scenario(CASES / "raised_ap.toml"))


@pytest.mark.slow
def test_a_command_prints_each_warning_once(tmp_path):
    printed = process(*STARNET, "run", CASES / "fast_car.toml", "-o", tmp_path / "a.h5", "--set", "duration_s=0.01")
    assert (printed.stderr.count("[doppler]"), printed.stderr.count("[path-gain]")) == (1, 1)


def test_no_surface_pays_for_one_pilot_a_user_and_no_switching(run):
    changes = {"surface.model": "none", "estimation.pilot_s": 1e-3, "reconfiguration.switching_s": 0.003}
    log = run(walking(changes))
    np.testing.assert_array_equal(log["outcome"][:, 0] == 3, np.arange(300) % 10 < 2)


def test_repeated_pilots_take_their_time(run):
    log = run(walking({"estimation": {"pilot_s": 1e-3 / 18, "pilot_repeats": 3}}))
    np.testing.assert_array_equal(log["outcome"][:, 0] == 3, np.arange(300) % 10 < 3)


def test_the_foreseen_overhead_is_that_of_the_run(run):
    rng = np.random.default_rng(0)
    for pilots, switching, delay in rng.integers(0, [8, 8, 25], (25, 3)).tolist():
        times = {"switching_s": switching / 1000, "delay_s": delay / 1000}
        scenario = standing(reconfiguration=times, estimation={"pilot_s": pilots / 18_000}, duration_s=0.1)
        assert lost_share(scenario) == (run(scenario)["outcome"][50:, 0] == 3).mean()


def test_check_states_the_physics_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = json.loads(cli("check", DEMO, "--json", "--set", "estimation.pilot_s=1e-5"))
    assert lines["Wavelength"] == "85.7 mm at 3.5 GHz"
    assert lines["Doppler shift"].startswith(f"{0.8 / WAVELENGTH:.3g} Hz")
    assert lines["Coherence time"] == "45.3 ms: 45.3 slots, 2.26 periods, 22.6 delays"
    assert lines["Fraunhofer distance"].startswith(f"{2 * (25**2 + 0.5**2) * WAVELENGTH:.3g} m")
    assert lines["Mean gain, AP to an element"] == f"{-30 - 22 * np.log10(50):.1f} dB"
    assert lines["Mean gain, an element to r"] == f"{-30 - 22 * np.log10(3):.1f} dB (reflection)"
    assert lines["Overhead"].endswith("2 slots at each reconfiguration: 0.1 of all slots")
    assert lines["warnings"] == [] and not list(tmp_path.iterdir())
    assert "warning: [doppler]" in cli("check", CASES / "fast_car.toml")


def test_check_looks_at_every_point_of_a_sweep(scenario_file):
    printed = cli("check", scenario_file, "--set", "sweep.surface.elements=[8, 256]")
    assert "2 runs" in printed and "[near-field]" in printed and "first at surface.elements = 256" in printed


def test_check_refuses_a_later_point_that_a_run_would_refuse(scenario_file):
    unreached = ["--set", "channel.ap_user.loss_db=inf", "--set", 'sweep.surface.model=["coupled", "none"]']
    printed = cli("check", scenario_file, *unreached, status=2)
    assert "no signal reaches user 't'" in printed and "surface.model = none" in printed


@pytest.mark.slow
def test_check_refuses_rates_that_beams_cannot_meet(scenario_file):
    keys = ["radio.access=sdma", "ap.antennas=4", "channel.ap_user.loss_db=inf", "channel.ap_surface.k_factor_db=inf"]
    assert "no power can meet" in cli("check", scenario_file, *(f"--set={key}" for key in keys), status=2)


def test_sampled_channels_come_with_the_warnings_that_concern_them():
    scenario = walking({"surface.elements": 256, "users.t.mobility.velocity_mps": [20, 0, 0]}, duration_s=0.01)
    assert [warning.code for warning in foreseen(scenario)] == ["doppler", "near-field"]
    with warnings.catch_warnings(record=True, action="always") as said:
        starnet.sample_channels(scenario)
    assert [one.message.code for one in said] == ["near-field"]
