"""The optimiser `fixed`, and the files that it reads."""

import json

import numpy as np
import pytest
from plain import gaussian
from scipy.io import savemat
from support import cli, contents, dropped, standing, walking

import starnet
from starnet.surface.files import read_listed

PHASES, SPLITS = np.linspace(-3, 3, 8), np.linspace(0.2, 1.3, 8)
T, R = 1j * np.sin(SPLITS) * np.exp(1j * PHASES), np.cos(SPLITS) * np.exp(1j * PHASES)
TABLES = {
    "t_re,t_im,r_re,r_im": [T.real, T.imag, R.real, R.imag],
    "T,R": [T, R],
    "T magnitude,T phase (deg),R magnitude,R phase (deg)": [abs(T), np.angle(T, True), abs(R), np.angle(R, True)],
    "r_mag_db,r_phase_rad,t_mag_db,t_phase_rad": [
        20 * np.log10(abs(R)),
        np.angle(R),
        20 * np.log10(abs(T)),
        np.angle(T),
    ],
}


def table(folder, header, columns=None):
    rows = [",".join(f"{value:.6f}" for value in row) for row in zip(*(columns or TABLES[header]), strict=True)]
    (folder / "surface.csv").write_text("\n".join([header, *rows]))
    return folder / "surface.csv"


@pytest.mark.parametrize("header", TABLES)
def test_each_form_of_table_is_read(tmp_path, header):
    np.testing.assert_allclose(read_listed(table(tmp_path, header)).pairs[0], [T, R], atol=2e-6)


def test_a_run_keeps_the_files_surface_and_pays_one_pilot_for_each_user(tmp_path, run):
    savemat(tmp_path / "a.mat", {"T": T[:, None], "R": R[:, None]})
    keys = {
        "optimizer": {"kind": "fixed", "path": tmp_path / "a.mat"},
        "surface.insertion_loss_db": 1,
        "ap.antennas": 2,
    }
    log = run(standing(keys, estimation={"kind": "lmmse", "pilot_s": 5e-4, "pilot_power_dbm": 40}))
    np.testing.assert_allclose(log["transmission"], [T * 10**-0.05] * 30)
    assert (log["outcome"] == 3).mean() == pytest.approx(0.1) and log["estimation_error"][0].max() < 0.01


def test_a_drop_of_an_earlier_result_gives_that_drops_power_again(tmp_path, run):
    path = starnet.simulate(dropped(drops=3), tmp_path / "first.h5")
    power = run(dropped(drops=3, optimizer={"kind": "fixed", "path": path, "row": 1}))["ap_power"]
    best = contents(path)["ap_power"]
    assert power[1] == pytest.approx(best[1]) and (power[::2] > best[::2]).all()


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("T,R", [T[:5], R[:5]], "has 5 elements, and the surface has 8"),
        ("T,R", [1j * T, R], "element 0, counted from 0.*coupled surface cannot take"),
        ("t_mag,t_phase,r_mag,r_phase", [abs(T), PHASES, abs(R), PHASES], "gives no unit for t_phase"),
        ("a,b", [SPLITS, PHASES], "needs a header with the columns"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(tmp_path, header, columns, message):
    with pytest.raises(starnet.InputError, match=message):
        walking(optimizer={"kind": "fixed", "path": table(tmp_path, header, columns)})


def test_the_command_takes_the_file_and_the_other_schemes_options(tmp_path):
    rng = np.random.default_rng(0)
    np.savez(
        tmp_path / "c.npz", d=1e-4 * gaussian(rng, 3, 2), g=1e-3 * gaussian(rng, 8, 2), v=1e-2 * gaussian(rng, 3, 8)
    )
    given = "optimize", tmp_path / "c.npz", "--rates", "1,1,0", "--sides", "t,r,t", "--eavesdroppers", "0,0,1"
    options = (
        "--access",
        "rsma",
        "--objective",
        "energy-efficiency",
        "--consumption",
        "static_w=0.2",
        "--max-power-dbm",
        "20",
    )
    printed = cli(*given, *options, "--coefficients", table(tmp_path, "T,R"), "-o", tmp_path / "a.h5")
    saved = contents(tmp_path / "a.h5")
    np.testing.assert_allclose(saved["reflection"], [R], atol=1e-5)
    assert saved["consumed_power"] == pytest.approx(saved["total_power"] + 0.2) and saved["common_beam"].shape == (1, 2)
    assert "Sum secrecy rate" in printed and "energy efficiency" in printed
    shares = json.loads(cli(*given, "--access", "oma", "--oma-shares", "optimal", "--json"))["shares"]
    assert sum(shares[0][:2]) == pytest.approx(1)
