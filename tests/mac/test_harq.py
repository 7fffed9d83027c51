"""Retransmission and soft combining."""

import numpy as np
import pytest
from plain import db
from plain_links import link_at
from scipy.special import ndtr
from support import assert_same, walking

import starnet
from starnet.coding import TransportCode
from starnet.coding.mcs import mcs_table
from starnet.coding.waterfalls import waterfall_of

COIN = {"kind": "bler-table", "sinr_db": [-50, 50], "bler": [0.4, 0.4], "target_bler": 0.4}


def failure_rates(log, user=0):
    """The share of blocks that are still lost after each attempt."""
    attempt, failed = log["attempt"][:, user], log["outcome"][:, user] > 0
    return np.cumprod([failed[attempt == n].mean() for n in range(1, attempt.max() + 1)])


def test_plain_retransmission_follows_the_geometric_law(run):
    traffic = {"kind": "periodic", "packet_bits": 1000, "rate_hz": 1000 / 9}
    keys = {"receiver": COIN, "harq": {"combining": "none", "transmissions": 3, "round_trip_s": 0.003}}
    log = run(link_at(0, keys | {"users.a.traffic": traffic}, slots=18_000))
    slots = np.rint((log["finished_at"] - log["arrived_at"]) * 1000)
    shares = [((slots == 1 + 3 * n) & (log["fate"] == starnet.Fate.DELIVERED)).mean() for n in range(3)]
    np.testing.assert_allclose(
        [*shares, (log["fate"] == starnet.Fate.FAILED).mean()], [0.6, 0.24, 0.096, 0.064], atol=0.025
    )


@pytest.mark.parametrize(("combining", "attempts"), [("incremental", 3), ("chase", 4), ("none", None)])
def test_attempts_add_their_capacities_or_their_sinrs(run, combining, attempts):
    """3 log2(1.3) and log2(1 + 4 · 0.3) are the first to pass 1 bit."""
    log = run(link_at(db(0.3), {"harq": {"combining": combining, "transmissions": 5}}, slots=240))
    np.testing.assert_array_equal(log["attempt"][:, 0], np.arange(240) // 4 % (attempts or 5) + 1)
    assert log["delivered_rate"].mean() == pytest.approx(1 / attempts if attempts else 0)


@pytest.mark.parametrize("combining", ["incremental", "chase", "none"])
def test_short_blocks_follow_the_normal_approximation_of_all_their_attempts(run, combining):
    keys = {
        "receiver": {"kind": "finite-blocklength", "blocklength": 8},
        "harq": {"combining": combining, "transmissions": 2},
    }

    def lost(sinr, attempts=1):
        return ndtr((np.log(2) - attempts * np.log1p(sinr)) * np.sqrt(8 / attempts / (1 - (1 + sinr) ** -2)))

    second = {"incremental": lost(0.6, 2), "chase": lost(1.2), "none": lost(0.6) ** 2}[combining]
    np.testing.assert_allclose(
        failure_rates(run(link_at(db(0.6), keys, slots=30_000))), [lost(0.6), second], atol=0.012
    )


def test_a_stream_waits_when_all_its_processes_do(run):
    log = run(link_at(20, {"harq": {"processes": 3, "round_trip_s": 0.005}}, slots=20))
    assert log["attempt"][:, 0].tolist() == [1, 1, 1, 0, 0] * 4
    np.testing.assert_array_equal(log["ap_power"] > 0, log["attempt"][:, 0] == 1)


@pytest.mark.parametrize("receiver", ["threshold", "nr-abstract", "nr-ldpc"])
def test_under_sic_a_user_combines_and_remembers_the_streams_that_it_removes(run, receiver):
    keys = {"receiver.kind": receiver, "harq.round_trip_s": 0.001, "users.b.rate_bps_hz": 0.2}
    # Neither can decode a's block from one attempt, and both can from two.
    twice = run(link_at([0.5, 0.5], keys, slots=2, shares=[0.8, 0.2]))
    assert twice["outcome"].tolist() == [[2, 1], [0, 0]]
    # b decodes a's block at once. When it is sent again, b is too weak to decode it, but has no need to.
    known = run(link_at([[-20, 25], [25, 0]], keys, slots=2, shares=[0.6, 0.4]))
    assert known["sic_sinr"][1, 1, 0] < 0.5 and known["outcome"][:, 1].tolist() == [0, 0]
    assert known["attempt"][1].tolist() == [2, 1]


def attempts_at(snr_db, code, number, combining, receiver, slots):
    keys = {
        "link_adaptation": {"kind": "fixed", "mcs": number, "table": 2},
        "harq": {"transmissions": 2, "combining": combining},
    }
    return link_at(snr_db, keys | {"receiver": {"kind": receiver, "symbols_per_slot": code.symbols}}, slots=slots)


@pytest.mark.parametrize("combining", ["incremental", "chase"])
@pytest.mark.parametrize(
    "number", [3, pytest.param(12, marks=pytest.mark.slow), pytest.param(25, marks=pytest.mark.slow)]
)
def test_second_attempts_of_real_codewords_fail_where_the_abstraction_says(run, number, combining):
    code = TransportCode(512, *mcs_table(2)[number])
    level_db = (
        waterfall_of(code).snr_db(0.1, 2) if combining == "incremental" else waterfall_of(code).snr_db(0.1) - db(2)
    )
    abstract = failure_rates(run(attempts_at(level_db, code, number, combining, "nr-abstract", 20_000)))
    assert abstract[0] > 0.999 and abstract[1] == pytest.approx(0.1, abs=0.01)
    low, high = (
        failure_rates(run(attempts_at(level_db + by, code, number, combining, "nr-ldpc", 400)))[1] for by in (-0.5, 0.5)
    )
    assert low > 0.1 > high


@pytest.mark.parametrize("receiver", ["threshold", "finite-blocklength", "nr-abstract", "nr-ldpc", "symbols"])
def test_one_transmission_is_the_link_without_harq(run, receiver):
    scenario = walking(
        {"receiver.kind": receiver, "users.*.rate_bps_hz": 1, "estimation.pilot_s": 1e-4, "duration_s": 0.1}
    )
    plain, once = run(scenario), run(scenario.updated({"harq": {"transmissions": 1, "combining": "none"}}))
    assert 0.05 < (plain["outcome"] % 3 > 0).mean() < 0.95
    assert_same(plain, {name: once[name] for name in plain})


@pytest.mark.parametrize("receiver", ["nr-abstract", "nr-ldpc"])
def test_block_size_changes_no_bit(run, receiver):
    traffic = {"kind": "poisson", "packet_bits": 1500, "rate_hz": 600, "deadline_s": 0.012, "queue_packets": 5}
    keys = {
        "receiver.kind": receiver,
        "link_adaptation": {},
        "harq": {},
        "users.*.traffic": traffic,
        "power_control": {},
    }
    scenario = walking(keys | {"reconfiguration": {"kind": "outage", "switching_s": 0.001}, "duration_s": 0.2})
    whole = run(scenario)
    assert len(set(whole["fate"])) >= 3
    assert_same(run(scenario, block_slots=7), whole)
