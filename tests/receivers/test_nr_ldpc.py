"""The receiver `nr-ldpc`: alone, on amplitudes chosen here, and in whole runs."""

import re
import sys

import numpy as np
import pytest
import simpy
from support import assert_same, contents, dropped, linear, process, standing, walking

import starnet
from starnet.coding import TransportCode, required_snr
from starnet.receivers import NrLdpc, Outcome, Reception, Service

DECODED, SIC_FAILED, OWN_FAILED = Outcome.DECODED, Outcome.SIC_FAILED, Outcome.OWN_MESSAGE_FAILED
CODED = {"receiver.kind": "nr-ldpc", "users.*.rate_bps_hz": 1.0}
SMALL = CODED | {"receiver.symbols_per_slot": 128}


def service(rates, modulation="qpsk", share=1.0):
    return Service(tuple("abcd"[: len(rates)]), np.array(rates, float), (modulation,) * len(rates), share, 1e-11)


def decode(snr, order, rates=None, slots=20, **keys):
    """For the SNR (K, K) or (T, K, K) of each message at each user. Only `heard` and `order` describe the link."""
    users = np.shape(order)[-1]
    phases = np.exp(2j * np.pi * np.random.default_rng(1).random((slots, users, users)))
    heard, order = np.sqrt(np.multiply(snr, 1e-11)) * phases, np.broadcast_to(order, (slots, users))
    reception = Reception(service(rates or [1] * users), None, None, None, order, None, None, heard)
    return NrLdpc(**{"symbols_per_slot": 256} | keys).decode(reception, np.random.default_rng(0))


def still(changes, slots):
    return standing(CODED | changes, duration_s=slots / 1000, reconfiguration={"kind": "once"})


def test_a_user_decodes_under_a_stronger_message_only_by_removing_it():
    snr = [[100, 10], [100, 10]]
    removed = decode(snr, [0, 1])
    assert not removed.outcome.any() and not removed.bit_errors.any() and (removed.bits == 256).all()
    assert (decode(snr, [0, 0]).outcome == [DECODED, OWN_FAILED]).all()


def test_stages_follow_each_slots_own_order():
    order = np.random.default_rng(0).permuted(np.tile([0, 1, 2], (20, 1)), axis=1)
    snr = np.repeat(10.0 ** (3 - order)[:, None], 3, axis=1)
    assert not decode(snr, order).outcome.any()
    assert (decode(snr, 2 - order).outcome == np.where(order == 2, OWN_FAILED, SIC_FAILED)).all()


def test_a_message_that_fails_its_crc_stays_as_interference():
    drowned = decode([[100, 0], [100, 100]], [0, 1], rates=[1.7, 1.7])
    assert (drowned.outcome == [DECODED, SIC_FAILED]).all() and drowned.bit_errors[:, 1].min() > 20
    faint = decode([[100, 0], [0.01, 100]], [0, 1])
    assert (faint.outcome == [DECODED, SIC_FAILED]).all() and not faint.bit_errors.any()


def test_a_fooled_crc_subtracts_the_wrong_codeword(monkeypatch):
    honest = TransportCode.decode

    def fooled(code, llrs, iterations):
        payload, accepted = honest(code, llrs, iterations)
        return payload ^ np.uint8(code.rnti == 1), accepted

    monkeypatch.setattr(TransportCode, "decode", fooled)
    decoded = decode([[100, 10], [100, 10]], [0, 1])
    assert (decoded.outcome == OWN_FAILED).all() and (decoded.bit_errors[:, 0] == 256).all()


def test_the_residual_is_that_fraction_of_the_removed_power():
    target = NrLdpc(symbols_per_slot=256).targets(service([1]))[0]
    outcome = decode([[1e3, 0], [1e3, 1.5 * target]], [0, 1], slots=600, residual_interference=5e-4).outcome
    assert 0.05 < np.mean(outcome[:, 1] == OWN_FAILED) < 0.2


def test_powers_far_apart_cancel_cleanly():
    assert not decode([[1e60, 0], [1e22, 10]], [0, 1]).outcome.any()


@pytest.mark.parametrize(("inr_db", "least", "most"), [(-5, 0.05, 0.2), (10, 0, 0.05)])
def test_the_plan_is_cautious_where_qam_interference_outweighs_the_noise(inr_db, least, most):
    receiver, inr = NrLdpc(symbols_per_slot=256), 10 ** (inr_db / 10)
    asked = service([2, 2], "16qam")
    heard = np.tile(np.sqrt([receiver.targets(asked)[0] * (1 + inr), inr]) * np.sqrt(asked.noise) + 0j, (500, 2, 1))
    reception = Reception(asked, None, None, None, np.zeros((500, 2), np.int8), None, None, heard)
    assert least <= np.mean(receiver.decode(reception, np.random.default_rng(0)).outcome[:, 0] > 0) < most


def test_a_user_with_no_rate_is_sent_nothing_and_one_with_no_power_guesses():
    decoded = decode([[50, 0, 10]] * 3, [0, 1, 2], rates=[0, 1, 1])
    assert (decoded.outcome == [DECODED, OWN_FAILED, DECODED]).all() and (decoded.bits == [0, 256, 256]).all()
    assert decoded.bit_errors.mean(axis=0) == pytest.approx([0, 128, 0], abs=8)
    assert not np.any(decode([[1]], [0], rates=[0]))
    assert NrLdpc().targets(service([0, 0])).tolist() == NrLdpc().carried(service([0, 0])).tolist() == [0, 0]


def test_a_users_code_fills_its_share_of_the_symbols():
    receiver, shared = NrLdpc(symbols_per_slot=1024), service([0.5, 0], share=0.5)
    assert receiver.codes(shared) == {0: TransportCode(512, 2, 0.5, rnti=1)}
    assert receiver.carried(shared).tolist() == [528 / 1024, 0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"users.r.rate_bps_hz": 2}, r'users\[1\].*code rate 1,.*modulation = "16qam"'),
        ({"users.r.rate_bps_hz": 2, "radio.access": "oma"}, r'users\[0\].*0.5 of the band.*modulation = "16qam"'),
        ({"users.t.rate_bps_hz": 5}, 'modulation = "64qam"'),
        ({"users.t.rate_bps_hz": 8}, "lower rate_bps_hz to 7.4 or less"),
        ({"users.t.rate_bps_hz": 0.1, "users.t.modulation": "64qam"}, 'modulation = "qpsk"'),
        ({"users.t.rate_bps_hz": 0.01}, "raise rate_bps_hz to 0.059 or more"),
        ({"receiver.symbols_per_slot": 16}, "16 bits in a slot.*raise receiver.symbols_per_slot"),
        ({"receiver.symbols_per_slot": 1, "radio.access": "oma", "users.*.rate_bps_hz": 0.5}, "0 bits in a slot"),
        ({"receiver.symbols_per_slot": 50, "users.t.rate_bps_hz": 1.8}, 'with its CRC.*modulation = "16qam"'),
        ({"receiver.target_bler": 1e-5}, "target_bler: 1e-05 is too rare.*6.9e-05 or more"),
    ],
)
def test_what_cannot_be_carried_or_planned_is_refused_before_anything_is_measured(changes, message):
    before = required_snr.cache_info()
    with pytest.raises(starnet.InputError, match=message):
        standing(CODED | changes)
    assert required_snr.cache_info() == before


def test_the_remedy_that_a_refusal_names_is_accepted():
    rng = np.random.default_rng(0)
    for _ in range(300):
        receiver = NrLdpc(symbols_per_slot=int(10 ** rng.uniform(1, 4)))
        asked = service([10 ** rng.uniform(-2, 1)], rng.choice(["qpsk", "16qam", "64qam"]), 1 / rng.integers(1, 5))
        try:
            code = receiver.codes(asked)[0]
        except starnet.InputError as error:
            if named := re.search(r'set modulation = "(\w+)"', str(error)):
                assert receiver.codes(asked._replace(modulations=(named[1],)))
        else:
            assert code.effective_rate <= 0.95


def test_a_code_that_never_reaches_the_target_is_refused():
    with pytest.raises(starnet.InputError, match="at no SNR"):
        NrLdpc(symbols_per_slot=68).targets(service([1.7]))  # So few parity bits leave the punctured ones unknown.


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


OMA = {"radio.access": "oma", "users.*.rate_bps_hz": 0.5}
DENSE = {"users.*.rate_bps_hz": 2.0, "users.*.modulation": "16qam"}
CASES = {
    "noma": {},
    "oma": OMA,
    "noma with a residual": {"receiver.residual_interference": 0.02},
    "noma with antennas": DENSE | {"ap.antennas": 4},
    "oma with antennas": OMA | {"ap.antennas": 4},
    "sdma": {"radio.access": "sdma", "ap.antennas": 4},
}


@pytest.mark.parametrize(
    ("case", "target"),
    [(case, 0.1) if case in ("noma", "oma") else slow(case, 0.1) for case in CASES]
    + [slow(case, 0.01) for case in CASES],
)
def test_still_users_see_the_planned_error_rate_within_a_factor_of_two(run, case, target):
    log = run(still(CASES[case] | {"receiver.target_bler": target}, round(80 / target)))
    lost = (log["outcome"] > 0).mean(axis=0)
    assert (target / 2 < lost).all() and (lost < 2 * target).all()


@pytest.mark.slow
@pytest.mark.parametrize("users", [2, 3, 4])
def test_with_noma_beams_a_users_stages_add_up_to_at_most_twice_the_target(run, users):
    places = [[-2, 53, 0], [1, 47, 0], [2, 54, 0], [-3, 46, 0]][:users]
    listed = [{"name": f"u{k}", "rate_bps_hz": 1, "mobility": linear(place)} for k, place in enumerate(places)]
    log = run(still({"ap.antennas": 4, "optimizer.kind": "ao"}, 1500).updated({"users": listed}))
    assert np.nanmin(log["sic_sinr"][0] / log["target_sinr"]) == pytest.approx(1, rel=1e-3)  # Nothing to spare.
    lost, stage = (log["outcome"] > 0).mean(axis=0), 0.1 / np.sqrt(users)
    union_bound = stage * (log["order"][0] + 1)  # A stage that has SINR to spare loses less.
    assert (0.6 * stage < lost).all() and (lost < 1.25 * union_bound).all()
    assert 1.4 * stage < lost.max() < 0.2


def test_goodput_counts_the_payload_of_the_blocks_delivered(tmp_path):
    path = starnet.simulate(still({}, 200), tmp_path / "run.h5")
    log = contents(path)
    delivered = log["outcome"] == DECODED
    assert (log["bits"] == 1032).all() and not log["bit_errors"][delivered].any() and not delivered.all()
    np.testing.assert_allclose(starnet.summarize(path)["goodput"], delivered.mean(axis=0) * 1032 / 1024)


def test_block_size_changes_no_result(run):
    scenario = walking(SMALL | {"users.r.modulation": "16qam", "power_control.delay_s": 0.002})
    whole = run(scenario)
    assert set(whole["outcome"].ravel()) == {0, 1, 2}
    for block_slots in 1, 37:
        assert_same(whole, run(scenario, block_slots=block_slots))


def test_reading_a_link_changes_no_result(run, tmp_path):
    scenario, env, seen = walking(SMALL, duration_s=0.1), simpy.Environment(), []
    link = starnet.Link(env, scenario, output=tmp_path / "link.h5")
    for slot in range(0, 100, 3):
        env.run(until=(slot + 0.5) / 1000)
        seen.append(link.outcome)
    env.run(until=link.finished)
    log = contents(tmp_path / "link.h5")
    assert_same(log, run(scenario))
    np.testing.assert_array_equal(seen, log["outcome"][::3])


def test_every_drop_is_planned_for_the_target_whatever_the_block_size(run):
    scenario = dropped(SMALL, drops=400)
    log = run(scenario)
    assert set(log["order"][:, 0]) == {0, 1}
    assert (abs(np.log2((log["outcome"] > 0).mean(axis=0) / 0.1)) < 1).all()
    assert_same(log, run(scenario, block_slots=33))


def test_a_rate_objective_is_refused():
    with pytest.raises(starnet.InputError, match=r"nr-ldpc.*fixed rates"):
        standing(CODED | {"objective.kind": "sum-rate", "ap.power_dbm": 10})


@pytest.mark.slow
def test_importing_reads_no_table_and_compiles_nothing():
    code = (
        "from starnet import *; from starnet.coding import graphs, ldpc;"
        "print(graphs._table.cache_info().misses, ldpc._propagate.signatures)"
    )
    assert process(sys.executable, "-c", code).stdout == "0 []\n"
