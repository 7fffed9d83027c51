"""A researcher's own channels: `starnet optimize` and replay."""

import json
import re
from pathlib import Path

import h5py
import numpy as np
import plain
import pytest
import scipy.io
from support import assert_same, cli, linear, walking

import starnet
from starnet.formats.array_file import list_arrays

rng = np.random.default_rng(0)
D, G, V = (np.array(stack) for stack in zip(*(plain.drop(rng, 5) for _ in range(3)), strict=True))
POWERS = [starnet.optimize(*channel, [2, 2]).total_power for channel in zip(D, G, V, strict=True)]


def save(path, arrays):
    if path.name.endswith("73.mat"):
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, values in arrays.items():
                values = np.atleast_2d(values).T
                file[name] = np.rec.fromarrays([values.real, values.imag], names="real,imag")
        with path.open("r+b") as raw:
            raw.write(b"MATLAB 7.3 MAT-file")
    elif path.suffix == ".mat":
        scipy.io.savemat(path, arrays)
    elif path.suffix == ".npz":
        np.savez(path, **arrays)
    else:
        with h5py.File(path, "w") as file:
            file.update(arrays)
    return path


def powers(path, *options):
    return json.loads(cli("optimize", path, "--json", *options))["total_power"]


FILES = ["v5.mat", "v73.mat", "arrays.npz", "arrays.h5"]


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(
    ("arrays", "count"),
    [
        ({"d": D[0], "g": G[0], "v": V[0]}, 1),
        ({"d": D[0][:, None], "g": G[0][:, None], "v": V[0].T}, 1),
        ({"d": D[:1], "g": G[:1], "v": V[:1]}, 1),
        ({"d": D, "g": G, "v": V}, 3),
        ({"d": D.T, "g": G.T, "v": V.transpose(2, 1, 0)}, 3),
        ({"d": D.T[None], "g": G, "v": V.transpose(1, 2, 0)}, 3),
    ],
)
def test_optimize_reads_any_format_and_order_of_axes(tmp_path, name, arrays, count):
    assert powers(save(tmp_path / name, arrays)) == POWERS[:count]


def test_optimize_reads_a_struct_that_octave_saved():
    expected = starnet.optimize(
        [1e-5j, 2e-5], np.array([1, 2j, -3]) * 1e-4, np.array([[1, 1j, 2], [1j, 3, -1]]) * 1e-2, [2, 2]
    )
    found = powers(plain.DATA / "octave_v7.mat", "--d", "ch.direct", "--g", "ch.G", "--v", "ch.H")
    assert found == pytest.approx([expected.total_power])


def test_an_hdf5_file_that_matlab_saved_has_matlabs_shape():
    path = Path(scipy.io.__file__).parent / "matlab/tests/data/testhdf5_7.4_GLNX86.mat"
    if not path.exists():
        pytest.skip("this SciPy ships without its test data")
    row = list_arrays(path)["testdouble"]
    np.testing.assert_allclose(row.read((slice(None), slice(2, 5))), [np.arange(2, 5) * np.pi / 4])


@pytest.mark.parametrize("name", FILES)
def test_ambiguous_axes_name_the_option_that_settles_them(tmp_path, name):
    path = save(tmp_path / name, {"d": D[0], "g": G[0, :2], "v": V[0, :, :2].T})
    assert "Give --v-axes as KN or NK" in cli("optimize", path, status=2)
    assert powers(path, "--v-axes", "NK") == [starnet.optimize(D[0], G[0, :2], V[0, :, :2], [2, 2]).total_power]


def test_physical_gains_are_conjugated_on_request(tmp_path):
    assert powers(save(tmp_path / "a.npz", {"d": D, "g": G, "v": V.conj()}), "--conjugate-v") == POWERS


@pytest.mark.parametrize("suffix", [".h5", ".mat", ".npz"])
def test_solutions_are_saved(tmp_path, suffix):
    output = tmp_path / f"out{suffix}"
    cli(
        "optimize",
        save(tmp_path / "in.npz", {"d": D, "g": G, "v": V}),
        "-o",
        output,
        "--method",
        "global",
        "--rates",
        "5,1",
    )
    saved = {".h5": starnet.open_results, ".mat": scipy.io.loadmat, ".npz": np.load}[suffix](output)
    expected = starnet.optimize(D[2], G[2], V[2], [5, 1], method="global")
    np.testing.assert_array_equal(saved["reflection"][2], expected.reflection)
    assert np.ravel(saved["lower_bound"])[2] == expected.lower_bound


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ({"d": D, "G": G, "v": V}, [], "has no variable 'g'; name it with --g"),
        ({"d": D, "g": G[:, :4], "v": V}, [], "the shapes do not fit K = 2 users: d is (3, 2), g is (3, 4)"),
        ({"d": D, "g": G, "v": V}, ["--rates", "1,1,1,1", "--sides", "ttrr"], "do not fit K = 4"),
        ({"d": D, "g": G, "v": V}, ["--v-axes", "KN"], "--v-axes: 'KN' does not fit"),
        ({"d": D, "g": G, "v": V}, ["--rates", "fast"], "--rates fast"),
        ({"d": D, "g": G * [[1], [np.nan], [1]], "v": V}, [], "g holds NaN or infinity in sample 1"),
        ({"d": D * [[1], [1], [0]], "g": G * [[1], [1], [0]], "v": V}, [], "in realisation 2"),
        ({"d": np.array([{}, {}]), "g": G, "v": V}, [], "d is empty or is not numbers"),
    ],
)
def test_bad_arrays_are_named(tmp_path, arrays, options, message):
    assert message in cli("optimize", save(tmp_path / "a.npz", arrays), *options, status=2)


@pytest.mark.parametrize("name", FILES)
def test_truncated_and_foreign_files_are_named(tmp_path, name):
    path = save(tmp_path / name, {"d": D, "g": G, "v": V})
    path.write_bytes(path.read_bytes()[:-300])
    assert "is truncated or damaged" in cli("optimize", path, status=2)
    path.write_text("d,g,v")
    assert "is not a .mat" in cli("optimize", path, status=2)


CROSSING = {
    "users.t.mobility": linear([1, 50.2, 0], [0, -2, 0]),
    "log.channels": True,
    "estimation.pilot_power_dbm": 20,
}


def test_a_logged_result_replays_to_the_same_numbers(tmp_path, run):
    scenario = walking(
        CROSSING,
        channel={"blockages": [{"kind": "scripted", "link": "ap-surface", "start_s": 0.1, "duration_s": 0.05}]},
    )
    original = run(scenario)
    replayed = run(scenario.updated({"channel": {"kind": "replay", "path": tmp_path / "run0.h5"}}), block_slots=70)
    assert_same(replayed, {name: original[name] for name in replayed})


@pytest.mark.parametrize("name", FILES)
def test_replay_holds_each_sample_until_the_next(tmp_path, run, name):
    path = save(tmp_path / name, {"d": D.T, "g": G[0], "h": V.transpose(2, 1, 0)})
    channel = {"kind": "replay", "path": path, "sample_s": 0.01, "v": "h"}
    log = run(walking(duration_s=0.03, channel=channel, surface={"elements": 5}, log={"channels": True}), block_slots=7)
    np.testing.assert_array_equal(log["v"], V.repeat(10, axis=0))
    np.testing.assert_array_equal(log["g"], G[[0] * 30])
    assert not log["outcome"].any()


@pytest.mark.parametrize(
    ("logged", "changes", "message"),
    [
        (CROSSING, {"duration_s": 0.4}, "set duration_s to at most 0.3"),
        (CROSSING, {"surface.elements": 9}, "N = 9 elements"),
        (CROSSING, {}, "has user 't' on the other side of the surface at 0.1 s"),
        ({}, {}, "log.channels = true"),
    ],
)
def test_a_replay_that_does_not_fit_is_refused(tmp_path, run, logged, changes, message):
    run(walking(logged))
    with pytest.raises(starnet.InputError, match=re.escape(message)):
        run(walking(changes, channel={"kind": "replay", "path": tmp_path / "run0.h5"}))
    assert len(list(tmp_path.iterdir())) == 1
