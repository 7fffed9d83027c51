"""Reports, exports, and files that earlier releases wrote."""

import csv
import html
import shutil

import numpy as np
import plain
import pytest
import scipy.io
import xarray
from browser import CHROMIUM, rendered
from support import cli, contents

import starnet
from starnet.analysis.metrics import summary

PROBE = """<script>addEventListener("load", () => document.title = JSON.stringify([
[...document.images].filter(image => image.naturalWidth > 0).length, document.querySelectorAll("b").length,
performance.getEntriesByType("resource").length, document.documentElement.scrollWidth <= innerWidth,
[...document.querySelectorAll("td")].every(cell => cell.getBoundingClientRect().right <= innerWidth)]))</script>"""


@pytest.mark.parametrize("which", ["result", "batch"])
def test_report_is_small_self_contained_and_escapes_names(request, tmp_path, awkward_names, which):
    cli("report", request.getfixturevalue(which), "-o", tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert len(page) < 5e6 and "<b>" not in page and "http" not in page.replace("base64,", "\0").split("\0")[0]
    assert page.index("Downlink NOMA at 3.5 GHz") < page.index('alt="The site') < page.index("<h2>Results")
    assert all(text in html.unescape(page) for text in [*awkward_names, "Mean transmit power", "duration_s = 0.3"])


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
@pytest.mark.parametrize(("which", "images"), [("result", 7), ("batch", 6)])
def test_report_renders_in_a_narrow_browser_with_every_result_in_view(request, tmp_path, which, images):
    page = starnet.report(request.getfixturevalue(which), tmp_path / "a.html")
    assert f"<title>[{images},0,0,true,true]</title>" in rendered(page, PROBE)


def test_a_batchs_report_summarises_it_once(batch, tmp_path, monkeypatch):
    calls, summary_of = [], summary.summary_of
    monkeypatch.setattr(summary, "summary_of", lambda runs: calls.append(1) or summary_of(runs))
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    assert "Number of elements: 8, 4, 16" in starnet.report(batch, tmp_path / "a.html").read_text() and len(calls) == 1


def columns(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return {column[0]: column[1:] for column in zip(*csv.reader(file), strict=True)}


def test_csv_holds_every_slot_exactly_with_names_inside_headings(result, awkward_names, tmp_path):
    cli("export", result, "-o", tmp_path / "a.csv")
    table, log, (first, second) = columns(tmp_path / "a.csv"), contents(result), awkward_names
    assert all(heading[0].isalpha() for heading in table)
    for heading, values in {
        "time": log["time"],
        f"sinr[{second}]": log["sinr"][:, 1],
        f"channel_im[{first}]": log["channel"][:, 0].imag,
        f"position[{second}][y]": log["position"][:, 1, 1],
        f"sic_sinr[{first}][{second}]": log["sic_sinr"][:, 0, 1],
    }.items():
        np.testing.assert_array_equal(np.array(table[heading], float), values)


def test_csv_of_other_tables(result, awkward_names, tmp_path):
    events = columns(starnet.export(result, tmp_path / "a.csv", table="reconfigurations"))
    np.testing.assert_array_equal(
        np.array(events["reflection_re[3]"], float), contents(result)["reflection"][:, 3].real
    )
    metrics = columns(starnet.export(result, tmp_path / "b.csv", table="metrics"))
    assert float(metrics[f"outage[{awkward_names[1]}]"][0]) == starnet.summarize(result)["outage"][1]
    assert "did you mean 'slots'" in cli("export", result, "-o", tmp_path / "c.csv", "--table", "slot", status=2)


def test_batch_csv_has_a_row_for_each_run_and_no_formula(batch, tmp_path):
    table = columns(starnet.export(batch, tmp_path / "a.csv"))
    assert table["point"] == ("'=slow",) * 6 + ("fast",) * 6 and table["surface.elements"][:3] == ("8", "8", "4")
    for name, power in zip(table["file"], table["mean_power"], strict=True):
        assert float(power) == pytest.approx(contents(batch / name)["ap_power"].mean())


def test_mat_holds_arrays_names_and_dimensions(result, batch, awkward_names, tmp_path):
    saved = scipy.io.loadmat(starnet.export(result, tmp_path / "a.mat"), simplify_cells=True)
    np.testing.assert_array_equal(saved["slots"]["channel"], contents(result)["channel"])
    assert list(saved["slots"]["user"]) == awkward_names and list(saved["slots"]["dims"]["sinr"]) == ["time", "user"]
    saved = scipy.io.loadmat(starnet.export(batch, tmp_path / "b.mat"), simplify_cells=True)
    assert saved["outage"].shape == (2, 3, 2, 2) and list(saved["surface_elements"]) == [8, 4, 16]


def test_a_format_1_result_opens_whole(tmp_path):
    path = plain.DATA / "format_1.h5"
    tree, stored = starnet.open_results(path), contents(path)
    names = [name for name in stored if "/" in name]
    assert len(names) == 44
    for name in names:
        np.testing.assert_array_equal(
            tree[name], stored[name].astype(str) if stored[name].dtype == object else stored[name]
        )
    assert starnet.summarize(path)["mean_power"] == pytest.approx(stored["ap_power"].mean())
    assert starnet.report(path, tmp_path / "a.html").stat().st_size > 10**5
    (tmp_path / "a.toml").write_text(tree.attrs["scenario"])
    again = contents(starnet.simulate(starnet.load_scenario(tmp_path / "a.toml"), tmp_path / "a.h5"))
    for name in "dgv":
        np.testing.assert_allclose(again[name], stored[name], rtol=1e-7)


def test_a_format_1_batch_opens_and_collects_whole(tmp_path):
    folder = shutil.copytree(plain.DATA / "format_1_batch", tmp_path / "batch")
    stored = starnet.summarize(folder)
    assert stored.attrs["done_runs"] == 2
    starnet.collect(folder)
    xarray.testing.assert_allclose(starnet.summarize(folder)[list(stored)], stored, rtol=1e-9, atol=0)
    assert (
        starnet.run_batch(starnet.load_sweep(folder / "sweep.toml"), folder, metrics_only=True, dry_run=True).reused
        == 2
    )
