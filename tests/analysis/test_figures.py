import csv
import shutil
import unicodedata
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure
from support import cli, contents, standing, walking

import starnet
from starnet import plots
from starnet.analysis.metrics import source
from starnet.analysis.plots import style
from starnet.analysis.plots.figures import KINDS


def axis():
    return Figure().subplots()


def assert_tidy(figure):
    figure.draw_without_rendering()
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert width == 3.5 and box.x0 >= 0 and box.y0 >= 0 and box.x1 <= width and box.y1 <= height
    assert figure.axes[-1].get_xlabel() and figure.axes[0].get_ylabel()


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "sweep"])
def test_each_figure_fits_one_column_with_labelled_axes(result, awkward, tmp_path, kind):
    if kind in ("mcs", "latency"):
        with pytest.raises(starnet.InputError, match="give"):
            plots.figure(result, kind)
        traffic = {"kind": "poisson", "packet_bits": 1000, "rate_hz": 500}
        result = starnet.simulate(
            awkward.updated({"link_adaptation": {}, "users.*.traffic": traffic}), tmp_path / "a.h5"
        )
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
    assert {f"User {name}" for name in awkward_names} <= set(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())


def test_thinning_keeps_a_fade_of_one_slot(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "_ROWS", 7001)
    path = starnet.simulate(standing({"reconfiguration.kind": "once"}, duration_s=100), tmp_path / "a.h5")
    with h5py.File(path, "r+") as file:
        file["slots/sinr"][70_009, 0], file["slots/outcome"][70_009, 0], file["slots/ap_power"][7001] = 1e-3, 2, 100
    time, level = plots.sinr(path, axis(), user="t").lines[0].get_data()
    assert len(time) <= 1600 and level.min() == pytest.approx(-30) and abs(time[level.argmin()] - 70.009) < 0.125
    assert plots.ap_power(path, axis()).lines[0].get_ydata().max() == pytest.approx(50)
    strip = plots.points(plots.outcomes(path, axis()))
    lost = (strip["Fraction of slots"] > 0) & (strip["series"] != "Reconfiguration")
    assert [strip[name][lost].tolist() for name in strip] == [["t: decoding failure"], [70], [pytest.approx(1e-3)]]
    assert sorted(plots.points(plots.paths(path, axis()))["Outage probability"]) == [0, 1e-5]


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
        (False, ["--kind", "surface", "--drop", "1"], "this run is a timeline"),
        (False, ["--kind", "cdf", "--metric", "rates"], "did you mean 'rate'"),
        (False, ["--kind", "field", "--message", "x"], "has no user 'x'"),
        (False, ["--size", "0", "3"], "from 1 to 30 inches"),
        (True, ["--xscale", "db"], "choose from linear, log"),
        (True, ["--xlim", "1", "1"], "two different numbers"),
        (True, ["--metric", "outage", "--ylim", "0", "1"], "above 0 on a log axis"),
        (True, ["--label", "one"], "each of the 2 series"),
        (True, ["--ylabel", "$\\nosuch$"], "cannot typeset"),
        (True, ["--along", "point"], "is for a metric on the x axis"),
        (True, ["--metric", "ber"], "no run of the batch has"),
        (True, ["--metric", "drop_count"], "is only for drops"),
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


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_outage_is_a_probability_on_a_log_axis(batch):
    ax = plots.sweep(batch, axis(), metric="outage", where={"point": "=slow"})
    outage = starnet.open_results(batch)["outage"].sel({"point": "=slow", "surface.elements": [4, 8, 16]})
    np.testing.assert_allclose(ax.lines[0].get_ydata(), outage.mean("seed")[:, 0])
    assert (ax.get_yscale(), ax.get_ylabel(), ax.get_xlabel()) == ("log", "Outage probability", "Number of elements")


def test_the_command_takes_labels_scales_limits_and_size(batch, tmp_path, monkeypatch):
    saved = []
    monkeypatch.setattr("starnet.analysis.plots.figures.save", lambda made, *_, **__: saved.append(made))
    options = "--xlabel $N$ --ylabel P --title T --xscale log --xlim 2 32 --ylim -5 40 --size 5 2 --label a --label b"
    cli("plot", batch, "-o", tmp_path / "a.png", "--legend", "lower left", *options.split())
    (ax,) = saved[0].axes
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title(), legend_of(ax)) == ("$N$", "P", "T", ["a", "b"])
    assert (ax.get_xscale(), *ax.get_xlim(), *ax.get_ylim(), *saved[0].get_size_inches()) == (
        "log",
        2,
        32,
        -5,
        40,
        5,
        2,
    )


def test_a_figures_points_are_saved_as_csv(batch, tmp_path):
    cli("plot", batch, "--metric", "sum_rate", "--label", "=a", "--label", "b", "-o", tmp_path / "a.csv")
    header, *rows = csv.reader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert header == ["series", "Number of elements", "Ergodic sum rate (bit/s/Hz)", "low", "high"]
    assert [row[:2] for row in rows] == [[name, count] for name in ("'=a", "b") for count in ("4", "8", "16")]
    expected = starnet.summarize(batch)["sum_rate"].sortby("surface.elements").values.reshape(6, 4)[:, :3]
    np.testing.assert_array_equal(np.array([row[2:] for row in rows], float), expected)


def test_a_returned_figure_embeds_its_fonts_and_shows_in_a_notebook(batch, tmp_path):
    figure = plots.figure(batch, xlabel=r"$\beta_n$")
    figure.savefig(tmp_path / "a.pdf")
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf and figure._repr_png_().startswith(b"\x89PNG")


def test_ber_against_snr_lies_on_the_curve_of_theory(tmp_path):
    from scipy.special import erfc

    changes = {
        "radio.access": "oma",
        "users.*.rate_bps_hz": 1,
        "receiver": {"kind": "symbols", "symbols_per_slot": 9000},
    }
    sweep = starnet.Sweep(standing(changes, duration_s=0.005), {"ap.margin_db": [3, -3, 0]})
    starnet.run_batch(sweep, tmp_path, shard=(0, 1), metrics_only=True)
    drawn = plots.points(plots.sweep(tmp_path, axis(), metric="ber", x="mean_snr", where={"user": "r"}))
    snr = 3 * 10 ** (np.array([-3, 0, 3]) / 10)
    np.testing.assert_allclose(drawn["Mean SNR (dB)"], 10 * np.log10(snr))
    np.testing.assert_allclose(drawn["BER"], erfc(np.sqrt(snr / 2)) / 2, rtol=0.12)


def test_a_batchs_cdf_pools_the_slots_of_its_seeds(batch):
    drawn = plots.points(plots.cdf(batch, axis(), where={"surface.elements": 4}))
    files = starnet.open_results(batch)["file"].sel({"point": "fast", "surface.elements": 4}).values
    watts, mine = np.concatenate([contents(batch / name)["ap_power"] for name in files]), drawn["series"] == "fast"
    expected = 10 * np.log10(np.quantile(watts, drawn["CDF"][mine])) + 30
    np.testing.assert_allclose(drawn["Transmit power (dBm)"][mine], expected)
    assert mine.sum() > 100


@pytest.mark.parametrize("variants", [1, 2, 3, 4, 6])
def test_no_two_series_look_alike_even_in_grey(variants):
    for count in range(variants, style.MOST_LINES + 1, variants):
        looks = [style.series(number, count, variants) for number in range(count)]
        assert len({(look["marker"], look["linestyle"]) for look in looks}) == count


@pytest.mark.parametrize("kind", ["timeline", "map", "site", "field"])
def test_every_abbreviated_name_has_a_key(result, awkward_names, kind):
    keys = [text for ax in plots.figure(result, kind).axes if ax.get_legend() for text in legend_of(ax)]
    assert f"U1: {awkward_names[0]}".replace("$", r"\$") in keys


def test_a_rectangular_surface_is_a_heat_map_of_its_rows_and_columns(tmp_path):
    path = starnet.simulate(standing({"surface.elements": [2, 3]}, duration_s=0.001), tmp_path / "a.h5")
    log, images = contents(path), plots.amplitudes(path, axis()).images
    heights = log["element_position"][:, 2].reshape(2, 3)
    assert (heights[1] > heights[0]).all() and images[0].origin == "lower"
    for image, side in zip(images, ["transmission", "reflection"], strict=True):
        np.testing.assert_array_equal(image.get_array(), abs(log[side][0]).reshape(2, 3))
    assert_tidy(plots.figure(path, "surface"))


def test_the_age_plot_starts_at_the_delay_which_the_first_configuration_skips(tmp_path):
    path = starnet.simulate(walking({"reconfiguration.delay_s": 0.004}), tmp_path / "a.h5")
    np.testing.assert_allclose(plots.sinr_by_age(path, axis()).lines[0].get_xdata(), range(4, 14))
    path = starnet.simulate(walking({"reconfiguration.kind": "once"}, duration_s=0.005), tmp_path / "b.h5")
    np.testing.assert_allclose(plots.sinr_by_age(path, axis()).lines[0].get_xdata(), range(5))


def test_the_map_shows_the_rate_in_each_place(tmp_path):
    path = starnet.simulate(walking({"reconfiguration.kind": "once"}, duration_s=4), tmp_path / "a.h5")
    with h5py.File(path, "r+") as file:
        file["slots/outcome"][:] = 0
        file["slots/outcome"][2000::10, 0] = 2  # User t passes x = 1 at 2 s.
    drawn = plots.points(plots.paths(path, axis()))
    outage, x, of_t = drawn["Outage probability"], drawn["x (m)"], drawn["y (m)"] > 50
    np.testing.assert_allclose(outage[of_t & (x > 1.5) & (x < 3.5)], 0.1, atol=0.005)
    assert not outage[~of_t | (x < 0.5)].any() and drawn["slots"].sum() == 8000


def test_a_batch_without_slots_has_the_same_sketch(tmp_path):
    drawn = []
    for folder, metrics_only in ((tmp_path / "a", True), (tmp_path / "b", False)):
        starnet.run_batch(starnet.Sweep(walking()), folder, shard=(0, 1), metrics_only=metrics_only)
        found = plots.points(plots.site(folder, axis()))
        drawn.append([(found[name].min(), found[name].max()) for name in ("x (m)", "y (m)")])
    np.testing.assert_allclose(*drawn, atol=0.003)


def test_names_and_values_match_in_any_unicode_form(tmp_path):
    composed, decomposed = (unicodedata.normalize(form, "Zoë") for form in ("NFC", "NFD"))
    points = [{"name": "a"}, {"name": composed, "ap.margin_db": 3}]
    scenario = standing({"users.r.name": composed}, duration_s=0.002)
    sweep = starnet.Sweep(scenario, {f"users.{composed}.rate_bps_hz": [1, 2]}, points=points)
    starnet.run_batch(sweep, tmp_path, shard=(0, 1))
    key, where = f"users.{decomposed}.rate_bps_hz", {"user": decomposed, "point": decomposed}
    ax = plots.sweep(tmp_path, axis(), metric="goodput", x=key, where=where)
    assert (
        ax.lines[0].get_ydata().tolist() == [1, 2] and ax.get_xlabel() == f"Target rate of user {composed} (bit/s/Hz)"
    )
    assert f"point = {composed}" in cli("summary", tmp_path, "--compare", f"point={decomposed}")
    assert starnet.compare(tmp_path, key).attrs["baseline"] == "1"
    assert legend_of(plots.sinr(next(tmp_path.glob("runs/*/*")), axis(), user=decomposed))[0] == f"User {composed}"


def test_no_power_at_all_is_never_drawn_as_a_level(tmp_path):
    path = starnet.simulate(walking(duration_s=0.03), tmp_path / "a.h5")
    with h5py.File(path, "r+") as file:
        file["slots/ap_power"][:] = np.repeat([0.01, 0, 0.1], 10)
    ax = plots.ap_power(path, axis())
    bottom, _ = ax.get_ylim()
    assert 9 < bottom < 10 and (ax.lines[0].get_ydata()[20:40] < bottom).all()


@pytest.mark.parametrize("values", [[0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8], [1, 1.05, 2, 40], [1, 2, 5, 10, 20]])
def test_the_labels_of_a_log_axis_never_overlap(batch, values):
    summary = starnet.summarize(batch).isel({"surface.elements": [0] * len(values)})
    figure = plots.figure(summary.assign_coords({"surface.elements": values}))
    figure.draw_without_rendering()
    (ax,) = figure.axes
    boxes = [label.get_window_extent() for label in ax.get_xticklabels(which="both") if label.get_text()]
    assert ax.get_xscale() == "log" and len(boxes) > 3 and all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_swept_grids_are_drawn_at_their_number_of_elements(awkward, tmp_path):
    starnet.run_batch(starnet.Sweep(awkward, {"surface.elements": [[2, 3], 4, [1, 9]]}), tmp_path, shard=(0, 1))
    assert starnet.plots.points(starnet.plots.figure(tmp_path))["Number of elements"].tolist() == [4, 6, 9]
