"""`starnet animate`."""

import signal
import tempfile
import weakref

import numpy as np
import pytest
from browser import CHROMIUM, rendered
from PIL import Image, ImageSequence
from plain import DATA
from support import ROOT, cli, dropped, linear, walking

import starnet
from starnet.analysis.plots import frames
from starnet.analysis.reports import animating

PROBE = """<script>addEventListener("load", () => {
const [picture, slider] = [document.images[0], document.querySelector("input")], first = picture.src;
const isDrawn = picture.naturalWidth > 0;
slider.value = slider.max; slider.dispatchEvent(new Event("input"));
document.title = JSON.stringify([isDrawn, picture.src != first, slider.max,
document.querySelector("button").textContent,
performance.getEntriesByType("resource").length]); })</script>"""


@pytest.fixture
def shown(monkeypatch):
    """The gain and the view of each frame that is drawn."""
    grids, show = [], frames.show_gain
    monkeypatch.setattr(
        frames, "show_gain", lambda ax, gain, view, top: grids.append((gain, view)) or show(ax, gain, view, top)
    )
    return grids


def test_the_brightest_direction_follows_the_user(tmp_path, shown):
    car = {"name": "car", "mobility": linear([-6, 44, 0], [40, 0, 0])}
    changes = {"surface.elements": [1, 32], "channel.surface_user.k_factor_db": 60, "optimizer.kind": "aligned"}
    result = starnet.simulate(walking(changes, users=[car]), tmp_path / "a.h5")
    cli("animate", result, "-o", tmp_path / "a.gif", "--frames", 3, "--fps", 5, "--start-s", 0.05, "--end-s", 0.251)
    for (gain, view), x in zip(shown, (-4, 0, 4), strict=True):
        xs, ys = (np.linspace(*ends, len(gain)) for ends in view)
        assert xs[gain[np.abs(ys - 44).argmin()].argmax()] == pytest.approx(x, abs=0.3)
    with Image.open(tmp_path / "a.gif") as gif:
        assert [each.info["duration"] for each in ImageSequence.Iterator(gif)] == [200] * 3


@pytest.mark.parametrize("fps", [12, 34, 49, 50])
def test_a_gifs_frames_start_within_five_milliseconds_of_their_times(tmp_path, monkeypatch, fps):
    pictures = np.random.default_rng(0).integers(0, 256, (30, 4, 4, 3), np.uint8)
    monkeypatch.setattr(animating, "frames_of", lambda *arguments: pictures)
    with Image.open(starnet.animate(DATA / "format_1.h5", tmp_path / "a.gif", fps=fps)) as gif:
        lengths_ms = [each.info["duration"] for each in ImageSequence.Iterator(gif)]
    np.testing.assert_allclose(np.cumsum(lengths_ms), 1000 * np.arange(1, 31) / fps, rtol=0, atol=5)
    assert min(lengths_ms) >= 20  # Browsers lengthen a shorter frame to 100 ms.


def disguising(number):
    """As Matplotlib's compiled code does, when a method that it calls is interrupted."""
    try:
        signal.raise_signal(number)
    except BaseException:
        raise ValueError("Invalid affine transformation matrix") from None


def swallowing(number):
    """Python prints and ignores what a weak reference's callback raises."""
    weakref.finalize(set(), signal.raise_signal, number)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(("step", "interrupt"), [("peak_db", disguising), ("_draw_nodes", swallowing)])
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_signal_while_drawing_leaves_one_line_and_no_file(scenario_file, monkeypatch, number, step, interrupt):
    folder, before = scenario_file.parent, signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setattr(frames, step, lambda *arguments: interrupt(number))
    try:
        message = cli("animate", scenario_file, "-o", folder / "a.gif", "--frames", 2, status=1)
    finally:
        signal.signal(signal.SIGINT, before)
    assert message.splitlines()[-1] == "stopped by a signal" and list(folder.iterdir()) == [scenario_file]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("interrupt", [disguising, swallowing])
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_signal_while_a_plot_is_saved_leaves_no_file(tmp_path, monkeypatch, number, interrupt):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *arguments, **options: interrupt(number))
    try:
        message = cli("plot", DATA / "format_1.h5", "-o", tmp_path / "a.png", status=1)
    finally:
        signal.signal(signal.SIGINT, before)
    assert message.splitlines()[-1] == "stopped by a signal" and not any(tmp_path.iterdir())


@pytest.mark.slow
def test_the_view_follows_a_moving_surface_and_a_scenario_is_run_with_what_that_needs(tmp_path, shown):
    options = "--frames", 2, "--set", "sweep={}", "--set", "duration_s=0.06"
    cli("animate", ROOT / "scenarios/train.toml", "-o", tmp_path / "a.gif", *options)
    assert shown[1][1] - shown[0][1] == pytest.approx(np.array([[5, 5], [0, 0]]), abs=0.05)  # At 300 km/h.


@pytest.mark.slow
@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_the_page_needs_nothing_else_and_its_slider_turns_the_frames(tmp_path):
    page = starnet.animate(starnet.simulate(walking(), tmp_path / "a.h5"), tmp_path / "a.html", frames=3)
    assert '<title>[true,true,"2","Play",0]</title>' in rendered(page, PROBE)


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        (walking(), ["-o", "a.mp4"], "must end in .gif or .html"),
        (walking(), ["--frames", 1], "frames: must be greater than or equal to 2"),
        (walking(), ["--fps", 0], "fps: must be greater"),
        (walking(), ["--start-s", 5], "the run lasts 0.3 s"),
        (walking({"log.coefficients": False}), [], "log.coefficients = true"),
        (walking({"surface.model": "none"}), [], "has no surface"),
        (walking(), ["--set", "seed=1"], "give the TOML file"),
        (dropped(), [], "independent drops"),
    ],
)
def test_what_cannot_be_animated_is_refused(tmp_path, monkeypatch, scenario, options, message):
    monkeypatch.chdir(tmp_path)
    assert message in cli("animate", starnet.simulate(scenario, "a.h5"), "-o", "a.gif", *options, status=2)
    assert [path.name for path in tmp_path.iterdir()] == ["a.h5"]
