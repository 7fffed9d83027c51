"""Results of an AP with several antennas."""

import csv

import numpy as np
import pytest
import scipy.io
from matplotlib.figure import Figure
from support import cli, contents, standing

import starnet
from starnet import plots


@pytest.fixture(scope="module")
def array(tmp_path_factory):
    changes = {"ap.antennas": 3, "radio.access": "sdma", "optimizer.kind": "aligned", "log.channels": True}
    channel = {"surface_user": {"k_factor_db": np.inf}, "ap_user": {"loss_db": np.inf}}
    scenario = standing(changes, duration_s=0.003, channel=channel)
    return starnet.simulate(scenario, tmp_path_factory.mktemp("array") / "array.h5")


def test_each_panel_of_the_field_is_what_its_own_user_hears_of_a_beam(array):
    log, figure = contents(array), plots.figure(array, "field")
    panels = [ax for ax in figure.axes if ax.images]
    assert [ax.get_title() for ax in panels] == ["Beam for t", "Beam for r"]
    for k, (ax, name) in enumerate(zip(panels, "tr", strict=True)):
        drawn = plots.points(ax)
        nearest = np.hypot(
            drawn["x (m)"] - log["position"][0, k, 0], drawn["y (m)"] - log["position"][0, k, 1]
        ).argmin()
        gain = drawn["Gain through the surface (dB)"]
        assert gain[nearest] == pytest.approx(20 * np.log10(abs(log["channel"][0, k])), abs=0.2)
        alone = plots.points(plots.field(array, Figure().subplots(), message=name))
        np.testing.assert_array_equal(alone["Gain through the surface (dB)"], gain)


def test_sdma_carries_its_rates_and_has_no_sic_rate(array):
    np.testing.assert_allclose(starnet.summarize(array)["ergodic_rate"], 2, rtol=1e-6)
    assert "SIC" not in cli("summary", array)


@pytest.mark.slow
def test_exports_and_the_report_take_the_antenna_axis(array, tmp_path):
    log = contents(array)
    header, row = csv.reader(
        starnet.export(array, tmp_path / "a.csv", table="reconfigurations").read_text().splitlines()
    )
    assert float(row[header.index("beams_im[r][2]")]) == log["beams"][0, 1, 2].imag
    header, row, *_ = csv.reader(starnet.export(array, tmp_path / "b.csv").read_text().splitlines())
    assert float(row[header.index("g_re[7][1]")]) == log["g"][0, 7, 1].real
    saved = scipy.io.loadmat(starnet.export(array, tmp_path / "a.mat"), simplify_cells=True)
    assert list(saved["slots"]["dims"]["g"]) == ["time", "element", "antenna"]
    page = starnet.report(array, tmp_path / "a.html").read_text()
    assert "3 antennas" in page and "Downlink SDMA" in page and "The field on both sides" in page
