"""Results on Windows, in Octave, and after their folder has moved."""

import errno
import io
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat
from support import TOML, assert_same, cli, contents, process, walking

import starnet
from starnet.cli import app
from starnet.storage import output
from starnet.storage.matlab import save_mat

NAMES = ["José", "用户", "a😀b", "plain"]


@pytest.mark.parametrize("holds", [1, 100], ids=["for a moment", "for good"])
def test_a_target_in_use_is_waited_for_or_else_the_finished_result_is_named(
    scenario_file, tmp_path, monkeypatch, holds
):
    path, replace, refusals = tmp_path / "a.h5", Path.replace, iter(range(holds))
    path.write_text("open in MATLAB")

    def as_on_windows(source, target):
        if target == path and next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr(output, "_PAUSES_S", (0, 0))
    message = cli("run", scenario_file, "-o", path, "--force", status=int(holds > 1))
    if holds > 1:
        assert "is in use by another program" in message and f"whole, at {path}.partial" in message
        assert path.read_text() == "open in MATLAB"
    assert starnet.open_results(f"{path}.partial" if holds > 1 else path)["slots/time"].size == 100


def test_output_redirected_in_cp1252_survives_any_name(tmp_path, monkeypatch):
    path = starnet.simulate(walking({"users.t.name": "用户", "users.r.name": "José"}), tmp_path / "a.h5")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), "cp1252", write_through=True))
    app(["summary", str(path)], standalone_mode=False)
    app(["init", str(tmp_path / "Ω.toml")], standalone_mode=False)
    text = written.getvalue().decode("cp1252")
    assert "José" in text and "\\u7528\\u6237" in text and "\\u03a9.toml" in text


@pytest.fixture
def mat_file(tmp_path):
    save_mat(tmp_path / "a.mat", {"slots": {"user": np.array(NAMES, dtype=object)}, "text": "name = 'José'"})
    return tmp_path / "a.mat"


def test_scipy_reads_any_name_from_a_mat_file(mat_file):
    read = loadmat(mat_file, simplify_cells=True)
    assert list(read["slots"]["user"]) == NAMES and read["text"] == "name = 'José'"


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_octave_reads_any_name_from_a_mat_file(mat_file):
    script = "load a.mat; printf('%s\\n', slots.user{:}, text)"
    printed = process("octave-cli", "--no-history", "--eval", script, cwd=mat_file.parent, encoding="utf-8").stdout
    assert printed.splitlines() == [*NAMES, "name = 'José'"]


@pytest.fixture
def study(tmp_path):
    """A folder with a result, whose two traces share a file name, and with its stored scenario saved as TOML."""
    folder = tmp_path / "study"
    for name, y in (("t", 53), ("r", 47)):
        (folder / name).mkdir(parents=True)
        (folder / name / "walk.csv").write_text(f"t,x,y\n0,0,{y}\n1,1,{y}\n")
    (folder / "walk.toml").write_text(TOML)
    changes = {f"users.{name}.mobility": {"kind": "trace", "path": f"{name}/walk.csv"} for name in "tr"}
    with h5py.File(starnet.simulate(starnet.load_scenario(folder / "walk.toml", changes), folder / "out/a.h5")) as file:
        for stored in ("stored.toml", "out/stored.toml"):
            (folder / stored).write_text(file.attrs["scenario"])
    return folder


@pytest.mark.parametrize("stored", ["stored.toml", "out/stored.toml", "out/a.h5"])
def test_a_stored_scenario_runs_again_after_its_folder_is_moved(study, tmp_path, stored):
    moved = study.rename(tmp_path / "renamed")
    cli("run", moved / stored, "-o", tmp_path / "again.h5")
    assert_same(contents(tmp_path / "again.h5"), contents(moved / "out/a.h5"))


def test_a_scenario_stored_on_windows_finds_its_inputs(study):
    text = (study / "stored.toml").read_text()
    for name in "tr":
        text = text.replace(str(study / name / "walk.csv"), rf"C:\\Users\\ana\\{name}\\walk.csv")
    (study / "stored.toml").write_text(text)
    assert starnet.load_scenario(study / "stored.toml").input_files() == [study / "t/walk.csv", study / "r/walk.csv"]


def test_another_file_never_stands_in_for_an_input_in_silence(study, tmp_path):
    copy = shutil.copytree(study, tmp_path / "copy")
    (study / "t/walk.csv").write_text("t,x,y\n0,5,53\n1,1,53\n")
    assert starnet.load_scenario(copy / "stored.toml").input_files()[0] == copy / "t/walk.csv"
    with pytest.warns(UserWarning, match="has changed since this scenario was stored"):
        starnet.load_scenario(study / "stored.toml")
    with pytest.raises(starnet.InputError, match=r"renamed.t.walk\.csv has other contents"):
        starnet.load_scenario(study.rename(tmp_path / "renamed") / "stored.toml")


def test_a_batch_s_stored_sweep_finds_the_inputs_that_it_named_by_relative_paths(tmp_path):
    for folder in ("sweeps", "traces"):
        (tmp_path / "study" / folder).mkdir(parents=True)
    for x in (1, 2):
        (tmp_path / f"study/traces/{x}.csv").write_text(f"t,x,y\n0,{x},53\n1,{x},54\n")
    (sweep := tmp_path / "study/sweeps/a.toml").write_text(
        'duration_s = 0.01\nusers = [{ name = "1.csv", mobility = { kind = "trace", path = "../traces/1.csv" } }]\n'
        '[sweep]\n"users.*.mobility.path" = ["../traces/1.csv", "../traces/2.csv"]\n'
    )
    cli("batch", sweep, "-o", tmp_path / "study/out", "--shard", "0/1")
    moved = (tmp_path / "study").rename(tmp_path / "moved")
    assert "2 done, 0 to do" in cli("batch", moved / "out/summary.h5", "-o", moved / "out", "--dry-run")
