"""Everything in `scenarios/` runs, and shows what it is meant to."""

import csv
import json
import re
import runpy
import sys

import numpy as np
import plain
import pytest
import xarray
from plain import db
from support import ROOT, cli, contents

import starnet

SCENARIOS = ROOT / "scenarios"
pytestmark = pytest.mark.filterwarnings("error::starnet.ModelWarning")


@pytest.fixture
def script(tmp_path, monkeypatch, capsys):
    def printed(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(SCENARIOS / name), run_name="__main__")
        return capsys.readouterr().out

    return printed


def summary_of(name, folder, changes):
    starnet.run_batch(starnet.load_sweep(SCENARIOS / name, changes), folder, shard=(0, 1), metrics_only=True)
    return starnet.summarize(folder).sel(statistic="mean")


@pytest.mark.slow
def test_the_papers_experiment_matches_the_reference(script, tmp_path):
    script("paper_experiment.py")
    power = xarray.load_dataset(tmp_path / "outputs/paper_experiment.h5")["power"]
    assert power.sizes["drop"] == 1000 and (tmp_path / "outputs/paper_experiment.png").exists()
    rows = list(csv.DictReader((plain.DATA / "paper_power.csv").read_text().splitlines()))
    assert len(rows) == 60
    for row in rows:
        rates = f"{row['rate_t']}, {row['rate_r']}"
        watts = power.sel(
            rates=rates, access=row["access"], scheme=row["surface"], elements=int(row["elements"])
        ).values
        error_db = 10 / np.log(10) * watts.std(ddof=1) / watts.mean() / np.sqrt(len(watts))
        assert abs(db(watts.mean()) + 30 - float(row["mean_power_dbm"])) < 4 * np.hypot(
            error_db, float(row["standard_error_db"])
        )
    assert db(power.sel(scheme="coupled-ao") / power.sel(scheme="coupled")).mean("drop").max() < 0.05


def test_most_of_the_walk_decodes_and_some_does_not(run):
    log = run(starnet.load_scenario(SCENARIOS / "walk.toml"))
    assert (log["side"] == [0, 1]).all() and log["reflection"].shape[1] == 50
    assert all(0.005 < share < 0.2 for share in (log["outcome"] > 0).mean(axis=0)) and 1 in log["outcome"]


def test_the_script_shows_outage_falling_with_margin(script):
    outages = [float(share) for share in re.findall(r"([\d.]+)%", script("walk_script.py"))]
    assert len(outages) == 3 and outages == sorted(outages, reverse=True)


def test_the_embedded_link_serves_its_packets(script, tmp_path):
    delivered, _, frames, *_ = script("embedded.py").split()
    assert 40 <= int(delivered) <= int(frames) <= 50
    assert (contents(tmp_path / "outputs/embedded.h5")["fate"] == 0).sum() == int(delivered)
    assert set(contents(tmp_path / "outputs/embedded.h5")["reason"]) == {0, 4}


def test_outage_rises_with_speed_and_period(tmp_path):
    changes = {"duration_s": 1, "sweep.seeds": 1, "sweep.users.*.mobility.speed_mps": [0.5, 2]}
    outage = summary_of("speed_and_period.toml", tmp_path, changes)["outage"].mean("user")
    held = outage.sel(point="No power control").values
    assert (np.diff(held, axis=0) > 0).all() and (np.diff(held, axis=1) >= 0).all()
    assert outage.sel(point="Power control").mean() < held.mean()


@pytest.mark.parametrize("path", sorted(SCENARIOS.glob("*.toml")), ids=lambda path: path.name)
@pytest.mark.slow
def test_no_study_is_foreseen_to_mislead(path):
    assert json.loads(cli("check", path, "--json"))["warnings"] == []


def test_co_phasing_beats_random_phases_and_outage_falls_with_power(tmp_path):
    summary = summary_of("protocols.toml", tmp_path, {"drops": 1000, "sweep.ap.power_dbm": [14, 18]})
    outage, rate = summary["outage"].mean("user"), summary["sum_rate"]
    assert (outage.diff("ap.power_dbm") < 0).all() and (rate.diff("ap.power_dbm") > 0).all()
    assert (rate.drop_sel(point="Random phases") > rate.sel(point="Random phases")).all()


@pytest.mark.slow
def test_each_phase_bit_saves_power(tmp_path):
    power = summary_of("phase_bits.toml", tmp_path, {"drops": 20, "sweep.seeds": 1})["mean_power"]
    assert (power.diff("point") > 0).all()


@pytest.mark.slow
def test_triggered_and_periodic_policies_meet_at_equal_overhead(script):
    printed = script("periodic_or_triggered.py", "--seeds", "3", "--duration-s", "5", "--serial")
    overheads = np.array(re.findall(r"overhead ([\d.]+)% against ([\d.]+)%", printed), float)
    assert len(overheads) == 2
    np.testing.assert_allclose(*overheads.T, rtol=0.05)


def test_the_doorway_walk_changes_side_and_is_blocked(run):
    log = run(starnet.load_scenario(SCENARIOS / "doorway.toml"))
    assert np.flatnonzero(np.diff(log["side"][:, 0])).tolist() == [3000]
    assert set(log["link"]) == {0, 2} and 5.45 in log["started_at"].round(6)


@pytest.mark.slow
def test_the_efficiency_has_a_peak(tmp_path):
    changes = {
        "drops": 4,
        "sweep.seeds": 1,
        "sweep.surface.elements": [8, 48, 192],
        "sweep.consumption.element_w": [0.02],
    }
    assert summary_of("efficiency.toml", tmp_path, changes)["energy_efficiency"].values.argmax() == 1


@pytest.mark.slow
def test_optimal_shares_close_most_of_omas_gap_to_noma(tmp_path):
    changes = {"drops": 10, "sweep.seeds": 1, "sweep.surface.elements": [20]}
    equal, optimal, noma = db(summary_of("oma_shares.toml", tmp_path, changes)["data_power"].values.ravel())
    assert equal - noma > 8 and 0 < optimal - noma < 1.5


@pytest.mark.slow
def test_rsma_leads_while_the_csi_is_fresh(tmp_path):
    changes = {"duration_s": 0.3, "sweep.seeds": 1, "sweep.users.*.mobility.speed_mps": [0.1]}
    rsma, noma, sdma, oma = summary_of("rate_splitting.toml", tmp_path, changes)["sum_goodput"].values.ravel()
    assert rsma > noma > oma > sdma


@pytest.mark.slow
def test_a_small_active_surface_wins_and_a_large_one_loses(script):
    printed = script("active.py", "--drops", "2", "--elements", "16", "576")
    rates, consumed = np.array(re.findall(r"([\d.]+) bit/s/Hz for ([\d.]+) W", printed), float).T
    assert rates[0] > rates[1] and rates[2] < rates[3] and (consumed <= 0.25).all()


@pytest.mark.slow
def test_phase_errors_cost_each_kind_of_element_some_rate(tmp_path):
    changes = {"drops": 10, "sweep.seeds": 1, "sweep.surface.errors.phase_std_deg": [0, 60]}
    rates = summary_of("phase_errors.toml", tmp_path, changes)["sum_goodput"].values
    assert (np.diff(rates, axis=0) < 0).all() and (np.diff(rates, axis=1) < -1).all()


@pytest.mark.slow
def test_one_surface_for_a_wide_band_lies_between_its_baselines_and_its_bound(script):
    printed = script("bandwidth.py", "--drops", "4", "--megahertz", "0.3", "100")
    narrow, wide = np.array(re.findall(r"([\d.]+) bit/s/Hz", printed), float).reshape(2, 4)
    assert np.ptp(narrow) < 0.02 and (np.diff(wide) < -0.02).all()


@pytest.mark.slow
def test_link_adaptation_holds_its_target_on_the_3gpp_street(run):
    log = run(starnet.load_scenario(SCENARIOS / "street_ofdm.toml", {"duration_s": 0.15}))
    np.testing.assert_allclose((log["outcome"] > 0).mean(axis=0), 0.1, atol=0.02)
