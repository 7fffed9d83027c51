"""Files of direct and cascaded channels, in `starnet optimize` and in replay."""

import json
import re

import h5py
import numpy as np
import plain
import pytest
import scipy.io
from support import cli, contents, dropped, walking

import starnet

CASE = plain.DATA / "channels" / "cascade_only.npz"
T, K, N = 6, 2, 8


def channels(antennas):
    """d (T, K, M), g (T, N, M), v (T, K, N) and their cascade (T, K, N, M), with some paths absent."""
    rng = np.random.default_rng(antennas)
    d, g, v = (
        scale * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
        for scale, shape in [(1e-5, (T, K, antennas)), (1e-3, (T, N, antennas)), (1e-2, (T, K, N))]
    )
    g[:, 0], v[:, 0, 1] = 0, 0
    return d, g, v, np.einsum("tkn,tnm->tknm", v.conj(), g)


def saved(path, **arrays):
    scipy.io.savemat(path, arrays) if path.suffix == ".mat" else np.savez(path, **arrays)
    return path


def replaying(path, antennas, scenario=walking, **keys):
    length = {"duration_s": T / 1000, "reconfiguration": {"period_s": 0.002}} if scenario is walking else {"drops": T}
    return scenario(channel={"kind": "replay", "path": path, **keys}, ap={"antennas": antennas}, **length)


def test_the_powers_for_a_cascade_carry_the_rates_on_that_cascade(tmp_path):
    printed = cli("optimize", CASE, "--access", "oma", "-o", tmp_path / "out.npz")
    assert "c(k) = d(k) + sum_n cascade(k,n) theta_k(n)" in printed
    given, found = np.load(CASE), np.load(tmp_path / "out.npz")
    c = given["d"] + (given["cascade"] * [found["transmission"][0], found["reflection"][0]]).sum(axis=1)
    np.testing.assert_allclose(np.log2(1 + found["powers"][0] * abs(c) ** 2 / 0.5e-11) / 2, [2, 2], rtol=1e-9)


def test_one_user_gets_the_sum_of_the_magnitudes(tmp_path):
    given = np.load(CASE)
    path = saved(tmp_path / "one.npz", d=given["d"][1], cascade=given["cascade"][1])
    (power,) = json.loads(cli("optimize", path, "--rates", "2", "--sides", "r", "--json"))["total_power"]
    assert power == pytest.approx(3e-11 / (abs(given["d"][1]) + abs(given["cascade"][1]).sum()) ** 2, rel=1e-4)


@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
def test_beams_for_a_cascade_carry_the_rates_on_that_cascade(tmp_path, name, dtype):
    d, _, _, cascade = channels(3)
    path = saved(tmp_path / name, d=d, H=cascade.conj().transpose(3, 2, 1, 0).astype(dtype))
    options = ["--cascade", "H", "--cascade-axes", "MNKT", "--conjugate-cascade", "--access", "sdma"]
    assert "conj(H(m,n,k,t)) theta_k(n)" in cli("optimize", path, *options, "-o", tmp_path / "out.npz")
    found = np.load(tmp_path / "out.npz")
    c = d + np.einsum("tknm,ktn->tkm", cascade, [found["transmission"], found["reflection"]])
    heard = abs(np.einsum("tkm,tjm->tkj", c, found["beams"])) ** 2
    own = np.einsum("tkk->tk", heard)
    np.testing.assert_allclose(own / (heard.sum(axis=2) - own + 1e-11), 3, rtol=1e-4)


@pytest.mark.filterwarnings("error::starnet.ModelWarning")
@pytest.mark.parametrize("scenario", [walking, dropped])
@pytest.mark.parametrize("antennas", [1, 3])
def test_a_cascade_replays_as_its_two_hops_do(tmp_path, run, antennas, scenario):
    d, g, v, cascade = channels(antennas)
    blockages = [
        {"kind": "scripted", "link": link, "start_s": start_s, "duration_s": 0.002}
        for link, start_s in (("ap-surface", 0.001), ("surface-user", 0.002))
    ]
    keys = {"blockages": blockages} if scenario is walking else {}
    changes = {"optimizer.kind": "aligned", "estimation.pilot_power_dbm": 20, "estimation.pilot_s": 0.0}
    hops, cascaded = (
        run(replaying(path, antennas, scenario, **keys).updated(changes))
        for path in (saved(tmp_path / "a.npz", d=d, g=g, v=v), saved(tmp_path / "b.npz", d=d, cascade=cascade))
    )
    for name in ("sinr", "power", "estimation_error"):
        np.testing.assert_allclose(cascaded[name], hops[name], rtol=1e-5)


def test_the_case_replays_with_its_own_cascade():
    d, g, v = starnet.sample_channels(walking(duration_s=0.001, channel={"kind": "replay", "path": CASE}))
    np.testing.assert_array_equal(d[0], np.load(CASE)["d"])
    np.testing.assert_array_equal(v[0].conj() * g[0], np.load(CASE)["cascade"])


def test_cascades_that_share_no_link_from_the_ap_are_refused(tmp_path, run):
    d, _, _, cascade = channels(3)
    cascade[:, 1] *= 1e-6  # A weak user's error counts as much as a strong one's.
    cascade[4, 1, :, 2] *= -1
    path = saved(tmp_path / "a.npz", d=d, cascade=cascade)
    message = r"cascade is no product .* user 1 is [\d.]+% off in sample 4"
    assert re.search(message, cli("optimize", path, "--cascade-axes", "TKNM", status=2))
    with pytest.raises(starnet.InputError, match=message):
        run(replaying(path, 3))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("H", [], "if the file holds cascaded channels, name them with --cascade"),
        ("H", ["--cascade", "h"], "has no variable 'h'; name it with --cascade"),
        ("H", ["--cascade", "H", "--g", "H"], "--cascade: takes the place of g and v"),
        ("cascade", ["--conjugate-v"], "conjugate of v cannot be chosen too"),
        ("cascade", [], "--cascade-axes as TKN or MKN"),
        ("cascade", ["--cascade-axes", "NKT"], "d must be K and the cascade K by N"),
    ],
)
def test_a_cascade_that_is_in_doubt_names_the_option(tmp_path, name, options, message):
    d, _, _, cascade = channels(1)
    assert message in cli("optimize", saved(tmp_path / "a.npz", d=d, **{name: cascade}), *options, status=2)


def test_g_and_v_are_preferred_to_a_cascade_beside_them(tmp_path):
    d, g, v, cascade = channels(1)
    path = saved(tmp_path / "a.npz", d=d[0], g=g[0], v=v[0], cascade=cascade[0])
    assert "theta_k(n) g(n)" in cli("optimize", path)
    assert "cascade(k,n)" in cli("optimize", path, "--cascade", "cascade")


@pytest.mark.parametrize("antennas", [1, 3])
def test_nothing_presents_the_factors_of_a_cascade_as_channels(tmp_path, antennas):
    d, _, _, cascade = channels(antennas)
    source = saved(tmp_path / "a.npz", d=d, cascade=cascade)
    for name in ("first.h5", "replayed.h5"):  # The second replays the first's result.
        source = starnet.simulate(replaying(source, antennas).updated({"log.channels": True}), tmp_path / name)
        log = contents(source)
        products = log["v"].conj()[..., None] * log["slots/g"].reshape(T, 1, N, antennas)
        np.testing.assert_allclose(products, cascade, rtol=1e-12)
        with h5py.File(source) as file:
            assert all("factor" in file[path].attrs["long_name"] for path in ("site/g", "slots/g", "slots/v"))
        assert "only cascaded" in cli("plot", source, "--kind", "field", "-o", tmp_path / "a.png", status=2)
        printed = cli("check", source)
        gain_db = float(re.search(r"AP to r through an element +(\S+) dB", printed)[1])
        assert gain_db == pytest.approx(10 * np.log10((abs(cascade[:, 1]) ** 2).mean()), abs=1)  # It is sampled.
        assert "AP to an element" not in printed and "warning:" not in printed
