"""The obvious reading of each headline, label and default figure is the true one."""

import html
import json

import numpy as np
import plain
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support import cli, contents, dropped, standing, walking

import starnet
from starnet import plots

JOINT = {"optimizer.kind": "global", "ap.power_dbm": 18}
SHARES = {"users.t.power_share": 0.8, "users.r.power_share": 0.2, "optimizer.kind": "aligned"}


def case(name, changes=None):
    return starnet.load_scenario(plain.DATA / "scenarios" / f"{name}.toml", changes or {})


def batch_of(folder, scenario, axes=None, metrics_only=False, **options):
    starnet.run_batch(starnet.Sweep(scenario, axes or {}, **options), folder, shard=(0, 1), metrics_only=metrics_only)
    return folder


def printed(*arguments):
    return " ".join(cli(*arguments).split())


def swept(source, **options):
    return plots.sweep(source, Figure().subplots(), **options)


def test_the_delivered_sum_rate_stands_before_the_ergodic_one(tmp_path):
    path = starnet.simulate(case("stale_rates"), tmp_path / "a.h5")
    metrics, log = starnet.summarize(path), contents(path)
    delivered = (log["reconfigurations/rate"][log["reconfiguration"]] * (log["outcome"] == 0)).sum(axis=1)
    assert metrics["sum_goodput"] == pytest.approx(delivered.mean()) == pytest.approx(1.4, abs=0.1)
    assert metrics["sum_rate"] == pytest.approx(7.2, abs=0.1)
    text = printed("summary", path)
    assert f"Sum goodput (bit/s/Hz) {delivered.mean():.4g} Ergodic sum rate, with ideal rate adaptation" in text
    assert "the right rate in every slot" in json.loads(cli("summary", path, "--json"))["caveats"]["sum_rate"]
    drawn = plots.points(plots.figure(path, "cdf", metric="sum_goodput"))
    np.testing.assert_allclose(drawn["Sum goodput (bit/s/Hz)"], np.quantile(delivered, drawn["CDF"]))


@pytest.mark.slow
def test_a_sweep_of_the_ergodic_rate_says_so_only_where_it_was_not_delivered(tmp_path):
    scenario = case("stale_rates", {"duration_s": 0.01})
    batch_of(tmp_path, scenario, {"ap.margin_db": [0, 1], "users.*.mobility.speed_mps": [0, 8]})
    assert "ideal rate adaptation" in swept(tmp_path, metric="sum_rate").get_ylabel()
    ax = swept(tmp_path, metric="sum_rate", x="ap.margin_db", where={"users.*.mobility.speed_mps": 8})
    assert "ideal" in ax.get_ylabel() and "Ergodic sum rate (bit/s/Hz)" in plots.points(ax)
    exact = starnet.summarize(tmp_path).sel({"users.*.mobility.speed_mps": [0], "ap.margin_db": [0]})
    assert swept(exact, metric="sum_rate").get_ylabel() == "Ergodic sum rate (bit/s/Hz)"
    page = starnet.report(tmp_path, tmp_path / "a.html").read_text()
    assert page.index("Sum goodput ·") < page.index("Ergodic sum rate, with ideal rate adaptation ·")


def test_overhead_does_not_lower_the_headline_power_or_the_default_figure(tmp_path):
    batch_of(tmp_path, case("pilots_save_power"), {"estimation.pilot_s": [0, 2e-5]})
    means = starnet.summarize(tmp_path).sel(statistic="mean")
    free, costly = plain.db(means["data_power"].values) + 30
    np.testing.assert_allclose([costly, *plain.db(means["mean_power"].values) + 30], [free, free, free - 10])
    (ax,) = plots.figure(tmp_path).axes
    np.testing.assert_allclose(plots.points(ax)["Mean transmit power (dBm)"], free)
    assert "in slots with data" in ax.get_ylabel() and "as 0 W" in swept(tmp_path, metric="mean_power").get_ylabel()
    assert f"{free - 10:.2f}" not in cli("summary", tmp_path) and "Overhead (%)" in cli("summary", tmp_path)
    assert plots.figure(tmp_path, "cdf").axes[0].get_ylabel() == "CDF over the slots with data"

    run = tmp_path / starnet.open_results(tmp_path)["file"].values[1, 0]
    both = f"in slots with data (dBm) {free:.2f} Mean transmit power, with idle slots as 0 W (dBm) {free - 10:.2f}"
    assert both in printed("summary", run) and "leaves out the pilots" in printed("summary", run)
    assert json.loads(cli("summary", run, "--json"))["data_power_dbm"] == pytest.approx(free)


def test_without_overhead_there_is_one_mean_power(tmp_path):
    text = printed("summary", starnet.simulate(standing(duration_s=0.01), tmp_path / "a.h5"))
    assert text.count("Mean transmit power") == text.count("Mean transmit power (dBm)") == 1


def test_users_who_share_one_factor_have_the_joint_outage(tmp_path):
    path = starnet.simulate(case("joint_outage"), tmp_path / "a.h5")
    needed = contents(starnet.simulate(case("joint_outage", {"ap.power_dbm": None}), tmp_path / "b.h5"))["ap_power"]
    np.testing.assert_allclose(starnet.summarize(path)["outage"], (needed > 0.1).mean())
    assert (needed > 0.1).mean() == pytest.approx(0.37, abs=0.01)
    for text in (printed("summary", path), html.unescape(starnet.report(path, tmp_path / "a.html").read_text())):
        assert "Joint outage (%)" in text and "give every user a power_share" in text
    assert "power_share" in cli("plot", path, "--kind", "map", "-o", tmp_path / "a.png")
    assert plots.figure(path, "map").axes[0].child_axes[0].get_ylabel() == "Joint outage probability"


@pytest.mark.parametrize(
    ("changes", "label"),
    [
        (JOINT | {"radio.access": "oma"}, "Joint outage (%)"),
        ({"ap.max_power_dbm": 18}, "Joint outage (%)"),
        (JOINT | {"estimation.pilot_power_dbm": 30}, "Outage, powers scaled jointly (%)"),
        ({"ap.max_power_dbm": 60}, "Outage (%)"),
        (JOINT | SHARES, "Outage (%)"),
        (JOINT | {"users.t.rate_bps_hz": 0}, "Outage (%)"),
        (JOINT | {"objective.kind": "max-min"}, "Outage (%)"),
    ],
)
def test_outage_is_called_joint_only_where_one_factor_scaled_the_powers(tmp_path, changes, label):
    text = printed("summary", starnet.simulate(dropped(changes), tmp_path / "a.h5"))
    assert label in text and ("power_share" in text) == (label != "Outage (%)")


@pytest.mark.slow
def test_a_sweeps_axis_names_the_outage_of_the_lines_that_it_shows(tmp_path):
    points = [{"name": "scaled"}, {"name": "split", **SHARES}]
    batch_of(tmp_path, dropped(JOINT), {"ap.power_dbm": [17, 19]}, True, points=points, seeds=2)
    assert swept(tmp_path, where={"point": "scaled", "user": "t"}).get_ylabel() == "Joint outage probability"
    assert swept(tmp_path, where={"point": "split"}).get_ylabel() == "Outage probability"
    ax = swept(tmp_path, where={"user": "t"})
    assert "jointly in some runs" in ax.get_ylabel() and plots.points(ax)["jointly_scaled"].tolist() == [1, 1, 0, 0]
    differences = starnet.compare(tmp_path, "ap.power_dbm")
    assert swept(differences, where={"point": "scaled"}).get_ylabel() == "Difference in joint outage probability"


def test_the_sic_gated_rate_is_zero_where_sic_failed(tmp_path):
    path = starnet.simulate(case("failed_sic"), tmp_path / "a.h5")
    metrics, far, near = starnet.summarize(path), np.log2(1 + 0.7 / 1.3), np.log2(1.3)  # At an SNR of 0 dB.
    np.testing.assert_allclose(metrics["ergodic_rate"], [far, near])
    np.testing.assert_allclose(metrics["sic_gated_rate"], [far, 0])
    assert "SIC-gated rate, with ideal rate adaptation (bit/s/Hz) 0.6215 0 " in printed("summary", path)


def errors_and_energies(path):
    """From the logged channels, for drops or for users who stand."""
    log = contents(path)
    d, g = (log[name].reshape(*log[name].shape[:2], -1) for name in "dg")
    energy = (abs(d) ** 2).sum(axis=2) + (abs(log["v"][..., None] * g[:, None]) ** 2).sum(axis=(2, 3))
    ratios = log["reconfigurations/estimation_error"]
    return ratios * energy[: len(ratios)], energy[: len(ratios)]


def test_the_nmse_is_the_total_error_over_the_total_energy(tmp_path):
    path = starnet.simulate(case("pooled_nmse", {"log.channels": True}), tmp_path / "a.h5")
    metrics, (error, energy) = starnet.summarize(path), errors_and_energies(path)
    assert metrics["nmse"].item() == pytest.approx(error.sum() / energy.sum()) == pytest.approx(0.021, abs=5e-4)
    # Least squares errs on each of N + 1 channels by noise / ((N + 1) P), whatever the channel.
    assert metrics["nmse_low"] < 1e-11 / energy.mean() < metrics["nmse_high"]
    assert metrics["estimation_error"].item() == pytest.approx(0.159, abs=1e-3)
    assert f"Channel estimation NMSE (dB) {plain.db(metrics['nmse'].item()):.2f}" in printed("summary", path)
    assert "NMSE, mean of ratios (dB) -7.99" in printed("summary", path, "--metric", "estimation_error")

    samples = np.random.default_rng(0).integers(len(error), size=(400, len(error)))
    spread = np.std(error[samples, 0].sum(axis=1) / energy[samples, 0].sum(axis=1))
    assert (metrics["nmse_high"] - metrics["nmse_low"]).item() == pytest.approx(2 * 1.96 * spread, rel=0.15)


@pytest.mark.parametrize(
    ("changes", "cascade_gain"),
    [({"ap.antennas": 3, "surface.insertion_loss_db": 3}, 10**-0.3), ({"surface.model": "none"}, 0)],
)
def test_the_energy_is_that_of_the_channels_in_the_middle_of_a_configurations_life(run, changes, cascade_gain):
    log = run(walking(changes | {"log.channels": True, "optimizer.kind": "random"}, duration_s=0.05))
    d, g = (log[name].reshape(*log[name].shape[:2], -1) for name in "dg")
    energy = (abs(d) ** 2).sum(axis=2) + cascade_gain * (abs(log["v"][..., None] * g[:, None]) ** 2).sum(axis=(2, 3))
    np.testing.assert_allclose(log["channel_energy"], energy[5::10])


@pytest.mark.parametrize("make", [standing, dropped])
@pytest.mark.slow
def test_a_batch_pools_the_nmse_of_its_seeds(tmp_path, make):
    keys = {"log.channels": True, "channel.ap_user.shadowing_db": 10, "optimizer.kind": "aligned"}
    batch_of(tmp_path, make(keys), {"estimation.pilot_power_dbm": [20, 30]}, seeds=4)
    files = starnet.open_results(tmp_path)["file"].values
    error, energy = np.moveaxis([[errors_and_energies(tmp_path / name) for name in row] for row in files], 2, 0)
    pooled = error.sum(axis=(1, 2)) / energy.sum(axis=(1, 2))
    nmse = starnet.summarize(tmp_path)["nmse"]
    np.testing.assert_allclose(nmse.sel(statistic="mean"), pooled)
    np.testing.assert_allclose(
        starnet.compare(tmp_path, "estimation.pilot_power_dbm")["nmse"][0, :, 0], pooled[1] - pooled[0]
    )
    np.testing.assert_allclose(plots.points(swept(tmp_path, metric="nmse"))["NMSE (dB)"], plain.db(pooled.T.ravel()))

    terms = (error[0] - pooled[0] * energy[0]) / energy[0].mean(axis=(0, 1))
    terms = terms.mean(axis=1) if make is standing else terms.reshape(-1, 2)
    half = stats.t.ppf(0.975, len(terms) - 1) * stats.sem(terms)
    np.testing.assert_allclose(nmse.sel(statistic="high")[0] - pooled[0], half)


@pytest.mark.parametrize("kind", ["sweep", "cdf", "site"])
def test_a_figure_of_a_batch_with_no_finished_run_says_so(tmp_path, kind):
    batch_of(tmp_path, dropped(JOINT), {"drops": [10, 20]})
    for path in [tmp_path / "summary.h5", *tmp_path.glob("runs/*/*")]:
        path.unlink()
    refusal = cli("plot", tmp_path, "--kind", kind, "-o", tmp_path / "a.png", status=2)
    assert "no run of the batch has finished" in refusal and "run starnet batch again" in refusal
