"""What a result cannot claim: failures that were not seen, SIC that was not tried, and stored warnings."""

import html
import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from plain_links import link_at
from support import cli, standing, walking

import starnet
from starnet.analysis.labels.display import PROBABILITIES

SPEED = "users.*.mobility.speed_mps"


@pytest.fixture(scope="module")
def speed_sweep(tmp_path_factory):
    users = [
        {"name": name, "mobility": {"kind": "arc", "center_m": [0, 50, 0], "start_deg": start, "end_deg": 8 * start}}
        for name, start in (("t", 20), ("r", -20))
    ]
    scenario = starnet.Scenario(duration_s=1, ap={"margin_db": 3}, optimizer={"kind": "global"}, users=users)
    folder = tmp_path_factory.mktemp("speed")
    sweep = starnet.Sweep(scenario, {SPEED: [0.5, 10], "radio.access": ["noma", "oma"]}, seeds=5)
    starnet.run_batch(sweep, folder, shard=(0, 1), metrics_only=True)
    return folder


def test_a_table_counts_the_slots_without_failure_and_gives_oma_no_sic_rate(speed_sweep):
    printed = cli("summary", speed_sweep, "--metric", "outage", "--metric", "sic_failure_rate")
    rows = {" ".join(line.split()) for line in printed.splitlines()}
    assert {"0.5 NOMA t 5 0 of 5,000 slots 0 of 5,000 slots", "0.5 OMA t 5 0 of 5,000 slots n/a"} <= rows
    assert all(row.endswith("n/a") for row in rows if " OMA " in row) and "<" not in printed
    oma = starnet.summarize(speed_sweep)["sic_failure_rate"].sel({"radio.access": "oma"})
    assert oma.sel(statistic="high").isnull().all()


def test_a_figure_counts_them_too(speed_sweep):
    ax = starnet.plots.sweep(speed_sweep, Figure().subplots(), metric="sic_failure_rate")
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["NOMA, user t", "NOMA, user r", "0 of 5,000 slots"] and ax.get_xlabel() == "Speed (m/s)"


@pytest.mark.parametrize("access", ["oma", "noma"])
def test_only_a_user_who_removes_a_message_has_a_sic_rate(tmp_path, access):
    path = starnet.simulate(standing({"radio.access": access}, duration_s=0.01), tmp_path / "a.h5")
    users = json.loads(cli("summary", path, "--json"))["users"].values()
    bounds = [user["sic_failure_rate_below"] for user in users if user["sic_failure_rate_below"]]
    assert bounds == [0.1] * (access == "noma") and ("SIC" in cli("summary", path)) == (access == "noma")


def test_a_batch_groups_its_warnings_by_code(speed_sweep):
    (warning,) = json.loads(starnet.summarize(speed_sweep).attrs["warnings"])
    assert (warning["code"], warning["runs"]) == ("doppler", 10)
    assert json.loads(cli("summary", speed_sweep, "--json"))["warnings"] == [warning]
    assert cli("summary", speed_sweep).count("Warning [doppler] In 10 of 20 runs") == 1


@pytest.mark.slow
def test_a_runs_warnings_reach_its_summary_and_the_top_of_its_report(tmp_path):
    scenario = walking({"users.t.mobility.velocity_mps": [20, 0, 0]}, duration_s=0.01)
    with pytest.warns(starnet.ModelWarning) as raised:
        starnet.run_batch(starnet.Sweep(scenario), tmp_path, shard=(0, 1), metrics_only=True)
        path = starnet.simulate(scenario, tmp_path / "a.h5")
    message = raised[-1].message.message
    assert json.loads(cli("summary", path, "--json"))["warnings"] == [{"code": "doppler", "message": message}]
    assert message in cli("summary", path)
    page = html.unescape(starnet.report(next(tmp_path.glob("runs/*/*")), tmp_path / "a.html").read_text())
    assert page.index(message) < page.index("<h2>")
    starnet.summarize(path).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")

    quiet = starnet.Sweep(scenario.updated({"ignore_warnings": ["doppler"]}))
    assert starnet.run_batch(quiet, tmp_path, shard=(0, 1), metrics_only=True).reused == 1
    assert "Warning" not in cli("summary", tmp_path)


def test_goodput_is_no_more_than_the_modulation_carries(tmp_path):
    changes = {
        "receiver.kind": "symbols",
        "radio.access": "oma",
        "users.*.rate_bps_hz": 6,
        "users.r.modulation": "16qam",
    }
    metrics = starnet.summarize(starnet.simulate(standing(changes, duration_s=0.01), tmp_path / "a.h5"))
    assert metrics["goodput"].values.tolist() == [1, 2]


def test_a_summary_says_how_replayed_channels_were_read(tmp_path):
    np.savez(tmp_path / "channels.npz", g=np.full(8, 1e-3 + 0j), v=np.full((2, 8), 1e-2 + 0j))
    scenario = standing(duration_s=0.001, channel={"kind": "replay", "path": tmp_path / "channels.npz"})
    path = starnet.simulate(scenario, tmp_path / "a.h5")
    assert scenario.channel.equation(scenario.site()) in cli("summary", path)


@pytest.fixture(scope="module")
def load_sweep(tmp_path_factory):
    traffic = {"kind": "poisson", "packet_bits": 1000, "rate_hz": 500, "deadline_s": 0.003}
    scenario = link_at([10, 10, 10, -10], {"users.a.traffic": traffic, "harq.transmissions": 1}, slots=200)
    folder = tmp_path_factory.mktemp("load")
    sweep = starnet.Sweep(scenario, {"users.a.traffic.rate_hz": [300, 600]}, seeds=2)
    starnet.run_batch(sweep, folder, shard=(0, 1), metrics_only=True)
    return folder


@pytest.mark.parametrize("metric", [name for name in PROBABILITIES if "bit" not in name and "floor" not in name])
def test_a_probability_is_drawn_as_a_fraction_and_never_labelled_as_a_percentage(load_sweep, metric):
    summary = starnet.summarize(load_sweep).fillna(0.25).isel(age=0, missing_dims="ignore")
    summary = summary.assign({metric: summary["packet_loss"]})
    ax = starnet.plots.sweep(summary, Figure().subplots(), metric=metric)
    assert "%" not in ax.get_ylabel()
    np.testing.assert_allclose(ax.lines[0].get_ydata(), summary[metric].sel(statistic="mean").values.ravel())


def test_with_traffic_the_figures_name_the_latency_its_percentile_and_the_idle_slots(load_sweep):
    def label(**options):
        return starnet.plots.sweep(load_sweep, Figure().subplots(), **options).get_ylabel()

    assert label().startswith("Mean latency") and "with empty queues as 0" in label(metric="ergodic_rate")
    assert "Latency, 99th percentile" in label(metric="latency_percentile", where={"percentile": 99})


def test_a_fixed_power_is_not_the_default_figure_and_plot_repeats_the_warnings(tmp_path):
    scenario = walking({"ap.power_dbm": 10, "objective.kind": "max-min", "optimizer.kind": "global"}, duration_s=0.05)
    starnet.run_batch(starnet.Sweep(scenario, {"surface.elements": [4, 8]}), tmp_path / "a", shard=(0, 1))
    assert "Warning [rate-choice]" in cli("plot", tmp_path / "a", "-o", tmp_path / "a.csv")
    assert "Sum goodput" in (tmp_path / "a.csv").read_text()


def test_an_axis_of_names_refuses_a_log_scale(speed_sweep):
    with pytest.raises(starnet.InputError, match="have no log axis"):
        starnet.plots.sweep(speed_sweep, Figure().subplots(), x="radio.access", xscale="log")
