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
from starnet.analysis.metrics import source
from starnet.analysis.metrics.definitions import METRICS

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
    assert 0 < metrics["outage"].min() < 1 and metrics["drop_count"] == 300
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
    assert "exact binomial" in printed and not any(
        word in printed for word in ("(ms)", "(s)", "(Hz)", "slots", "Slots")
    )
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
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Transmit power (dBm)", "Joint outage probability")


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


def test_no_metric_has_the_name_of_a_key_that_a_sweep_may_vary():
    assert not set(METRICS) & {*starnet.Scenario.model_fields, "point"}


def test_a_sweep_may_vary_the_drops_and_mix_them_with_a_timeline(tmp_path):
    points = [{"name": "few", "drops": 10}, {"name": "many"}, {"name": "time", "drops": None, "duration_s": 0.02}]
    sweep = starnet.Sweep(dropped(FIXED | {"ap.power_dbm": 50}), points=points)
    starnet.run_batch(sweep, tmp_path, shard=(0, 1), metrics_only=True)
    summary = starnet.summarize(tmp_path).sel(user="t")
    np.testing.assert_allclose(summary["outage"].sel(statistic="high"), [1 - 0.025**0.1, 1 - 0.025 ** (1 / 60), 0.95])
    np.testing.assert_array_equal(summary["duration"].sel(statistic="mean"), [np.nan, np.nan, 0.02])
    assert all(f"0 of {count} slots" in cli("summary", tmp_path) for count in (10, 60, 20))


def test_a_figure_of_an_unfinished_batch_says_so(tmp_path):
    starnet.run_batch(starnet.Sweep(dropped(FIXED), {"drops": [10, 20]}), tmp_path, shard=(0, 2))
    starnet.collect(tmp_path)
    assert plots.figure(tmp_path).axes[0].get_legend().get_texts()[-1].get_text() == "Without 1 of 2 runs"
