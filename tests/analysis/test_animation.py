"""`starnet animate`."""

import numpy as np
import pytest
from browser import CHROMIUM, rendered
from PIL import Image, ImageSequence
from support import ROOT, cli, dropped, linear, walking

import starnet
from starnet.analysis.plots import frames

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
