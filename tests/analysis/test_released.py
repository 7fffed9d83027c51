"""Results that releases 0.1.0 and 0.2.0 stored gain today's metrics, and no file of theirs changes."""

import csv
import shutil

import h5py
import numpy as np
import plain
import pytest
import scipy.io
import xarray
from support import ROOT, cli, contents, dropped, walking

import starnet
from starnet.analysis.metrics.stored import stored_metrics

RELEASED = ROOT / "tests" / "release" / "0.1.0" / "batch"


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "batch")


def test_new_metrics_come_from_the_slots_and_goodput_is_corrected(folder, tmp_path):
    before = files_of(folder)
    means = starnet.summarize(folder).sel(statistic="mean")
    noma, oma = (contents(folder / name) for name in starnet.open_results(folder)["file"].values.flat)
    weakest = np.nanmin(np.concatenate([noma["sinr"][:, None], noma["sic_sinr"]], axis=1), axis=1)
    expected = [np.log2(1 + weakest).mean(axis=0), np.log2(1 + oma["sinr"]).mean(axis=0) / 2]
    np.testing.assert_allclose(means["ergodic_rate"], expected)
    np.testing.assert_allclose(means["sum_rate"], np.sum(expected, axis=1))
    assert oma["metrics/goodput"].tolist() == [6, 6] and means["goodput"][1].values.tolist() == [1, 1]
    assert "Ergodic rate" in cli("summary", folder) and not means.attrs["notes"]
    saved = scipy.io.loadmat(starnet.export(folder, tmp_path / "a.mat"), simplify_cells=True)
    np.testing.assert_array_equal([saved["goodput"], saved["ergodic_rate"]], [means["goodput"], means["ergodic_rate"]])
    assert files_of(folder) == before


def test_collecting_stores_the_same_metrics_and_leaves_the_runs(folder):
    runs, summary = files_of(folder / "runs"), starnet.summarize(folder)
    starnet.collect(folder)
    assert "sum_rate" in contents(folder / "summary.h5") and files_of(folder / "runs") == runs
    xarray.testing.assert_allclose(starnet.summarize(folder), summary, rtol=1e-12, atol=0)


def test_goodput_is_corrected_where_only_metrics_were_kept(folder):
    path = folder / starnet.open_results(folder)["file"].sel(point="symbols").item()
    whole = starnet.summarize(path)
    with h5py.File(path, "r+") as file:
        del file["slots"]
        found = stored_metrics(file)
    for name in ("goodput", "energy_per_bit", "sic_slots"):
        np.testing.assert_allclose(found[name], whole[name])


def test_without_slots_the_new_metrics_are_nan_with_the_reason(tmp_path):
    folder = shutil.copytree(plain.DATA / "format_1_batch", tmp_path / "batch")
    for source in (folder, next(folder.glob("runs/*/*"))):
        summary = starnet.summarize(source)
        assert np.isnan(summary["sum_rate"].values.flat[0]) and summary["goodput"].values.flat[0] > 0
        assert "without --metrics-only" in summary.attrs["notes"] and summary.attrs["notes"] in cli("summary", source)
    assert "without --metrics-only" in cli("plot", folder, "--metric", "sum_rate", "-o", tmp_path / "a.png", status=2)
    assert "The site from above" in starnet.report(folder, tmp_path / "a.html").read_text()


def test_a_summary_whose_runs_are_gone_still_opens_and_is_kept(folder):
    shutil.rmtree(folder / "runs")
    before, printed = files_of(folder), cli("summary", folder)
    assert "44.66" in printed and "may exceed what the modulation carries" in printed and files_of(folder) == before


SINCE_0_3 = ("data_power", "sum_goodput", "sic_gated_rate", "nmse", "squared_error", "channel_energy", "jointly_scaled")


def as_release_0_2_stored_it(folder):
    for path in [folder / "summary.h5", *folder.glob("runs/*/*")]:
        with h5py.File(path, "r+") as file:
            for group in filter(None, [file, file.get("metrics"), file.get("reconfigurations")]):
                for name in [name for name in group if name.startswith(SINCE_0_3)]:
                    del group[name]


@pytest.mark.parametrize("kept", ["slots", "metrics", "summary"])
@pytest.mark.parametrize("scenario", [dropped(), walking({"estimation.pilot_s": 1e-4})], ids=["drops", "timeline"])
def test_a_batch_of_release_0_2_gains_what_its_files_can_give(tmp_path, scenario, kept):
    scenario = scenario.updated({"ap.power_dbm": 18, "estimation.pilot_power_dbm": 20})
    sweep = starnet.Sweep(scenario, {"radio.access": ["noma", "oma"]}, seeds=2)
    starnet.run_batch(sweep, tmp_path, shard=(0, 1), metrics_only=kept != "slots")
    today = starnet.summarize(tmp_path)
    as_release_0_2_stored_it(tmp_path)
    if kept == "summary":
        shutil.rmtree(tmp_path / "runs")
    old = starnet.summarize(tmp_path)

    if kept != "slots":
        today["sic_gated_rate"][0] = [np.nan, np.nan, np.nan, 0]
        today["sum_goodput"][:, 1:3] *= np.nan if scenario.drops else 1
    for name in ("data_power", "sum_goodput", "sic_gated_rate", *["jointly_scaled"] * (kept != "summary")):
        np.testing.assert_allclose(old[name], today[name], err_msg=name)
    assert old["nmse"].sel(statistic="mean").isnull().all() and "nmse is missing" in old.attrs["notes"]
    assert ("sic_gated_rate is missing" in old.attrs["notes"]) == (kept != "slots")
    assert "NMSE, mean of ratios" in cli("summary", tmp_path)
    assert "run them again" in cli("plot", tmp_path, "--metric", "nmse", "-o", tmp_path / "a.png", status=2)


def test_the_files_of_release_0_2_gain_the_new_metrics(tmp_path):
    path = plain.DATA / "format_2_drops.h5"
    metrics, log = starnet.summarize(path), contents(path)
    assert metrics["data_power"] == pytest.approx(log["ap_power"].mean()) and metrics["nmse"].isnull().all()
    assert metrics["sum_goodput"] == pytest.approx((log["carried_rate"] * (log["outcome"] == 0)).sum(axis=1).mean())
    folder = shutil.copytree(plain.DATA / "format_2_batch", tmp_path / "batch")
    before = starnet.summarize(folder)
    np.testing.assert_allclose(before["data_power"].sel(statistic="mean"), [10**-1.5, 0.1])
    starnet.collect(folder)
    xarray.testing.assert_allclose(starnet.summarize(folder), before)


def test_new_columns_follow_the_released_ones(tmp_path):
    starnet.run_batch(starnet.Sweep(dropped(drops=5)), tmp_path, shard=(0, 1))
    run = next(tmp_path.glob("runs/*/*"))
    for source, table in ((tmp_path, None), (run, "metrics"), (run, "reconfigurations")):
        text = starnet.export(source, tmp_path / "a.csv", table=table, force=True).read_text("utf-8-sig")
        is_new = [
            name.startswith((*SINCE_0_3, "first_bler", "secrecy", "sum_secrecy", "consumed", "energy_eff"))
            for name in next(csv.reader(text.splitlines()))
        ]
        assert any(is_new) and is_new == sorted(is_new)
