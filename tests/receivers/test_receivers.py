import re

import numpy as np
import plain
import pytest
from scipy.stats import norm
from support import standing

import starnet

Q = norm.sf


def steady(receiver, slots=20_000, users=2, **changes):
    scenario = standing(
        {key.replace("__", "."): value for key, value in changes.items()},
        duration_s=slots / 1000,
        receiver=receiver,
        reconfiguration={"kind": "once"},
    )
    return scenario.updated({"users": scenario.users[:users]})


def assert_rate(failures, trials, chance, spread=1):
    assert abs(failures - trials * chance) < 4.5 * np.sqrt(spread * trials * chance * (1 - chance)) + 1


@pytest.mark.parametrize(("margin_db", "rate"), [(0, 2), (-3, 1), (3, 1.5)])
def test_qpsk_with_hard_sic_matches_its_closed_forms(run, margin_db, rate):
    log = run(
        steady(
            {"kind": "symbols", "symbols_per_slot": 500}, 1000, ap__margin_db=margin_db, **{"users.*.rate_bps_hz": rate}
        )
    )
    weak, strong = np.argsort(log["order"][0])
    assert (log["bits"] == 1000).all()
    for user in (weak, strong):
        a, b = np.sqrt(log["power"][0, [weak, strong]] / plain.NOISE) * abs(log["channel"][0, user])
        expected = (
            (Q(a - b) + Q(a + b)) / 2
            if user == weak
            else Q(b) + (Q(a - b) - Q(a + b) - Q(2 * a - b) + Q(2 * a + b)) / 2
        )
        assert_rate(log["bit_errors"][:, user].sum(), 10**6, expected)


def gray_qam_error_rate(bits, snr):
    """Cho and Yoon's exact rate for square QAM."""
    side, total = 2 ** (bits // 2), 0
    for k in range(1, bits // 2 + 1):
        for i in range(round((1 - 2.0**-k) * side)):
            step = i * 2 ** (k - 1) / side
            total += (
                (-1) ** int(step)
                * (2 ** (k - 1) - int(step + 0.5))
                * 2
                * Q((2 * i + 1) * np.sqrt(3 * snr / (side**2 - 1)))
            )
    return total / side / (bits // 2)


@pytest.mark.parametrize(("modulation", "bits"), [("qpsk", 2), ("16qam", 4), ("64qam", 6)])
@pytest.mark.parametrize(("users", "access"), [(1, "noma"), (2, "oma")])
@pytest.mark.parametrize("margin_db", [-4, 3])
def test_qam_matches_theory_without_interference(run, modulation, bits, users, access, margin_db):
    changes = {"users.*.modulation": modulation, "users.*.rate_bps_hz": bits / users}
    log = run(
        steady(
            {"kind": "symbols", "symbols_per_slot": 333},
            600,
            users,
            radio__access=access,
            ap__margin_db=margin_db,
            **changes,
        )
    )
    assert (log["bits"] == 333 * bits).all()
    expected = gray_qam_error_rate(bits, (2**bits - 1) * 10 ** (margin_db / 10))
    assert_rate(log["bit_errors"].sum(), log["bits"].sum(), expected, spread=1.5)


def test_symbol_outcomes_tell_propagated_errors_from_own_ones(run):
    log = run(steady({"kind": "symbols", "symbols_per_slot": 4}, 3000, **{"users.*.rate_bps_hz": 1}))
    weak, strong = np.argsort(log["order"][0])
    np.testing.assert_array_equal(log["outcome"] == 0, log["bit_errors"] == 0)
    assert set(log["outcome"][:, weak]) == {0, 2} and set(log["outcome"][:, strong]) == {0, 1, 2}


def test_residual_interference_reaches_the_symbols(run):
    log = run(
        steady(
            {"kind": "symbols", "symbols_per_slot": 500, "residual_interference": 0.005},
            1000,
            **{"users.*.rate_bps_hz": 3},
        )
    )
    weak, strong = np.argsort(log["order"][0])
    a, b = np.sqrt(log["power"][0, [weak, strong]] / plain.NOISE) * abs(log["channel"][0, strong])
    left = np.sqrt(0.005) * a
    assert Q(a - b) < 1e-6  # So SIC's decisions are all but always right.
    assert_rate(log["bit_errors"][:, strong].sum(), 10**6, (Q(b - left) + Q(b + left)) / 2)


def normal_approximation(sinr, rate, uses):
    return Q((np.log2(1 + sinr) - rate) / np.sqrt((1 - (1 + sinr) ** -2) * np.log2(np.e) ** 2 / uses))


@pytest.mark.parametrize(("access", "rate", "uses"), [("noma", 2, 100), ("oma", 4, 50)])
@pytest.mark.parametrize("margin_db", [0, -1])
def test_finite_blocklength_errors_match_the_formula(run, access, rate, uses, margin_db):
    receiver = {"kind": "finite-blocklength", "blocklength": 100, "target_bler": 0.05}
    log = run(steady(receiver, radio__access=access, ap__margin_db=margin_db))
    own = normal_approximation(log["sinr"][0], rate, uses)
    sic = np.nansum(normal_approximation(log["sic_sinr"][0], rate, uses), axis=1)
    assert np.allclose(own, 0.05) == (margin_db == 0)
    for k in range(2):
        assert_rate((log["outcome"][:, k] == 1).sum(), 20_000, sic[k])
        assert_rate((log["outcome"][:, k] == 2).sum(), 20_000, (1 - sic[k]) * own[k])


CURVE = {"kind": "bler-table", "sinr_db": [0, 4, 8, 10], "bler": [0.9, 0.1, 0.001, 0]}


@pytest.mark.parametrize(
    ("margin_db", "chance"), [(0, 0.1), (2, 0.01), (-2, 0.3), (-4, 0.9), (-5, 1), (5, 0.0005), (9, 0)]
)
def test_block_errors_follow_the_table(run, margin_db, chance):
    assert_rate((run(steady(CURVE, users=1, ap__margin_db=margin_db))["outcome"] == 2).sum(), 20_000, chance)


def test_each_user_may_have_its_own_curve_from_a_file(run, tmp_path):
    path = tmp_path / "curve.csv"
    path.write_text("SINR (dB);BLER (%)\n-1,5;100\n0,5;1\n")
    log = run(steady(CURVE | {"per_user": {"r": {"path": path}}}, 10))
    np.testing.assert_allclose(plain.db(log["sinr"][0]), [4, -0.5])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bler": [0.9, 0.1, 0.2, 0]}, "point 2: bler must not rise"),
        ({"sinr_db": [0, 4, 4, 9]}, "point 2: SINR must rise"),
        ({"sinr_db": [0, 4]}, "2 SINRs and 4 error rates"),
        ({"sinr_db": None, "bler": None}, "has no curve for user 't'"),
        ({"target_bler": 0.95}, "receiver.target_bler: 0.95 is outside the curve"),
        ({"per_user": {"x": {"sinr_db": [0, 1], "bler": [1, 0]}}}, "unknown user 'x'"),
    ],
)
def test_a_bad_curve_is_refused(change, message):
    with pytest.raises(starnet.InputError, match=re.escape(message)):
        steady(CURVE | change)
