"""Tables of measured states, as solvers and instruments export them."""

import json
import pickle

import numpy as np
import plain
import pytest
from support import cli, dropped, file_warnings, files_read

import starnet
from starnet.surface import Hardware

STATES, CHANNELS = plain.DATA / "states", plain.DATA / "channels"
HALF = 0.5**0.5


def polar(decibels, degrees):
    return 10 ** (np.array(decibels) / 20) * np.exp(1j * np.radians(degrees))


def listing(path, **changes):
    return dropped({"surface.model": "table", "surface.states": path} | changes)


def written(folder, text):
    (folder / "states.csv").write_text(text)
    return folder / "states.csv"


def said(scenario):
    return "\n".join(map(str, file_warnings(scenario)))


@pytest.mark.parametrize(
    ("name", "t", "r"),
    [
        ("savetxt", [0.6, -0.6], [0.8j, 0.8j]),
        ("phase_beside", [0.6j, -0.6j, 0.6j, -0.6j], [0.8, 0.8, -0.8, -0.8]),
        ("reim", [0.6, -0.8j, 0.5 + 0.5j, -0.28], [0.8j, 0.6, -0.5 + 0.5j, 0.96j]),
        ("bars", [0.6, -0.8j, 0.5 + 0.5j, -0.28], [0.8j, 0.6, -0.5 + 0.5j, 0.96j]),
        ("minusinf", [0, 1, 1j * HALF, -1j * HALF], [1, 0, HALF, HALF]),
        ("rounded_split", [HALF, HALF, -HALF, -HALF], [1j * HALF, -1j * HALF] * 2),
        ("reflect_only", [0, 0], polar([-1, -2], [0, 180])),
        ("frequency_sweep", [0.01, 0.01], polar(-1, [0, 180])),
        (
            "s_parameters",
            polar([-4, -4.2, -3.9, -4.1], [20, -160, 25, -155]),
            polar([-3.5, -3.6, -4, -3.8], [110, 105, -70, -75]),
        ),
    ],
)
def test_each_row_is_the_state_that_it_says(name, t, r):
    scenario = listing(STATES / f"{name}.csv")
    np.testing.assert_allclose(scenario.surface.table, np.column_stack([r, t]), atol=1e-5)
    label = {"reflect_only": "bias", "frequency_sweep": "state"}.get(name)
    assert f"does not use column '{label}" in said(scenario) if label else not said(scenario)


@pytest.mark.parametrize(
    ("name", "users", "dbm"),
    [
        ("savetxt", 2, 28.54),
        ("phase_beside", 2, 23.11),
        ("s_parameters", 2, 24.11),
        ("rounded_split", 2, 23.35),
        ("reflect_only", 1, 15.12),
    ],
)
def test_the_command_finds_the_power_of_those_states(name, users, dbm):
    link = [CHANNELS / "two_users.npz"] if users == 2 else [CHANNELS / "one_user.npz", "--rates", "2", "--sides", "r"]
    found = json.loads(cli("optimize", *link, "--surface", "table", "--states", STATES / f"{name}.csv", "--json"))
    assert plain.db(found["total_power"][0]) + 30 == pytest.approx(dbm, abs=0.01)
    assert found["read"][1].startswith(f"{name}.csv: ")


def test_the_carrier_chooses_the_rows_of_a_sweep(run):
    scenario = listing(
        STATES / "frequency_sweep.csv",
        drops=1,
        channel={"kind": "replay", "path": CHANNELS / "one_user.npz"},
        users=[{"name": "r", "rate_bps_hz": 2, "mobility": {"kind": "static", "position_m": [0, 47, 0]}}],
        **{"surface.elements": 32},
    )
    assert plain.db(run(scenario)["ap_power"].item()) + 30 == pytest.approx(14.67, abs=0.01)
    assert "those at 3.5 GHz are taken, and not the 8 rows at other" in files_read(scenario)["States read"]
    retuned = pickle.loads(pickle.dumps(scenario.updated({"radio.carrier_hz": 3.7e9})))
    np.testing.assert_allclose(retuned.surface.table[:, 0], polar(-1, [-90, 90]))
    np.testing.assert_allclose(scenario.surface.table[:, 0], polar(-1, [0, 180]))
    with pytest.raises(starnet.InputError, match=r"nearest to the carrier of 3.52e\+09 Hz is 3.5e\+09"):
        scenario.updated({"radio.carrier_hz": 3.52e9})


def test_a_sweep_is_refused_where_no_carrier_is_known():
    sweep = STATES / "frequency_sweep.csv"
    options = "--surface", "table", "--states", sweep
    assert "no carrier is known" in cli("optimize", CHANNELS / "two_users.npz", *options, status=2)
    with pytest.raises(starnet.InputError, match="lists several frequencies"):
        dropped(optimizer={"kind": "fixed", "path": sweep})


def test_states_of_one_frequency_serve_another_carrier_with_a_warning():
    scenario = listing(STATES / "s_parameters.csv", **{"radio.carrier_hz": 28e9})
    assert len(scenario.surface.table) == 4 and "the states are for 3.5e+09" in said(scenario)


@pytest.mark.parametrize(
    ("text", "unused"),
    [
        ("T (dB),T (deg),R (dB),R (deg)\n-4.436975,90,-1.9382,180", None),
        ("|S21| (dB);arg(S21) (rad);|S11| (dB);arg(S11) (rad)\n-4,436975;1,570796;-1,9382;3,141593", None),
        ("re(S(2,1)),im(S(2,1)),re(S(1,1)),im(S(1,1))\n0,0.6,-0.8,0", None),
        ("|T|R|\n|0.6j|-0.8|", None),
        ("T (linear),R (linear)\n0.6j,-0.8", None),
        ("T,T phase (deg),R,R phase (deg)\n0.6j,90,-0.8,180", "column 'T phase(deg)', column 'R phase(deg)'"),
        ("T,R,S21 (dB),S11 (dB)\n0.6j,-0.8,-4.4,-1.9", "column 'S21(dB)', column 'S11(dB)'"),
        ("t_re,t_im,r_re,r_im,T (K)\n0,0.6,-0.8,0,290", "column 'T(K)'"),
        ("T,R,T phase (deg),T phase (rad)\n0.6j,-0.8,90,1.57", "column 'T phase(deg)', column 'T phase(rad)'"),
        ("T,R,polarisation\n0.6j,-0.8,TE", "column 'polarisation'"),
        ("0.1j,0.9\nT,R\n0.6j,-0.8", "line 1 above the header"),
    ],
)
def test_a_column_or_row_is_used_or_named(tmp_path, text, unused):
    scenario = listing(written(tmp_path, text))
    np.testing.assert_allclose(scenario.surface.table, [[-0.8, 0.6j]], atol=1e-5)
    assert f"does not use {unused};" in said(scenario) if unused else not said(scenario)


@pytest.mark.parametrize("row", ["-0.6j,-0.8", "(1e-01+0j),(0-8e-01j)", "-j,-0", "(0.6-0j),(0-0.8j)"])
def test_a_first_row_with_minus_signs_is_not_taken_for_units(tmp_path, row):
    assert len(Hardware(model="table", states=written(tmp_path, f"T,R\n{row}\n0,1")).table) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T (dB),R (dB)\n-0.5,-0.5", "gives T in dB, but no phase"),
        ("T,T phase,R,R phase\n0.6,90,0.8,0", "gives no unit for t_phase"),
        ("t_mag,r_mag,r_phase (deg)\n0.6,0.8,0", "needs a header with"),
        ("bias,|R| (dB),phase (deg)\n0,-0.5,90", "needs a header with"),
        ("bias,|R|^2,R phase (deg)\n0,0.64,90", "needs a header with"),
        ("r_mag,r_phase (deg)\n-inf,0", "line 2: r_magnitude is '-inf'"),
        ("r_mag (dB),r_phase (deg)\nnan,0", "line 2: r_magnitude is 'nan'"),
        ("T (dB),T (deg),R (dB),R (deg)\n-2.9,0,-2.9,90", "has at most 1"),
    ],
)
def test_a_table_that_leaves_a_state_open_or_has_gain_is_refused(tmp_path, text, message):
    with pytest.raises(starnet.InputError, match=message):
        listing(written(tmp_path, text))


def test_a_unit_that_is_not_applied_is_named(tmp_path):
    assert "R is taken as a ratio of amplitudes, though its heading says 'ohm'" in said(
        listing(written(tmp_path, "R (ohm),T\n0.5,0.6j"))
    )


def test_other_variables_and_a_second_axis_are_named_in_python_too(tmp_path):
    np.savez(tmp_path / "states.npz", R=[[0.9, -0.9], [0.8, -0.8]], R_phase=np.ones((2, 2)))
    with pytest.warns(starnet.ModelWarning) as found:
        starnet.optimize([1e-5], [1e-3], [[1e-2]], [2], sides="r", surface="table", states=tmp_path / "states.npz")
    assert "the variable 'R_phase'" in str(found[0].message) and "taken as a state" in str(found[1].message)
