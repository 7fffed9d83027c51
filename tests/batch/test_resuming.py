"""Resuming says why it repeats a run, and which reused runs a later release has corrected."""

import runpy
import shutil
import warnings

import plain
import pytest
from support import ROOT, walking

import starnet
from starnet.batch.corrections import CORRECTIONS, corrections_of

OMA = {"radio.access": "oma"}
RATE = {"objective.kind": "sum-rate", "ap.power_dbm": 30}


@pytest.mark.parametrize(
    ("release", "faults"), [("0.1.0", ["no surface", "`columns`"]), ("0.2.0", ["sum rate", "`random`"])]
)
@pytest.mark.parametrize("shards", [1, 2])
def test_reused_runs_that_a_later_release_corrected_are_named(tmp_path, release, faults, shards):
    study = shutil.copytree(plain.DATA / "released_batches", tmp_path / "study")
    sweep = runpy.run_path(str(study / "study.py"))["sweep"](release)
    with warnings.catch_warnings(record=True, action="always") as said:
        statuses = [
            starnet.run_batch(sweep, study / release, shard=(shard, shards), metrics_only=True)
            for shard in range(shards)
        ]
    assert sum(status.reused for status in statuses) == len(sweep)
    assert [count for status in statuses for count in status.outdated.values()] == [1, 1]
    wrong = [str(one.message) for one in said if "may be wrong" in str(one.message)]
    assert all(any(fault in one and one.endswith("in a new folder") for one in wrong) for fault in faults)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"estimation.pilot_s": 1e-5}, None),
        ({"surface.model": "none"}, None),
        ({"surface.model": "none", "reconfiguration.switching_s": 1e-3}, "no surface"),
        ({"surface.model": "none", "estimation.pilot_power_dbm": 20, "optimizer.kind": "random"}, "no surface"),
        ({"optimizer.kind": "random"}, None),
        ({"optimizer.kind": "random", "estimation.pilot_power_dbm": 20}, "random"),
        (RATE, None),
        (RATE | {"radio.access": "oma", "ap.antennas": 2}, None),
        (RATE | {"radio.access": "sdma", "ap.antennas": 2, "objective.kind": "least-power"}, None),
        (RATE | {"radio.access": "sdma", "users.*.rate_bps_hz": 0}, "sum rate"),
        (RATE | {"ap.antennas": 2}, "sum rate"),
        ({"radio.subbands": 2}, None),
        ({"radio.subbands": 2, "power_control.pilot_power_dbm": 20}, "subbands"),
        ({"link_adaptation": {}, "radio.access": "oma"}, None),
        ({"link_adaptation": {}}, "lowest MCS"),
        (OMA | {"link_adaptation.delay_s": 0.016}, None),
        (OMA | {"link_adaptation.delay_s": 0.017}, "late feedback"),
        (OMA | {"link_adaptation": {"delay_s": 0.017, "step_db": 0}}, None),
        ({"radio.subbands": 2, "receiver.kind": "nr-abstract", "users.*.rate_bps_hz": 1}, "NR blocks"),
        ({"users.t.traffic": {"kind": "external"}}, "still waiting"),
        ({"estimation.kind": "codebook"}, None),
        ({"estimation.kind": "codebook", "surface.phase_bits": 2}, "rounded"),
        ({"radio.access": "rsma"}, None),
        ({"radio.access": "rsma", "users.t.rate_bps_hz": 0}, "common stream"),
    ],
)
def test_a_correction_covers_its_own_scenarios_alone(changes, fault):
    assert [fault in one.fault for one in corrections_of(walking(changes))] == [True] * bool(fault)


def test_the_manual_lists_every_correction():
    rows = [
        line.split()[1] for line in (ROOT / "docs/upgrading.md").read_text().splitlines() if line.startswith("| 0.")
    ]
    assert rows == [correction.release for correction in CORRECTIONS]


def test_each_reason_for_repeating_a_run_is_given(tmp_path):
    (trace := tmp_path / "walk.csv").write_text("t,x,y\n0,0,53\n1,1,53\n")
    sweep = starnet.Sweep(walking({"users.t.mobility": {"kind": "trace", "path": trace}}, duration_s=0.01), seeds=3)
    starnet.run_batch(sweep, tmp_path, shard=(0, 1), metrics_only=True)
    next(tmp_path.glob("runs/*/*")).write_text("cut short")
    with pytest.warns(UserWarning, match="will be done again"):
        assert starnet.run_batch(sweep, tmp_path, dry_run=True).repeated == {
            "the file is damaged or was edited": 1,
            "only metrics were kept, and slots are now wanted": 2,
        }
    trace.write_text("t,x,y\n0,0,54\n1,1,54\n")
    with pytest.warns(UserWarning, match=r"runs that read .*walk\.csv will be done anew"):
        assert starnet.run_batch(sweep, tmp_path, dry_run=True).reused == 0
