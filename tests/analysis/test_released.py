"""Batches that release 0.1.0 stored gain today's metrics, and no file of theirs changes."""

import shutil

import h5py
import numpy as np
import plain
import pytest
import scipy.io
import xarray
from support import ROOT, cli, contents

import starnet
from starnet.analysis.stored import stored_metrics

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
