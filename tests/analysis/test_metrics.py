import json

import h5py
import numpy as np
import pytest
from support import cli, contents, standing, walking

import starnet
from starnet.analysis.metrics import quantiles, source


@pytest.fixture
def made_up(tmp_path):
    """Ten slots of 2 ms. Slot 4 sends no data; the second configuration is measured in slot 4 and applies from 6."""
    scenario = standing({"users.r.rate_bps_hz": 1, "receiver.kind": "symbols"}, duration_s=0.02, slot_s=0.002)
    path = starnet.simulate(scenario, tmp_path / "made-up.h5")
    with h5py.File(path, "r+") as file:
        file["slots/outcome"][:] = np.transpose([[2, 0, 1, 2, 3, 2, 0, 0, 1, 1], [0, 0, 0, 0, 3, 0, 0, 0, 0, 0]])
        file["slots/sinr"][:] = np.transpose([[1, 9, 2, 3, 0, 4, 8, 7, 5, 6], [10, 10, 10, 10, 0, 10, 10, 10, 10, 100]])
        file["slots/ap_power"][:] = [1e-3] * 4 + [0] + [1e-2] * 4 + [0.1]
        file["slots/reconfiguration"][:] = [0] * 6 + [1] * 4
        file["reconfigurations/requested_at"][:] = [0, 0.008]
        file["slots/sic_sinr"][:] = np.nan
        file["slots/sic_sinr"][:4, 1, 0] = 2.5  # User r removes t's message, which it hears worse in slots 1 and 3.
        file["slots/power"][:], file["slots/channel"][:] = [2e-3, 1e-3], 3e-4 + 4e-4j
        file["reconfigurations/estimation_error"][:] = [[0.15, 0.01], [0.05, np.nan]]
        file["reconfigurations/channel_energy"][:] = [[1, 2], [3, 4]]
        file["slots/bits"][:] = 100
        file["slots/bit_errors"][:] = [3, 0]
    return path


@pytest.mark.parametrize("rows", [1, 3, 100])
def test_each_metric_equals_its_value_by_hand(made_up, monkeypatch, rows):
    monkeypatch.setattr(source, "_ROWS", rows)
    rates = np.log2(1 + np.array([[1, 2.5, 2, 2.5, 4, 8, 7, 5, 6], [10] * 8 + [100]]))
    percentiles = [1, 5, 10, 50, 90, 95, 99]
    expected = {
        "ergodic_rate": rates.sum(axis=1) / 10,
        "sum_rate": rates.sum() / 10,
        "rate_percentile": np.percentile(rates, percentiles, axis=1).T,
        "sum_rate_percentile": np.percentile(rates.sum(axis=0), percentiles),
        "power_percentile": [1e-3, 1e-3, 1e-3, 0.01, 0.028, 0.064, 0.0928],
        "sic_slots": [0, 4],
        "mean_snr": [50, 25],
        "floor_miss_rate": np.nan,
        "estimation_error": [0.1, 0.01],
        "nmse": [0.3 / 4, 0.01],
        "channel_energy": [4, 2],
        "sic_gated_rate": [rates[0, [0, 1, 3, 4, 5, 6]].sum() / 10, rates[1].sum() / 10],
        "sum_goodput": 1.5,
        "secrecy_rate": rates.sum(axis=1) / 10,
        "sum_secrecy_rate": rates.sum() / 10,
        "consumed_power": 0.0144,
        "energy_efficiency": 1.5e6 / 0.0144,
        "jointly_scaled": 0,
        "data_power": 0.016,
        "duration": 0.02,
        "mean_power": 0.0144,
        "peak_power": 0.1,
        "energy_per_bit": 0.0144 / 1.5e6,
        "reconfiguration_rate": 100,
        "overhead": 0.1,
        "data_slots": 9,
        "outage": [6 / 9, 0],
        "first_bler": [6 / 9, 0],
        **dict.fromkeys(("attempts", "first_attempts"), 9),
        **dict.fromkeys(("packet_count", "packet_loss", "mean_latency", "latency_percentile"), np.nan),
        "waiting_packets": np.nan,
        "sic_failure_rate": [3 / 9, 0],
        "own_failure_rate": [3 / 9, 0],
        "outage_count": [3, 0],
        "mean_outage_length": [0.004, np.nan],
        "longest_outage": [0.006, 0],
        "goodput": [0.6, 0.9],
        "bit_error_rate": [0.03, 0],
        "bits": [1000, 1000],
        "mean_sinr": [5, 20],
        "sinr_percentile": [[1.08, 1.4, 1.8, 5, 8.2, 8.6, 8.92], [10, 10, 10, 10, 28, 64, 92.8]],
        "mean_age": [0, 0.002, 0.004, 0.006, 0.008, 0.01],
        "sinr_by_age": [[1, 9, 5, 5, 5, 5], [10, 10, 10, 10, 10, 55]],
        "outage_by_age": [[1, 0, 0.5, 0.5, 1, 1], [0] * 6],
    }
    metrics = starnet.summarize(made_up)
    assert set(metrics.data_vars) == set(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(metrics[name], values, err_msg=name)


def test_summary_averages_watts_and_shows_no_outage_as_a_count(made_up):
    rows = {" ".join(line.split()) for line in cli("summary", made_up).splitlines()}
    assert {"Mean transmit power, in slots with data (dBm) 12.04", "Peak transmit power (dBm) 20.00"} <= rows
    assert "Channel estimation NMSE (dB) -11.25 -20.00" in rows
    assert {"Outage (%) 66.67 0 of 9 slots", "Bit error rate 0.03 0 of 1,000 bits"} <= rows
    assert "Mean SINR by CSI age, assuming SIC succeeds (dB), from 5 slots 6.99 17.40" in " ".join(
        cli("summary", made_up, "--metric", "sinr_by_age").split()
    )
    data = json.loads(cli("summary", made_up, "--json"))
    assert data["mean_power_dbm"] == pytest.approx(11.5836, abs=1e-4)
    assert data["users"]["r"]["outage_below"] == pytest.approx(1 / 9)
    assert data["users"]["t"]["outage_below"] is data["users"]["r"]["mean_outage_length"] is None


def test_percentiles_across_blocks_are_numpys(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "_ROWS", 700)
    path = starnet.simulate(walking({"reconfiguration.kind": "once"}, duration_s=5), tmp_path / "a.h5")
    metrics = starnet.summarize(path)
    np.testing.assert_allclose(
        metrics["sinr_percentile"].T, np.percentile(contents(path)["sinr"], metrics["percentile"], axis=0), rtol=1e-12
    )


def test_a_run_that_never_sends_has_no_outage_figure(tmp_path):
    path = starnet.simulate(walking({"estimation.pilot_s": 0.01}), tmp_path / "a.h5")
    metrics = starnet.summarize(path)
    assert metrics["overhead"] == 1 and not metrics["goodput"].any() and metrics["outage"].isnull().all()
    assert "n/a" in starnet.report(path, tmp_path / "a.html").read_text()


T_975_2 = 4.302653  # Student's t at 97.5% with two degrees of freedom.


@pytest.fixture
def made_up_batch(tmp_path):
    starnet.run_batch(
        starnet.Sweep(standing(duration_s=0.01), {"ap.margin_db": [0, 3]}, seeds=3), tmp_path, shard=(0, 1)
    )
    with h5py.File(tmp_path / "summary.h5", "r+") as file:
        file["mean_power"][:] = file["data_power"][:] = [[10, 11, 15], [11, 13, 18]]
    return tmp_path


def test_intervals_come_from_seeds(made_up_batch):
    summary = starnet.summarize(made_up_batch).sel({"ap.margin_db": 0})
    half = T_975_2 * np.sqrt(7 / 3)
    np.testing.assert_allclose(summary["mean_power"], [12, 12 - half, 12 + half, 3], rtol=1e-6)
    np.testing.assert_allclose(summary["outage"].sel(user="t"), [0, 0, 1 - 0.05 ** (1 / 3), 3])
    assert "0 of 30 slots" in cli("summary", made_up_batch)
    point = json.loads(cli("summary", made_up_batch, "--json"))["points"][1]
    assert point["keys"] == {"ap.margin_db": 3} and point["mean_power"][0] == 14


def test_a_sweep_over_receivers_shows_bit_errors_where_there_are_any(tmp_path):
    starnet.run_batch(
        starnet.Sweep(standing(duration_s=0.01), {"receiver.kind": ["threshold", "symbols"]}), tmp_path, shard=(0, 1)
    )
    assert starnet.summarize(tmp_path)["bit_error_rate"].sel(statistic="seeds").values.tolist() == [[0, 0], [1, 1]]
    assert "Bit error rate" in cli("summary", tmp_path)


def test_comparisons_are_paired_by_seed(made_up_batch):
    half = T_975_2 / np.sqrt(3)
    np.testing.assert_allclose(
        starnet.compare(made_up_batch, "ap.margin_db")["mean_power"], [[2, 2 - half, 2 + half, 3]], rtol=1e-6
    )
    assert "-2000 [-4484, 484.1]" in cli("summary", made_up_batch, "--compare", "ap.margin_db=3")
    assert "did you mean 'ap.margin_db'" in cli("summary", made_up_batch, "--compare", "ap.margin", status=2)
    assert "choose from 0, 3" in cli("summary", made_up_batch, "--compare", "ap.margin_db=1", status=2)


def test_an_interval_that_reaches_no_power_has_no_lower_end_in_dbm(made_up_batch):
    with h5py.File(made_up_batch / "summary.h5", "r+") as file:
        file["data_power"][0] = [0.001, 0.001, 0.028]
    printed = cli("summary", made_up_batch)
    assert f"10.00 [up to {10 * np.log10(10 + 9 * T_975_2):.2f}]" in printed and "inf" not in printed


def test_runs_that_never_differ_show_no_bound(made_up_batch):
    printed = cli("summary", made_up_batch, "--compare", "ap.margin_db", "--metric", "outage")
    assert "0 in every seed" in printed and "63" not in printed


@pytest.mark.parametrize("access", ["noma", "oma"])
def test_least_power_carries_exactly_the_rates_asked_for(tmp_path, access):
    scenario = standing({"radio.access": access, "users.r.rate_bps_hz": 0.5}, duration_s=0.01)
    metrics = starnet.summarize(starnet.simulate(scenario, tmp_path / "a.h5"))
    np.testing.assert_allclose([*metrics["ergodic_rate"], metrics["sum_rate"]], [2, 0.5, 2.5])
    if access == "oma":
        np.testing.assert_allclose(metrics["mean_snr"], [2**4 - 1, 2**1 - 1])


@pytest.mark.parametrize("seed", range(5))
def test_quantiles_of_any_blocks_are_numpys(seed):
    rng = np.random.default_rng(seed)
    values = np.column_stack([rng.lognormal(0, 9, 500), rng.integers(0, 3, 500), 1 + 1e-9 * rng.random(500)])
    blocks, shares = np.split(values, np.sort(rng.integers(0, 500, 2 * seed))), np.r_[0, rng.random(9), 1]
    np.testing.assert_allclose(
        quantiles.quantiles(lambda: blocks, shares).T, np.quantile(values, shares, axis=0), 1e-13
    )


def test_coded_blocks_count_their_bits_and_their_errors(tmp_path):
    scenario = standing({"receiver.kind": "nr-ldpc", "users.*.rate_bps_hz": 1, "ap.margin_db": -0.3}, duration_s=0.02)
    path = starnet.simulate(scenario, tmp_path / "a.h5")
    metrics, log = starnet.summarize(path), contents(path)
    assert log["bit_errors"].any() and (log["outcome"] == 0).any() and "Bit error rate" in cli("summary", path)
    np.testing.assert_allclose(metrics["bit_error_rate"], log["bit_errors"].sum(axis=0) / log["bits"].sum(axis=0))
    np.testing.assert_allclose(metrics["goodput"], (log["bits"] * (log["outcome"] == 0)).mean(axis=0) / 1024)
