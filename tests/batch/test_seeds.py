"""Seeds that all meet the same channels are one sample."""

import csv
import json
import shutil
import warnings

import numpy as np
import plain
import pytest
import scipy.stats
import xarray
from support import cli, dropped, standing, walking

import starnet
from starnet.channel import Channel, Channels
from starnet.mobility import Mobility

RELEASED = plain.DATA / "same_channels_batch"
SHORT = {"duration_s": 0.05, "optimizer.kind": "global"}
REPLAY = {"channel": {"kind": "replay", "path": str(RELEASED / "fifty.npz")}}
SIGHT = {f"channel.{link}.k_factor_db": np.inf for link in ("ap_user", "ap_surface", "surface_user")}
NOISY = {"estimation.pilot_power_dbm": 30}
ROAMING = {"users.t.mobility": {"kind": "random-waypoint", "region_m": [[-3, 51], [3, 55]]}}


class Fixed(Channel):
    kind = "seeds-fixed"
    jitter: float = 0.0

    def sampler(self, site, streams):
        gain = 1e-3 * (1 + self.jitter * streams("jitter").random())
        return lambda times, at: Channels(
            np.full((len(times), 2), gain / 100), np.full(8, gain), np.full((len(times), 2, 8), 0.01)
        )


class LateStart(Mobility):
    kind = "seeds-late-start"

    def trajectory(self, duration_s, rng):
        speed = rng.random()
        return lambda times: np.add([0, 53, 0], np.outer(np.maximum(times - 0.9 * duration_s, 0), [speed, 0, 0]))


def fifty_drops(changes=None):
    places = {"t": [0, 53, 0], "r": [0, 47, 0]}
    users = [{"name": name, "mobility": {"kind": "static", "position_m": at}} for name, at in places.items()]
    return dropped(REPLAY | {"ap.power_dbm": 22, "optimizer.kind": "global"} | (changes or {}), drops=50, users=users)


def batch(folder, scenario, seeds=3, grid=None, points=None, **options):
    """The summary, and how many runs were warned of."""
    status = starnet.run_batch(
        starnet.Sweep(scenario, grid, points=points, seeds=seeds), folder, shard=(0, 1), **options
    )
    return starnet.summarize(folder), status.warnings["seeds"].runs if "seeds" in status.warnings else 0


def samples(summary):
    return summary["mean_power"].sel(statistic="seeds").values.tolist()


def test_twenty_replays_of_fifty_drops_are_fifty_drops(tmp_path):
    with pytest.warns(starnet.ModelWarning, match=r"\[seeds\] in 20 of 20 runs"):
        summary, _ = batch(tmp_path / "many", fifty_drops(), 20)
    exact = scipy.stats.binomtest(3, 50).proportion_ci()
    np.testing.assert_allclose(summary["outage"].sel(user="t"), [0.06, exact.low, exact.high, 1])
    xarray.testing.assert_allclose(summary, batch(tmp_path / "one", fifty_drops(), 1)[0], rtol=1e-9, atol=0)
    printed = cli("summary", tmp_path / "many")
    assert "6 [1.255, 16.55]" in printed and "0 of 50 drops" in printed and "[seeds]" in printed


def test_noise_is_averaged_over_the_seeds_but_adds_no_drops(tmp_path, run):
    scenario = fifty_drops(NOISY)
    summary, warned = batch(tmp_path / "a", scenario, metrics_only=True)
    goodput = np.array([2.0 * (run(scenario.updated({"seed": seed}))["outcome"][:, 0] == 0) for seed in range(3)])
    assert warned == 3 and (goodput != goodput[0]).any()
    mean, half = goodput.mean(), scipy.stats.t.ppf(0.975, 49) * goodput.std() / np.sqrt(49)
    np.testing.assert_allclose(summary["goodput"].sel(user="t"), [mean, mean - half, mean + half, 1])


@pytest.mark.parametrize(
    "changes",
    [
        REPLAY,
        REPLAY | ROAMING,
        SIGHT,
        SIGHT | NOISY,
        SIGHT | {"optimizer.kind": "random"},
        SIGHT | {"optimizer.kind": "random", "ap.antennas": 2, "radio.access": "oma"},
        SIGHT | {"receiver.kind": "symbols", "receiver.symbols_per_slot": 8},
        SIGHT | {"channel.blockages": [{"kind": "scripted", "link": "ap-user", "start_s": 0.01, "duration_s": 0.01}]},
        SIGHT | {"channel.ap_user": {"loss_db": np.inf}},
        {"channel.ap_user.k_factor_db": np.inf, "surface.model": "none"},
        {"channel": Fixed()},
        {"channel": Fixed(jitter=1e-13)},
    ],
)
@pytest.mark.slow
def test_timelines_of_the_same_channels_have_no_interval(tmp_path, changes):
    summary, warned = batch(tmp_path, walking(SHORT | changes))
    mean, low, high, seeds = summary["mean_power"].values
    assert (warned, seeds) == (3, 1) and np.isnan([low, high]).all()
    assert mean == pytest.approx(starnet.open_results(tmp_path)["mean_power"].values.mean())


@pytest.mark.parametrize(
    "changes",
    [
        {"ap.power_dbm": 80},
        SIGHT | ROAMING,
        SIGHT | {"users.t.mobility": LateStart()},
        SIGHT | {"channel.ap_surface.shadowing_db": 1},
        SIGHT | {"channel.surface_user.k_factor_db": 40},
        {"channel": Fixed(jitter=1e-3)},
    ],
)
@pytest.mark.slow
def test_seeds_that_change_the_channels_all_count_even_with_no_outage_in_any(tmp_path, changes):
    summary, warned = batch(tmp_path, standing(SHORT | {"ap.margin_db": 20}).updated(changes))
    assert (warned, samples(summary)) == (0, 3)
    np.testing.assert_allclose(summary["outage"], [[0, 0, 1 - 0.05 ** (1 / 3), 3]] * 2)


@pytest.mark.slow
def test_seeds_that_escape_a_rare_blockage_are_not_merged(tmp_path):
    blockage = {"kind": "random", "link": "ap-surface", "mean_clear_s": 2, "mean_blocked_s": 0.002}
    scenario = standing(SHORT | SIGHT | {"duration_s": 1, "ap.margin_db": 1, "channel.blockages": [blockage]})
    summary, warned = batch(tmp_path, scenario, 8)
    outage = starnet.open_results(tmp_path)["outage"].values[:, 0]
    assert 2 <= (outage == 0).sum() < 8 and (warned, samples(summary)) == (0, 8)
    assert summary["outage"].values[0, 0] == pytest.approx(outage.mean())


@pytest.mark.slow
def test_each_point_is_judged_alone_and_a_difference_needs_new_channels_on_both_sides(tmp_path):
    points = [{"name": "fading"}, {"name": "replay"} | REPLAY, {"name": "noisy"} | NOISY]
    summary, warned = batch(tmp_path, walking(SHORT), grid={"radio.access": ["noma", "oma"]}, points=points)
    assert warned == 6 and samples(summary) == [[3, 3], [1, 1], [3, 3]]
    assert samples(starnet.compare(tmp_path, "radio.access")) == [[3], [1], [3]]
    assert samples(starnet.compare(tmp_path, "point")) == [[1, 1], [3, 3]]
    against_replay = starnet.compare(tmp_path, "point", "replay")
    assert samples(against_replay) == [[1, 1], [1, 1]]
    assert against_replay["mean_power"].sel(statistic=["low", "high"]).isnull().all()


@pytest.mark.slow
def test_figures_show_the_interval_and_the_tail_of_fifty_drops(tmp_path):
    def plotted(seeds, *options):
        folder, table = tmp_path / str(seeds), tmp_path / f"{seeds}-{len(options)}.csv"
        batch(folder, fifty_drops(), seeds, {"ap.power_dbm": [22, 24]})
        cli("plot", folder, *options, "-o", table)
        return list(csv.DictReader(table.read_text("utf-8-sig").splitlines()))

    first, exact = plotted(4)[0], scipy.stats.binomtest(3, 50).proportion_ci()
    np.testing.assert_allclose([float(first[name]) for name in ("low", "high", "drops")], [*exact, 50])
    many, one = ([row["CDF"] for row in plotted(seeds, "--kind", "cdf", "--yscale", "log")] for seeds in (4, 1))
    assert many == one


def test_ignoring_the_warning_leaves_the_count_right(tmp_path):
    summary, warned = batch(tmp_path, fifty_drops({"ignore_warnings": ["seeds"]}))
    assert (warned, samples(summary)) == (0, 1) and "count as one" in summary.attrs["notes"]


def test_a_missing_run_hides_no_repeat(tmp_path):
    batch(tmp_path, fifty_drops())
    with starnet.open_results(tmp_path) as runs:
        (tmp_path / runs["file"].values[0]).unlink()
    starnet.collect(tmp_path)
    summary = starnet.summarize(tmp_path)
    assert samples(summary) == 1 and json.loads(summary.attrs["warnings"])[0]["runs"] == 2


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "batch")


def test_a_released_batch_is_judged_when_it_is_read_collected_or_resumed(released):
    stored, summary = (released / "summary.h5").read_bytes(), starnet.summarize(released)
    assert samples(summary) == [1, 1, 1, 2] and not summary["outage"].sel(point="fading", statistic="mean").any()
    exact = scipy.stats.binomtest(3, 50).proportion_ci()
    np.testing.assert_allclose(summary["outage"].sel(point="replay", user="t"), [0.06, *exact, 1])
    assert "[seeds] In 6 of 8 runs" in cli("summary", released) and (released / "summary.h5").read_bytes() == stored
    with pytest.warns(starnet.ModelWarning, match=r"\[seeds\] in 6 of 8"):
        starnet.run_batch(starnet.load_sweep(released / "sweep.toml"), released, shard=(0, 1), metrics_only=True)
    starnet.collect(released)
    xarray.testing.assert_allclose(starnet.summarize(released)["outage"], summary["outage"])


def test_new_seeds_of_a_released_batch_are_judged_with_the_old(released):
    sweep = starnet.load_sweep(released / "sweep.toml", {"sweep.seeds": 3})
    with warnings.catch_warnings(action="ignore"):  # The folder now mixes releases.
        assert starnet.run_batch(sweep, released, shard=(0, 1), metrics_only=True).reused == 8
    assert samples(starnet.summarize(released)) == [1, 1, 1, 3]


def test_a_released_summary_alone_shows_the_seeds_whose_power_and_sinr_are_equal(released):
    shutil.rmtree(released / "runs")
    assert samples(starnet.summarize(released).sel(point=["replay", "fading"])) == [1, 2]
