"""Channel files with antennas, without a direct link, and in the field's conventions."""

import json
import re

import numpy as np
import plain
import pytest
import scipy.io
from support import cli, contents, walking

import starnet

T, K, N, M = 4, 2, 5, 3
rng = np.random.default_rng(1)
D, G, V = (
    scale * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
    for scale, shape in [(1e-5, (T, K, M)), (1e-3, (T, N, M)), (3e-3, (T, K, N))]
)
QUICK = ["--access", "oma", "--method", "aligned"]


@pytest.fixture
def file(tmp_path):
    def save(**arrays):
        np.savez(path := tmp_path / "in.npz", **arrays)
        return path

    return save


@pytest.fixture
def solved(tmp_path):
    def solve(path, *options):
        cli("optimize", path, "-o", tmp_path / "out.npz", "--force", *options)
        return dict(np.load(tmp_path / "out.npz"))

    return solve


def least_powers(d, g, v):
    channels = zip(d, g, v, strict=True)
    return [starnet.optimize(*channel, [2, 2], access="oma", method="aligned").total_power for channel in channels]


def surfaces(saved, t=0):
    return [np.diag(saved[side][t]) for side in ("transmission", "reflection")]


def test_three_antennas_are_solved(tmp_path):
    path = plain.DATA / "channels/three_antennas.mat"
    printed = cli("optimize", path, "-o", tmp_path / "out.npz")
    assert "2 users, 5 elements, 3 antennas" in printed
    assert "c(k,m) = d(m,k) + sum_n conj(v(n,k)) theta_k(n) g(n,m)" in printed
    given, saved = scipy.io.loadmat(path), np.load(tmp_path / "out.npz")
    c = [given["d"][:, k] + given["v"][:, k].conj() @ theta @ given["g"] for k, theta in enumerate(surfaces(saved))]
    heard, (first, last) = abs(np.array(c) @ saved["beams"][0].T) ** 2, np.argsort(saved["order"][0])
    sinrs = [min(heard[:, first] / (heard[:, last] + 1e-11)), heard[last, last] / 1e-11]
    np.testing.assert_allclose(sinrs, 3, rtol=1e-6)


def test_one_user_is_pointed_to_rates_and_sides():
    path = plain.DATA / "channels/one_user.mat"
    assert "would fit K = 1 user; give --rates and --sides" in cli("optimize", path, status=2)
    assert "1 user, 5 elements, 1 antenna" in cli("optimize", path, "--rates", "2", "--sides", "t")


# Each row of the manual's table: what user k hears of the beam w, from the columns d and v and from G (N, M).
CONVENTIONS = {
    "": lambda d, g, v, theta, w: (d + v.conj() @ theta @ g) @ w,
    "d": lambda d, g, v, theta, w: (d.conj() + v.conj() @ theta @ g) @ w,
    "v": lambda d, g, v, theta, w: (d + v @ theta @ g) @ w,
    "v beams": lambda d, g, v, theta, w: np.vdot(d + g.T @ theta @ v, w),
    "v g beams": lambda d, g, v, theta, w: np.vdot(d + g.conj().T @ theta @ v, w),
}


@pytest.mark.parametrize("conjugated", CONVENTIONS)
def test_the_saved_solution_meets_the_rates_in_the_files_own_convention(file, solved, conjugated):
    flags = [f"--conjugate-{name}" for name in conjugated.split()]
    saved = solved(file(hd=D[0].T, G=G[0], hr=V[0].T), "--d", "hd", "--g", "G", "--v", "hr", *QUICK, *flags)
    for k, theta in enumerate(surfaces(saved)):
        w = saved["beams"][0, k]
        heard = CONVENTIONS[conjugated](D[0, k], G[0], V[0, k], theta, w)
        assert np.log2(1 + abs(heard) ** 2 / 0.5e-11) / 2 == pytest.approx(2)

        # The stored equation, evaluated as it is written, says the same.
        form = r"c\(k,m\) = (\S+) \+ sum_n (\S+) theta_k\(n\) (\S+); user k hears a beam w as sum_m (\S+) w\(m\)"
        direct, v, g, gain = re.fullmatch(form, str(saved["equation"])).groups()
        names = {"conj": np.conj, "hd": lambda *i: D[0].T[i], "G": lambda *i: G[0][i], "hr": lambda *i: V[0].T[i]}
        names |= {"k": k, "m": slice(None), "n": slice(None)}
        c = eval(direct, names) + eval(v, names) @ theta @ eval(g, names)
        assert eval(gain, names | {"c": lambda k, m, c=c: c}) @ w == pytest.approx(heard, rel=1e-9, abs=0)


@pytest.mark.parametrize("orders", [("tkm", "tnm", "tkn"), ("mkt", "mnt", "nkt"), ("kmt", "ntm", "knt")])
def test_a_stack_with_antennas_reads_in_any_order(file, solved, orders):
    arrays = [
        np.einsum(f"{own}->{order}", x) for own, order, x in zip(("tkm", "tnm", "tkn"), orders, (D, G, V), strict=True)
    ]
    saved = solved(file(**dict(zip("dgv", arrays, strict=True))), *QUICK)
    np.testing.assert_allclose(saved["total_power"], least_powers(D, G, V))
    assert saved["beams"].shape == (T, K, M)


def test_a_stack_is_never_taken_for_antennas_nor_the_reverse(file, solved):
    assert solved(file(d=D[..., 0], g=G[..., 0], v=V), *QUICK)["beams"].shape == (T, K, 1)
    path = file(g=G[:M, :, 0].T, v=V[:M])
    assert "Give --g-axes as NT or NM (" in cli("optimize", path, "--v-axes", "TKN", status=2)
    assert solved(path, "--g-axes", "NT", *QUICK)["beams"].shape == (M, K, 1)
    assert solved(path, "--g-axes", "NM", *QUICK)["beams"].shape == (M, K, M)
    assert "--d-axes as TKM or MKT" in cli("optimize", file(d=D[:M], g=G[0], v=V[:M]), status=2)


def test_a_file_without_a_direct_link_says_so(file, solved):
    for path, flags in ((lambda: file(g=G, v=V, N=N), []), (lambda: file(d=D, g=G, v=V), ["--no-direct"])):
        saved = solved(path(), "--v-axes", "TKN", *QUICK, *flags)
        np.testing.assert_allclose(saved["total_power"], least_powers(0 * D, G, V))
        assert "with no direct link" in str(saved["equation"])
    refusal = cli("optimize", path(), "--no-direct", "--d", "d", status=2)
    assert "--no-direct: leaves d out" in refusal and "or remove --no-direct" in refusal


@pytest.mark.parametrize(
    "other", [{"D": D}, {"link_t": D[:, 0]}, {"a": 1e-5j}, {"hd1": 1e-5}, {"cells": np.array([{}])}]
)
def test_a_direct_link_under_another_name_never_passes_as_absent(file, other):
    message = cli("optimize", file(g=G, v=V, **other), status=2)
    assert "name it with --d" in message and "give --no-direct" in message and next(iter(other)) in message


@pytest.mark.parametrize("suffix", [".h5", ".mat", ".npz"])
def test_every_format_has_the_equation_the_beams_and_both_kinds_of_rate(file, tmp_path, suffix):
    path, output = file(d=D, g=G, v=V), tmp_path / f"out{suffix}"
    printed = json.loads(cli("optimize", path, "-o", output, "--json", "--rates", "2,1", *QUICK))
    saved = {".h5": starnet.open_results, ".mat": scipy.io.loadmat, ".npz": np.load}[suffix](output)
    texts = saved.attrs if suffix == ".h5" else saved
    assert np.ravel(texts["equation"])[0] == printed["equation"]
    assert printed["equation"].startswith("c(k,m) = d(t,k,m) + sum_n conj(v(t,k,n)) theta_k(n) g(t,n,m)")
    np.testing.assert_allclose((abs(np.asarray(saved["beams"])) ** 2).sum(axis=2), printed["powers"])
    np.testing.assert_allclose(saved["achieved_rates"], [[2, 1]] * T)
    assert np.ravel(saved["options"]["rates"].item() if suffix == ".mat" else texts["rates"]).tolist() == [2, 1]


def test_rates_at_a_fixed_power_are_shannons_and_misses_are_counted(file, solved):
    # 10 dBm over the noise is 1e9, so the direct links alone give these SNRs.
    snr = np.array([[100, 1000], [2, 1000], [100, 4]])
    path = file(d=np.sqrt(snr / 1e9), g=[0.0] * N, v=np.zeros((3, K, N)))
    options = ["--power-dbm", "10", "--power-share", "0.8,0.2", "--method", "aligned", "--transmit-share", "0.3"]
    saved = solved(path, *options)
    weakest = snr.min(axis=1)
    expected = np.log2(1 + np.column_stack([0.8 * weakest / (0.2 * weakest + 1), 0.2 * snr[:, 1]]))
    np.testing.assert_allclose(saved["achieved_rates"], expected)
    np.testing.assert_allclose(abs(saved["transmission"]) ** 2, 0.3)
    printed = cli("optimize", path, *options)
    assert "missed in 2 of 3 realisations" in printed and f"{expected.sum(axis=1).mean():.4f}" in printed


def test_floors_that_fall_are_counted(file, solved):
    # Under OMA with equal gains, each user has half the band and half the power: log2(1 + SNR) / 2.
    path = file(d=np.sqrt([[255e-9] * 2, [3e-9] * 2, [63e-9] * 2]), g=[0.0] * N, v=np.zeros((3, K, N)))
    options = ["--objective", "Sum-Rate", "--power-dbm", "10", "--weights", "2,2", *QUICK]
    np.testing.assert_allclose(solved(path, *options)["floor_scale"], [1, 0.5, 1], rtol=1e-6)
    printed = cli("optimize", path, *options)
    assert "fell in 1 of 3 realisations, on average to 50%" in printed and re.search(r"Weighted sum +10\.6667", printed)
    assert "needs --power-dbm" in cli("optimize", path, "--objective", "max-min", status=2)


def test_each_realisation_has_its_own_random_surface(file, solved):
    saved = solved(file(d=D[..., 0], g=G[..., 0], v=V), "--method", "random")
    assert len(set(saved["reflection"][:, 0])) == T


def replaying(path, changes=None, **keys):
    ours = {"ap.antennas": M, "radio.access": "oma", "optimizer.kind": "aligned", "log.channels": True}
    channel = {"kind": "replay", "path": path, **keys}
    return walking(ours | (changes or {}), duration_s=T / 1000, channel=channel, surface={"elements": N})


def as_drops(scenario, drops):
    users = [
        {"name": name, "mobility": {"kind": "static", "position_m": [0, y, 0]}} for name, y in (("t", 53), ("r", 47))
    ]
    kept = {key: getattr(scenario, key) for key in ("radio", "ap", "surface", "channel", "optimizer", "log")}
    return starnet.Scenario(drops=drops, users=users, **kept)


def test_replay_takes_antennas_and_conventions(file, run):
    scenario = replaying(file(d=D.T, g=G[0].T, v=V), conjugate_d=True, conjugate_g=True)
    log = run(scenario)
    for name, expected in {"d": D.conj(), "g": G[[0] * T].conj(), "v": V}.items():
        np.testing.assert_array_equal(log[name], expected)
    assert "conj(d(m,k,t)) + sum_n conj(v(t,k,n)) theta_k(n) conj(g(m,n))" in scenario.channel.equation(scenario.site())
    assert not run(replaying(file(d=D, g=G, v=V), direct=False))["d"].any()
    with pytest.raises(starnet.InputError, match=r"would fit M = 3 antennas; set ap\.antennas"):
        run(replaying(file(d=D, g=G, v=V), {"ap.antennas": 1}))


def test_each_sample_is_one_drop(file, run):
    path = file(d=D, g=G, v=V)
    log = run(as_drops(replaying(path), T))
    np.testing.assert_array_equal(log["g"], G)
    np.testing.assert_allclose(log["power"].sum(axis=1), least_powers(D, G, V), rtol=1e-6)
    with pytest.raises(starnet.InputError, match="has 4 samples for 5 drops"):
        run(as_drops(replaying(path), T + 1))
    with pytest.raises(starnet.InputError, match=r"channel\.sample_s"):
        run(as_drops(replaying(path, sample_s=0.1), T))


@pytest.mark.parametrize("drops", [None, M])
def test_a_result_with_antennas_replays_and_is_solved(file, tmp_path, run, solved, drops):
    scenario = replaying(file(), {"channel": {"kind": "rician"}})
    scenario = as_drops(scenario, drops) if drops else scenario
    original = contents(path := starnet.simulate(scenario, tmp_path / "first.h5"))
    replayed = run(scenario.updated({"channel": {"kind": "replay", "path": path}}))
    for name in ("d", "g", "v", "sinr", "power"):
        np.testing.assert_array_equal(replayed[name], original[name])
    np.testing.assert_allclose(solved(path, *QUICK)["total_power"], least_powers(*(original[key] for key in "dgv")))
