import shutil
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure
from support import cli, contents, standing, walking

import starnet
from starnet import plots
from starnet.analysis import source
from starnet.analysis.plots.figures import RUN_FIGURES


def axis():
    return Figure().subplots()


def assert_tidy(figure):
    figure.draw_without_rendering()
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert width == 3.5 and box.x0 >= 0 and box.y0 >= 0 and box.x1 <= width and box.y1 <= height
    assert figure.axes[-1].get_xlabel() and figure.axes[0].get_ylabel().endswith((")", "below"))


@pytest.mark.parametrize("kind", RUN_FIGURES)
def test_each_figure_fits_one_column_with_labelled_axes(result, kind):
    assert_tidy(plots.figure(result, kind))


@pytest.mark.parametrize(
    "options",
    [{}, {"metric": "outage", "x": "surface.elements"}, {"metric": "sinr_percentile", "where": {"percentile": 5}}],
)
def test_sweep_figures_fit_one_column(batch, options):
    assert_tidy(plots.figure(batch, **options))


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_plot_writes_each_format(result, tmp_path, suffix, start):
    cli("plot", result, "-o", tmp_path / f"a.{suffix}", "--start-s", 0.1)
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start)


def test_names_stay_text_in_labels(result, awkward_names, tmp_path):
    cli("plot", result, "--kind", "distribution", "-o", tmp_path / "a.svg")
    assert {f"user {name}" for name in awkward_names} <= set(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())


def test_thinning_keeps_a_fade_of_one_slot(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "_ROWS", 7001)
    path = starnet.simulate(standing({"reconfiguration.kind": "once"}, duration_s=100), tmp_path / "a.h5")
    with h5py.File(path, "r+") as file:
        file["slots/sinr"][70_009, 0], file["slots/outcome"][70_009, 0], file["slots/ap_power"][7001] = 1e-3, 2, 100
    time, level = plots.sinr(path, axis(), user="t").lines[0].get_data()
    assert len(time) <= 1600 and level.min() == pytest.approx(-30) and abs(time[level.argmin()] - 70.009) < 0.125
    assert plots.ap_power(path, axis()).lines[0].get_ydata().max() == pytest.approx(50)
    assert [len(np.unique(bars.get_data().values)) for bars in plots.outcomes(path, axis()).patches] == [
        1,
        2,
        1,
        1,
        1,
        2,
    ]
    assert len(plots.paths(path, axis()).collections[0].get_offsets()) == 1


@pytest.mark.parametrize("wavefront", ["planar", "spherical"])
def test_the_field_at_a_user_is_its_line_of_sight_channel(tmp_path, wavefront):
    channel = {"wavefront": wavefront, "surface_user": {"k_factor_db": np.inf}, "ap_user": {"loss_db": np.inf}}
    path = starnet.simulate(standing(duration_s=0.001, channel=channel), tmp_path / "a.h5")
    image, log = plots.field(path, axis()).images[0], contents(path)
    left, right, bottom, top = image.get_extent()
    for (x, y, _), c in zip(log["position"][0], log["channel"][0], strict=True):
        row, column = (
            np.array([(y - bottom) / (top - bottom), (x - left) / (right - left)]) * image.get_array().shape
        ).astype(int)
        assert image.get_array()[row, column] == pytest.approx(20 * np.log10(abs(c)), abs=0.2)


def test_sweep_draws_the_mean_of_watts_in_dbm(batch):
    x, y = plots.sweep(batch, axis(), x="surface.elements", where={"point": "fast"}).lines[0].get_data()
    watts = starnet.open_results(batch)["mean_power"].sel({"point": "fast", "surface.elements": [4, 8, 16]})
    np.testing.assert_allclose([x, y], [[4, 8, 16], 10 * np.log10(watts.mean("seed")) + 30])


@pytest.mark.parametrize(
    ("of_batch", "options", "message"),
    [
        (False, ["--kind", "mapp"], "did you mean 'map'"),
        (False, ["--kind", "sweep"], "is one run"),
        (False, ["--kind", "map", "--time-s", "1"], "time_s: does not apply"),
        (False, ["--kind", "field", "--time-s", "1"], "from 0 to 0.3 s"),
        (False, ["--start-s", "5"], "the run lasts 0.3 s"),
        (False, ["-o", "a.jpg"], "must end in .png"),
        (True, ["--kind", "timeline"], "is a batch"),
        (True, ["--metric", "outgae"], "did you mean 'outage'"),
        (True, ["--x", "seed"], "does not sweep 'seed'"),
        (True, ["--where", "user=x"], "cannot fix 'user'"),
        (True, ["--metric", "sinr_percentile"], "would have 28 lines"),
    ],
)
def test_a_bad_request_for_a_figure_is_named(result, batch, tmp_path, of_batch, options, message):
    assert message in cli("plot", batch if of_batch else result, "-o", tmp_path / "a.png", *options, status=2)
    assert not list(tmp_path.iterdir())


def test_figures_need_neither_the_trace_nor_the_scenario_file(tmp_path):
    trace = tmp_path / "inputs" / "walk.csv"
    trace.parent.mkdir()
    trace.write_text("t,x,y\n0,0,53\n1,1,53\n")
    path = starnet.simulate(walking({"users.t.mobility": {"kind": "trace", "path": trace}}), tmp_path / "a.h5")
    shutil.rmtree(trace.parent)
    assert_tidy(plots.figure(path, "field"))
