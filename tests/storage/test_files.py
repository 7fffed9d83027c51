import fcntl
import shutil
import signal
import subprocess
import sys

import h5py
import numpy as np
import pytest
from support import STARNET, cli, contents, heed_ctrl_c, process, walking

import starnet
from starnet.storage import writer


@pytest.mark.slow
def test_xarray_opens_the_file_with_named_dimensions_without_starnet(tmp_path):
    path = starnet.simulate(walking({"log.channels": True, "receiver.kind": "symbols"}), tmp_path / "a.h5")
    script = f"""
import sys, xarray
tree = xarray.open_datatree({str(path)!r})
assert tree["slots/v"].dims == ("time", "user", "element") and tree["slots/v"].dtype == complex
assert tree["slots/sic_sinr"].sel(user="t", message="r").dims == ("time",)
assert tree["slots/bits"].shape == (300, 2) and tree["slots/time"].dtype == float
assert tree["reconfigurations/reflection"].sizes == dict(event=30, element=8)
assert "starnet" not in sys.modules
"""
    assert not process(sys.executable, "-W", "error::UserWarning", "-c", script).stderr


def test_every_dataset_is_described_and_uses_built_in_filters(tmp_path):
    blockage = {"kind": "scripted", "link": "ap-user", "start_s": 0, "duration_s": 1}
    path = starnet.simulate(walking({"log.channels": True, "channel.blockages": [blockage]}), tmp_path / "a.h5")
    with h5py.File(path) as file:
        assert (file.attrs["format_version"], file.attrs["complete"], file.attrs["numpy_version"]) == (
            1,
            1,
            np.__version__,
        )
        for dataset in (dataset for group in file.values() for dataset in group.values()):
            assert dataset.attrs["units"] and dataset.attrs["long_name"]
            assert dataset.is_scale or all(len(dim) == 1 for dim in dataset.dims)
            assert set(dataset.filter_ids) <= {h5py.h5z.FILTER_FLETCHER32}
        assert file["slots/outcome"].attrs["flag_meanings"] == "decoded sic_failed own_message_failed no_data_sent"
        assert file["slots/outcome"].attrs["flag_values"].tolist() == [0, 1, 2, 3]


def interrupt(done, total):
    raise KeyboardInterrupt


def test_a_result_is_replaced_only_by_force_and_by_a_whole_one(scenario_file, tmp_path):
    path = tmp_path / "a.h5"
    cli("run", scenario_file, "-o", path)
    before = path.read_bytes()
    assert "--force" in cli("run", scenario_file, "-o", path, status=2)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            starnet.simulate(walking(), path, force=True, progress=interrupt)
    assert path.read_bytes() == before and len(list(tmp_path.glob("*.partial"))) == 2
    cli("run", scenario_file, "-o", path, "--force", "--set", "duration_s=0.2")
    assert len(contents(path)["time"]) == 200


def test_a_file_that_appears_during_the_run_is_kept_and_so_is_the_run(tmp_path):
    path = tmp_path / "a.h5"
    with pytest.raises(starnet.RunError, match="appeared"):
        starnet.simulate(walking(), path, progress=lambda done, total: path.write_text("mine"))
    assert path.read_text() == "mine"
    assert starnet.open_results(tmp_path / "a.h5.partial")["slots/time"].size == 300


@pytest.mark.parametrize(
    ("name", "message"),
    [(".", "is a folder"), ("scenario.toml/a.h5", "cannot be written"), ("scenario.toml", "is an input")],
)
def test_an_impossible_output_is_named(scenario_file, tmp_path, name, message):
    assert message in cli("run", scenario_file, "-o", tmp_path / name, "--force", status=2)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_signal_leaves_a_readable_partial_file(scenario_file, tmp_path, run, number):
    path, partial = tmp_path / "a.h5", tmp_path / "a.h5.partial"
    command = [*STARNET, "run", scenario_file, "-o", path, "--set", "duration_s=5000"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c) as child:
        assert any("slots" in line for line in child.stderr)
        child.send_signal(number)
        message = child.stderr.read()
    assert child.returncode == 1 and str(partial) in message and "Traceback" not in message
    assert not path.exists()
    with pytest.raises(starnet.InputError, match="is incomplete"):
        starnet.open_results(partial)
    tree = starnet.open_results(partial, partial=True)
    slots = tree["slots/time"].size
    assert tree.attrs["complete"] == 0 and slots > 0
    np.testing.assert_array_equal(tree["slots/sinr"], run(walking(duration_s=slots / 1000))["sinr"])
    assert "incomplete" in cli("summary", partial, "--partial")


@pytest.mark.slow
def test_a_link_left_running_at_exit_leaves_a_readable_partial_file(scenario_file, tmp_path):
    script = f"""
import simpy, starnet
env = simpy.Environment()
starnet.Link(env, starnet.load_scenario({str(scenario_file)!r}), {str(tmp_path / "a.h5")!r})
env.run(until=0.05)
"""
    assert "a.h5.partial" in process(sys.executable, "-c", script).stderr
    assert starnet.open_results(tmp_path / "a.h5.partial", partial=True)["slots/time"].size >= 40


@pytest.mark.parametrize("limit", [1000, 500_000])
@pytest.mark.slow
def test_a_failed_write_gives_a_clear_error_and_keeps_the_old_result(scenario_file, tmp_path, limit):
    path = tmp_path / "a.h5"
    cli("run", scenario_file, "-o", path)
    before = path.read_bytes()
    limited = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))"
    script = f"{limited}; import starnet.cli; starnet.cli.main()"
    result = process(
        sys.executable,
        "-B",
        "-c",
        script,
        "run",
        scenario_file,
        "-o",
        path,
        "--force",
        "--set",
        "duration_s=5",
        status=1,
    )
    assert "the disk is full" in result.stderr
    assert path.read_bytes() == before and not list(tmp_path.glob("*.partial"))


def test_a_run_stops_before_the_disk_is_full_and_keeps_its_slots(tmp_path, monkeypatch):
    usage, free = shutil.disk_usage(tmp_path), iter([10**9, 10**9, 0])
    monkeypatch.setattr(writer, "_BUFFER_BYTES", 1)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=next(free)))
    with pytest.raises(starnet.RunError, match="the disk is full"):
        starnet.simulate(walking(), tmp_path / "a.h5", block_slots=50)
    assert starnet.open_results(tmp_path / "a.h5.partial", partial=True)["slots/sinr"].shape == (100, 2)


def test_a_result_opens_where_its_lock_is_refused(tmp_path):
    path = starnet.simulate(walking(), tmp_path / "a.h5")
    with path.open("r+b") as holder:
        fcntl.flock(holder, fcntl.LOCK_EX)
        assert starnet.open_results(path)["slots/ap_power"].mean() == pytest.approx(
            starnet.summarize(path)["mean_power"]
        )


def set_attribute(path, name, value):
    with h5py.File(path, "r+") as file:
        file.attrs[name] = value


def flip_a_logged_byte(path):
    with h5py.File(path) as file:
        sample = file["slots/sinr"][100].tobytes()
    path.write_bytes(path.read_bytes().replace(sample, bytes(len(sample))))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: set_attribute(path, "complete", 0), "is incomplete"),
        (lambda path: set_attribute(path, "format_version", 4), "has the newer format 4"),
        (lambda path: path.write_bytes(path.read_bytes()[:-5000]), "is truncated"),
        (lambda path: path.write_bytes(path.read_bytes()[:300]), "is truncated"),
        (lambda path: path.write_bytes(b""), "is truncated"),
        (flip_a_logged_byte, "damaged"),
        (lambda path: path.write_text("time,sinr"), "is not a starnet result"),
        (lambda path: h5py.File(path, "w").close(), "is HDF5 but not a starnet result"),
        (lambda path: path.rename(f"{path}.partial"), "its run did not finish"),
        (lambda path: path.unlink(), "No such file"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(tmp_path, spoil, message):
    path = starnet.simulate(walking(), tmp_path / "a.h5")
    spoil(path)
    for command in (
        ["summary"],
        ["plot", "-o", tmp_path / "a.png"],
        ["report", "-o", tmp_path / "a.html"],
        ["export", "-o", tmp_path / "a.csv"],
    ):
        assert message in cli(*command, path, status=2)
    assert not list(tmp_path.glob("a.[pc]*")) + list(tmp_path.glob("a.html*"))
