"""Results and a batch in format 2, as they were first stored, open whole."""

import shutil

import numpy as np
import plain
import pytest
import xarray
from support import cli, contents

import starnet

DROPS, ANTENNAS = (plain.DATA / f"format_2_{name}.h5" for name in ("drops", "antennas"))


@pytest.mark.parametrize(("path", "datasets"), [(DROPS, 37), (ANTENNAS, 48)], ids=["drops", "antennas"])
def test_a_format_2_result_opens_whole_and_its_scenario_meets_the_same_channels(path, datasets):
    stored = {name: values for name, values in contents(path).items() if "/" in name}
    with starnet.open_results(path) as tree:
        assert (tree.attrs["format_version"], len(stored)) == (2, datasets)
        for name, values in stored.items():
            np.testing.assert_array_equal(tree[name], values.astype(str) if values.dtype == object else values, name)
    for name, values in zip("dgv", starnet.sample_channels(starnet.load_scenario(path)), strict=True):
        np.testing.assert_allclose(values, stored[f"slots/{name}"], rtol=1e-7)


def test_stored_drops_keep_their_meaning():
    stored, metrics = contents(DROPS), starnet.summarize(DROPS)
    assert metrics["drop_count"] == 20 and metrics["outage"].any()
    np.testing.assert_allclose(metrics["mean_power"], stored["ap_power"].mean())
    np.testing.assert_allclose(metrics["outage"], (stored["outcome"] != 0).mean(axis=0))


def test_stored_beams_and_planned_rates_keep_their_meaning():
    stored, metrics = contents(ANTENNAS), starnet.summarize(ANTENNAS)
    delivered = stored["reconfigurations/rate"][stored["reconfiguration"]] * (stored["outcome"] == 0)
    assert delivered.any(axis=0).all() and "[doppler]" in cli("summary", ANTENNAS)
    np.testing.assert_allclose(metrics["goodput"], delivered.mean(axis=0))
    np.testing.assert_allclose(metrics["sum_rate"], np.log2(1 + stored["sinr"]).mean(axis=0).sum())


def test_a_format_2_batch_opens_collects_and_has_nothing_to_do(tmp_path):
    folder = shutil.copytree(plain.DATA / "format_2_batch", tmp_path / "batch")
    stored = starnet.summarize(folder)
    np.testing.assert_allclose(stored["mean_power"].sel(statistic="mean"), [10**-1.5, 0.1])
    starnet.collect(folder)
    xarray.testing.assert_allclose(starnet.summarize(folder)[list(stored)], stored, rtol=1e-9, atol=0)
    assert starnet.run_batch(starnet.load_sweep(folder / "sweep.toml"), folder, shard=(0, 1)).reused == 2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["drops.h5", "antennas.h5", "batch"])
def test_format_2_is_reported_and_exported(tmp_path, name):
    source = plain.DATA / f"format_2_{name}"
    source = shutil.copytree(source, tmp_path / name) if source.is_dir() else source
    assert starnet.report(source, tmp_path / "a.html").stat().st_size > 10**4
    assert len(starnet.export(source, tmp_path / "a.csv").read_text().splitlines()) == (3 if source.is_dir() else 21)
