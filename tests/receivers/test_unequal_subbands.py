"""Coded blocks on subbands of which some carry nothing."""

import numpy as np
import pytest
from support import ROOT

import starnet

SCENARIOS = ROOT / "tests/data/scenarios"


def half_the_band(tmp_path, subbands, changes):
    """The lower half of the band has an SNR of 25 dB, and the upper half one of −35 dB."""
    with np.load(SCENARIOS / "half_the_band.npz") as eight:
        np.savez(tmp_path / "band.npz", **{name: np.repeat(eight[name][[0, -1]], subbands // 2) for name in "dgv"})
    keys = {"radio.subbands": subbands, "channel.path": tmp_path / "band.npz"}
    return starnet.load_scenario(SCENARIOS / "half_the_band.toml", keys | changes)


@pytest.mark.parametrize("subbands", [2, 4, 6, 8, 10, 16, 22])
def test_half_the_band_carries_a_block_however_many_subbands_it_is_cut_into(run, tmp_path, subbands):
    assert not run(half_the_band(tmp_path, subbands, {}))["outcome"].any()
    abstract = run(half_the_band(tmp_path, subbands, {"receiver.kind": "nr-abstract", "duration_s": 1}))
    assert (abstract["outcome"] > 0).mean() < 0.015


def test_chase_combining_finds_each_symbols_subband(run, tmp_path):
    """At 17 dB one attempt has too little information, and four together have 23 dB."""
    keys = {"ap.power_dbm": -8, "harq": {"combining": "chase", "round_trip_s": 0.001}, "duration_s": 0.012}
    log = run(half_the_band(tmp_path, 8, keys))
    assert (log["outcome"][log["attempt"] == 1] > 0).all() and not log["outcome"][log["attempt"] == 4].any()
    assert log["delivered_rate"].any()


@pytest.mark.parametrize("changes", [{}, {"harq": {"transmissions": 1}}, {"link_adaptation": None}], ids=str)
def test_the_abstraction_is_within_half_a_decibel_of_the_decoder_on_half_the_band(run, tmp_path, changes):
    """Mutual information alone is over half a decibel too hopeful here."""
    same_code = {"users.u.modulation": "64qam", "users.u.rate_bps_hz": 6 * 438 / 1024}

    def bler(kind, power_dbm, slots):
        keys = {"receiver.kind": kind, "ap.power_dbm": power_dbm, "duration_s": slots / 1000}
        return (run(half_the_band(tmp_path, 8, same_code | keys | changes))["outcome"] > 0).mean()

    low, high = -10.0, 0.0
    while high - low > 0.1:
        middle = (low + high) / 2
        low, high = (middle, high) if bler("nr-abstract", middle, 1000) > 0.1 else (low, middle)
    assert bler("nr-ldpc", low - 0.5, 100) > 0.1 > bler("nr-ldpc", high + 0.5, 100)


def test_the_abstraction_has_the_decoders_goodput_with_water_filled_powers(run):
    scenario = starnet.load_scenario(SCENARIOS / "ofdma_abstract.toml")
    abstract, decoded = (run(scenario.updated({"receiver.kind": kind})) for kind in ("nr-abstract", "nr-ldpc"))
    assert abstract["delivered_rate"].sum() == pytest.approx(decoded["delivered_rate"].sum(), rel=0.05)
