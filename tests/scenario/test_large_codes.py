"""A large code's SINR target takes seconds to measure, which loading a scenario must not wait for."""

import pytest
from support import standing

import starnet
from starnet.receivers import nr_ldpc

LARGE = {"receiver": {"kind": "nr-ldpc", "symbols_per_slot": 40_000}, "users.*.rate_bps_hz": 1}


@pytest.fixture
def measured(monkeypatch):
    """The codes that were measured. Each is said to need an SINR of 0.9."""
    codes = []
    monkeypatch.setattr(nr_ldpc, "required_snr", lambda code, *_: codes.append(code) or 0.9)
    return codes


@pytest.mark.parametrize("changes", [{}, {"ap.antennas": 2}, {"power_control.pilot_s": 1e-5}], ids=str)
def test_a_large_code_is_measured_only_when_its_target_is_needed(measured, changes):
    scenario = standing(LARGE | changes)
    assert not measured and type(scenario.receiver) is nr_ldpc.NrLdpc
    assert scenario.targets() == pytest.approx([0.9, 0.9])


def test_rates_are_refused_only_for_their_measured_targets(measured):
    """One antenna serves two users by SDMA if their targets are below 1, and three if they are below 1/2."""
    scenario = standing(LARGE | {"radio.access": "sdma"})
    assert measured
    third = scenario.users[0].model_copy(update={"name": "third"})
    with pytest.raises(starnet.InputError, match="no power can meet these rates with SDMA"):
        scenario.updated({"users": [*scenario.users, third]})


@pytest.mark.slow
@pytest.mark.parametrize(("modulation", "rate"), [("qpsk", 0.3), ("qpsk", 1.8), ("256qam", 7)])
def test_the_bound_lies_above_the_measured_target(modulation, rate):
    keys = {"receiver.symbols_per_slot": 14_000, "users.*.modulation": modulation, "users.*.rate_bps_hz": rate}
    scenario = standing(LARGE | keys)
    bound = scenario.receiver._with_bounded_targets().targets(scenario.service())
    assert (scenario.targets() < bound).all() and (bound < 1.5 * scenario.targets()).all()
