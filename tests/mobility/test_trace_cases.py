"""The scenarios in tests/data/traces, each with its right result."""

import re
import tomllib

import numpy as np
import plain
import pytest

import starnet
from starnet.mobility.traces import model_warnings

T = np.arange(5) / 2
ORIGIN = {"users.*.mobility.origin_deg": [10, 20]}


def load(name, changes=None):
    return starnet.load_scenario(plain.DATA / "traces" / f"{name}.toml", changes)


def positions(scenario, times=T):
    return [user.mobility.trajectory(times[-1], None)(times) for user in scenario.users]


def warnings_of(scenario):
    return model_warnings({user.name: user.mobility for user in scenario.users}, scenario.duration_s)


@pytest.mark.parametrize(
    ("name", "start", "speed"),
    [
        ("midnight", [0, 55, 0], 10),
        ("centimetres", [1, 53, 1.7], 1.2),
        ("nanoseconds", [0, 53, 1], 1),
        ("track_id", [0, 53, 0], 1),
        ("empty_steps", [0, 55, 0], 10),
        ("repeated_time", [0, 53, 0], 1),
        ("row_of_units", [0, 53, 0], 1),
        ("bonnmotion", [0, 53, 0], 1),
        ("comment", [0, 53, 0], 1),
    ],
)
def test_the_user_walks_along_x(name, start, speed):
    scenario = load(name)
    times = np.arange(scenario.slots + 1) * scenario.slot_s
    np.testing.assert_allclose(positions(scenario, times)[0], start + np.outer(times, [speed, 0, 0]), atol=1e-9)
    assert len(warnings_of(scenario)) == (name == "repeated_time")


@pytest.mark.parametrize("name", ["degrees", "sumo_degrees", "gps"])
def test_degrees_need_an_origin(name):
    with pytest.raises(starnet.InputError, match=r"longitudes and latitudes, from \[10, 20\] on; set origin_deg"):
        starnet.sample_channels(load(name))
    speed = 11.06 if name == "sumo_degrees" else 1.106  # Its vehicle covers 0.0003° in 3 s.
    np.testing.assert_allclose(positions(load(name, ORIGIN))[0], np.outer(T, [0, speed, 0]), rtol=1e-4, atol=1e-9)
    assert not warnings_of(load(name, ORIGIN))


def test_a_late_entry_is_noticed_and_the_remedy_keeps_the_movers_apart():
    (warning,) = warnings_of(load("late_entry"))
    assert warning.code == "trace"
    assert "shifted by 2 s" in warning.message and 'clock = "file" and skip_s = 2 ' in warning.message
    scenario = load("late_entry", {"users.*.mobility.clock": "file", "users.*.mobility.skip_s": 2})
    np.testing.assert_allclose(np.subtract(*positions(scenario)), [[20, 0, 0]] * 5)
    assert not warnings_of(scenario)


def test_too_few_names_asks_for_all():
    with pytest.raises(starnet.InputError, match="name all 8 columns"):
        starnet.sample_channels(load("too_few_names"))


def velocity(scenario):
    start, end = positions(scenario, np.array([0, scenario.duration_s]))[0]
    return (end - start) / scenario.duration_s


# 0.00001° of latitude at 10° north is 1.106 m.
@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        ("preamble", {"users.*.mobility.skip_lines": 6}, [0, 1.106, 0]),
        ("newest_first", {}, [0, 1.106, 0]),
        ("no_time", {}, [0, 1, 0]),
        ("slow", {}, [0, 11.06 / 60, 0]),
    ],
)
def test_the_user_walks_along_y_without_a_warning(name, changes, expected):
    scenario = load(name, changes)
    np.testing.assert_allclose(positions(scenario, np.zeros(1))[0], [[0, 53, 0]], atol=1e-6)
    np.testing.assert_allclose(velocity(scenario), expected, rtol=1e-4, atol=1e-9)
    assert not warnings_of(scenario)


def test_a_preamble_is_refused_with_the_lines_to_skip():
    with pytest.raises(starnet.InputError, match=r"line 5: .* set skip_lines = 6 "):
        starnet.sample_channels(load("preamble"))


def test_unknown_headings_are_shown_with_columns_to_adapt():
    with pytest.raises(starnet.InputError, match="'Vehicle_ID,Frame_ID,Global_Time,Local_X,Local_Y' does not") as error:
        starnet.sample_channels(load("other_names"))
    offered = re.search(r"columns = \[.*?\]", str(error.value))[0]
    columns = tomllib.loads(offered.replace("Local_X", "x (ft)").replace("Local_Y", "y (ft)"))["columns"]
    scenario = load("other_names", {"users.*.mobility.columns": columns})
    np.testing.assert_allclose(velocity(scenario), [0, 40 * 0.3048, 0], atol=1e-9)
    assert not warnings_of(scenario)


def test_a_target_that_is_tracked_anew_is_one_path_with_a_warning():
    scenario = load("retracked")
    np.testing.assert_allclose(positions(scenario, T[:3])[0], [[1, 53, 0], [1.5, 53, 0], [2, 53, 0]])
    (warning,) = warnings_of(scenario)
    assert "line 4: id '2' follows '1'" in warning.message and "set id" in warning.message
