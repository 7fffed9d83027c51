"""Limits of a link's set-up that would pass for those of its channel."""

import json

import pytest
from plain_links import link_at
from support import ROOT, cli, dropped

import starnet

TRAFFIC = {"users.a.traffic": {"kind": "poisson", "packet_bits": 100, "rate_hz": 100}}


def codes(scenario, path):
    return [each["code"] for each in json.loads(starnet.summarize(starnet.simulate(scenario, path)).attrs["warnings"])]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (TRAFFIC, []),
        (TRAFFIC | {"slot_s": 5e-4}, ["symbols"]),
        (TRAFFIC | {"radio.bandwidth_hz": 2e7}, ["symbols"]),
        (TRAFFIC | {"slot_s": 5e-4, "receiver.symbols_per_slot": 500}, []),
        ({"slot_s": 5e-4}, []),
    ],
)
def test_packets_need_the_symbols_that_the_band_holds(tmp_path, changes, expected):
    assert codes(link_at(10, {"receiver.kind": "nr-abstract"} | changes, slots=20), tmp_path / "a.h5") == expected


@pytest.mark.parametrize(
    ("snr_db", "changes", "expected"),
    [
        (20, {}, ["mcs"]),
        (20, {"link_adaptation.table": 2}, []),
        (10, {}, []),
        (20, {"link_adaptation.kind": "fixed", "link_adaptation.mcs": 28}, []),
        (20, TRAFFIC, []),
    ],
)
def test_a_goodput_at_the_tables_limit_is_warned_of(tmp_path, snr_db, changes, expected):
    """Table 1 ends at 5.55 bit/s/Hz, which needs 16.6 dB, and table 2 at 7.41, which needs 22.3."""
    assert codes(link_at(snr_db, {"link_adaptation": {}} | changes, slots=50), tmp_path / "a.h5") == expected


def test_link_adaptation_in_drops_cannot_see_phase_errors(tmp_path):
    keys = {"link_adaptation": {}, "ap.power_dbm": 20, "surface.elements": 64, "channel.ap_user.loss_db": 60}
    assert codes(dropped(keys), tmp_path / "a.h5") == []
    assert codes(dropped(keys | {"surface.errors.phase_std_deg": 60}), tmp_path / "b.h5") == ["rate-choice"]


@pytest.mark.parametrize(("rule", "expected"), [({}, []), ({"kind": "fixed", "mcs": 0}, ["subbands"])])
def test_a_fixed_mcs_does_not_suit_water_filled_powers(tmp_path, rule, expected):
    keys = {"link_adaptation": rule, "drops": 5}
    scenario = starnet.load_scenario(ROOT / "tests/data/scenarios/ofdma_abstract.toml", keys)
    assert [code for code in codes(scenario, tmp_path / "a.h5") if code != "rate-choice"] == expected


def test_a_summary_shows_the_packets_left_waiting_only_where_there_are_some(tmp_path):
    scenario = starnet.load_scenario(ROOT / "tests/data/scenarios/waiting_packets.toml")
    blocked = cli("summary", starnet.simulate(scenario, tmp_path / "a.h5"))
    assert "Packets left waiting" in blocked and "the true latency is longer" in " ".join(blocked.split())
    assert "waiting" not in cli(
        "summary", starnet.simulate(scenario.updated({"duration_s": 0.5, "channel.blockages": []}), tmp_path / "b.h5")
    )
