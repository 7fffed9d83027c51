"""Each run says what it assumes, and a batch where its points differ."""

import html
import json

import plain
import pytest
from support import ROOT, cli, dropped, walking

import starnet
from starnet import plots
from starnet.analysis.metrics.assumptions import of_sweep
from starnet.scenario import to_toml
from starnet.scenario.assumptions import assumptions

RATES = {"ap.power_dbm": 20, "objective.kind": "max-min"}


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize(
    ("changes", "said", "unsaid"),
    [
        ({}, "through each element at each reconfiguration, without noise", "noisy"),
        ({}, "the time of the estimator's pilots", "feedback"),
        ({"estimation": {"pilot_s": 1e-5, "pilot_power_dbm": 30}}, "from noisy pilots", "estimator's pilots"),
        ({"estimation.kind": "statistical"}, "the exact channel from the AP to the surface", "pilots"),
        ({"estimation": {"kind": "statistical", "knows_ap_surface": False}}, "exact positions", "to the surface"),
        ({"estimation": {"kind": "statistical", "position_error_m": 1}}, "noisy positions", "exact positions"),
        ({"optimizer.kind": "random", "estimation.pilot_s": 1e-5}, "the effective channels at each", "each element"),
        ({"estimation": {"kind": "lmmse", "pilot_power_dbm": 30}}, "position reports", "statistics"),
        ({"estimation": {"kind": "lmmse", "pilot_power_dbm": 30, "mean_power": "pilots"}}, "noisy", "position"),
        ({"reconfiguration.delay_s": 0.001}, "switching the surface", "to compute"),
        ({"link_adaptation": {}}, "from SINR reports", "fixed"),
        (RATES | {"power_control.adapts_rates": False}, "and then held", "chosen at each update"),
        (RATES | {"power_control.adapts_rates": True}, "chosen at each update", "and then held"),
    ],
)
def test_the_assumptions_follow_the_keys(changes, said, unsaid):
    text = " ".join(one["text"] for one in assumptions(walking(changes)))
    assert said in text and unsaid not in text


def test_check_the_summary_and_the_report_say_the_same(awkward, result, tmp_path):
    (path := tmp_path / "a.toml").write_text(to_toml(awkward))
    page = html.unescape(starnet.report(result, tmp_path / "a.html").read_text())
    for text in (words(cli("check", path)), words(cli("summary", result)), page):
        assert all(one["topic"] in text and one["text"] in text for one in assumptions(awkward))
    for command in (("check", path), ("summary", result)):
        assert json.loads(cli(*command, "--json"))["assumptions"] == assumptions(awkward)


def test_a_batch_names_the_points_that_assume_more(tmp_path):
    axes = {"estimation.kind": ["least-squares", "statistical"], "surface.elements": [2, 4]}
    starnet.run_batch(starnet.Sweep(dropped({"drops": 2}), axes), tmp_path / "batch", shard=(0, 1))
    text = words(cli("summary", tmp_path / "batch"))
    assert 'only at estimation.kind = "statistical": the channels\' statistics' in text
    assert "Rates fixed, at each" in text and "surface.elements =" not in text
    assert 'only at point = "Statistics, g given"' in cli("check", ROOT / "scenarios/csi_and_speed.toml", *FEW_POINTS)


FEW_POINTS = "--set", "sweep.reconfiguration.period_s=[0.01]", "--set", "sweep.users.car.mobility.speed_mps=[1]"


def test_points_are_named_by_all_the_keys_that_tell_them_apart():
    gift = {"topic": "Free", "text": "a gift"}
    made = {0: [gift], 1: [], 2: [], 3: [gift]}
    assert of_sweep({"a": [1, 2], "b": ["x", "y"]}, made) == [gift | {"where": 'a, b = [1, "x"], [2, "y"]'}]


def test_a_result_of_an_earlier_release_says_where_to_find_them():
    assert "starnet check prints them" in words(cli("summary", plain.DATA / "format_1.h5"))


def test_max_over_shows_each_point_at_its_best(batch):
    best = starnet.summarize(batch)["sum_goodput"].sel(statistic="mean").max("point").sortby("surface.elements")
    points = plots.points(plots.figure(batch, metric="sum_goodput", max_over="point"))
    assert list(next(values for name, values in points.items() if "oodput" in name)) == pytest.approx(best.values)
    assert "period" in cli("plot", batch, "--max-over", "period", "-o", batch / "a.png", status=2)
    options = "--max-over", "point", "--metric", "outage", "-o", batch / "a.png"
    assert "more is better" in words(cli("plot", batch, *options, status=2))
