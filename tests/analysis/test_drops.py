"""Monte Carlo drops and rate objectives, against NumPy and SciPy on the logged slots."""

import csv
import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support import cli, contents, dropped, walking

import starnet
from starnet import plots
from starnet.analysis import source

FIXED = {"optimizer.kind": "global", "ap.power_dbm": 18, "log.coefficients": False}
OF_TIME = {"duration", "overhead", "reconfiguration_rate", "outage_count", "longest_outage", "sinr_by_age", "age"}


@pytest.fixture(scope="module")
def drops(tmp_path_factory):
    receiver = {"kind": "symbols", "symbols_per_slot": 2}
    scenario = dropped({"optimizer.kind": "global", "ap.max_power_dbm": 18}, drops=300, receiver=receiver)
    return starnet.simulate(scenario, tmp_path_factory.mktemp("drops") / "drops.h5")


def student(values):
    return stats.t.interval(0.95, len(values) - 1, values.mean(axis=0), stats.sem(values))


def binomial(failed):
    return stats.binomtest(int(failed.sum()), len(failed)).proportion_ci(method="exact")


@pytest.mark.parametrize("rows", [7, 1000])
def test_one_run_has_exact_binomial_intervals_and_students_for_means(drops, monkeypatch, rows):
    monkeypatch.setattr(source, "_ROWS", rows)
    metrics, log = starnet.summarize(drops), contents(drops)
    assert 0 < metrics["outage"].min() < 1 and metrics["drops"] == 300
    for name, expected in {
        "outage": np.transpose([binomial(outcome > 0) for outcome in log["outcome"].T]),
        "mean_power": student(log["ap_power"]),
        "mean_sinr": student(log["sinr"]),
        "goodput": student(2.0 * (log["outcome"] == 0)),
        "bit_error_rate": student(log["bit_errors"] / log["bits"]),
    }.items():
        np.testing.assert_allclose([metrics[f"{name}_low"], metrics[f"{name}_high"]], expected, 1e-7, err_msg=name)
    np.testing.assert_allclose(metrics["power_percentile"], np.percentile(log["ap_power"], metrics["percentile"]))


def test_nothing_of_time_is_shown(drops, tmp_path):
    assert not OF_TIME & {*starnet.summarize(drops).variables, *json.loads(cli("summary", drops, "--json"))}
    printed = cli("summary", drops)
    assert "exact binomial" in printed and not any(word in printed for word in ("(ms)", "(s)", "(Hz)", "lots"))
    assert "needs a timeline" in cli("summary", drops, "--metric", "overhead", status=2)
    header, *rows = csv.reader(starnet.export(drops, tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert header[0] == "drop" and "time" not in header and rows[-1][0] == "299"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--kind", "timeline"], "needs a timeline"),
        (["--kind", "age"], "needs a timeline"),
        (["--kind", "surface", "--time-s", "0.1"], "choose one with --drop"),
        (["--kind", "surface", "--drop", "300"], "from 0 to 299"),
        (["--kind", "field", "--drop", "1"], "log.channels = true"),
    ],
)
def test_a_figure_that_drops_cannot_give_is_refused(drops, tmp_path, options, message):
    assert message in cli("plot", drops, "-o", tmp_path / "a.png", *options, status=2)


def test_figures_of_drops(drops):
    log, drawn = contents(drops), plots.points(plots.figure(drops))
    expected = 10 * np.log10(np.quantile(log["ap_power"], drawn["CDF"])) + 30
    np.testing.assert_allclose(drawn["Transmit power (dBm)"], expected)
    amplitudes = plots.points(plots.amplitudes(drops, Figure().subplots(), drop=7))["Amplitude"]
    np.testing.assert_array_equal(amplitudes, abs(np.append(log["transmission"][7], log["reflection"][7])))


def test_a_report_leaves_out_what_needs_time_or_coefficients(tmp_path):
    path = starnet.simulate(dropped(FIXED), tmp_path / "a.h5")
    page = starnet.report(path, tmp_path / "a.html").read_text()
    assert "60 independent Monte Carlo drops" in page and "a fixed 18 dBm" in page and page.count("<img") == 4
    assert "log.coefficients = true" in cli("plot", path, "--kind", "field", "-o", tmp_path / "a.png", status=2)


@pytest.mark.parametrize("seeds", [1, 3])
def test_a_sweep_pools_the_drops_of_its_seeds(tmp_path, seeds):
    sweep = starnet.Sweep(dropped(FIXED), {"ap.power_dbm": [17, 40]}, seeds=seeds)
    starnet.run_batch(sweep, tmp_path, shard=(0, 1))
    summary = starnet.summarize(tmp_path)
    logs = [contents(tmp_path / name) for name in starnet.open_results(tmp_path)["file"].values[0]]
    failed, sinr = (np.concatenate([log[name][:, 0] for log in logs]) for name in ("outcome", "sinr"))
    weak, strong = (summary.sel({"ap.power_dbm": power, "user": "t"}) for power in (17, 40))
    np.testing.assert_allclose(weak["outage"], [(failed > 0).mean(), *binomial(failed > 0), seeds], 1e-7)
    np.testing.assert_allclose(weak["mean_sinr"], [sinr.mean(), *student(sinr), seeds])
    np.testing.assert_allclose(weak["energy_per_bit"][0], 10**-1.3 / 1e6 / summary["goodput"][0, :, 0].sum())
    np.testing.assert_allclose(strong["outage"], [0, 0, 1 - 0.025 ** (1 / (60 * seeds)), seeds])
    assert not OF_TIME & set(summary.variables) and f"0 of {60 * seeds} drops" in cli("summary", tmp_path)
    (ax,) = plots.figure(tmp_path).axes
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Transmit power (dBm)", "Outage probability")


@pytest.mark.parametrize("rows", [7, 1000])
def test_under_a_rate_objective_goodput_and_targets_follow_the_plan(tmp_path, monkeypatch, rows):
    monkeypatch.setattr(source, "_ROWS", rows)
    scenario = walking(FIXED | {"objective.kind": "sum-rate", "ap.power_dbm": 20, "ap.margin_db": 1})
    path = starnet.simulate(scenario, tmp_path / "a.h5")
    metrics, log = starnet.summarize(path), contents(path)
    planned = log["reconfigurations/rate"][log["reconfiguration"]]
    np.testing.assert_allclose(metrics["goodput"], (planned * (log["outcome"] == 0)).mean(axis=0))
    fell = (log["reconfigurations/rate"] < 2 - 1e-6).all(axis=1).mean()
    assert 0 < fell < 1 and metrics["floor_miss_rate"] == pytest.approx(fell)
    assert f"Minimum rates not met (%) {100 * fell:.4g}" in " ".join(cli("summary", path).split())
    drawn = plots.points(plots.sinr(path, Figure().subplots(), user="r"))
    targets = drawn["SINR (dB)"][drawn["series"] == "Target of user r"]
    np.testing.assert_allclose(targets, 10 * np.log10(2 ** planned[:, 1] - 1))
