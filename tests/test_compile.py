"""`starnet compile` builds what later runs need, and fails or stops cleanly."""

import os
import re
import signal
import subprocess
import sys

import psutil
import pytest
from support import ROOT, STARNET, cli, descendants, heed_ctrl_c, process, wait_until

from starnet.cli import rehearsals
from starnet.kernels.cpus import own_cpu, own_family
from starnet.mobility import Mobility
from starnet.parts.part import Part
from starnet.scenario import scenario_keys

# It has few kernels.
SMALL = """
drops = 2
optimizer.kind = "random"
users = [{ name = "t", mobility = { kind = "static", position_m = [-2, 53, 0] } }]
"""


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.toml").write_text(SMALL)
    return tmp_path / "small.toml"


def test_every_built_in_kind_is_rehearsed():
    """Mobility has no kernels. The two others need a file or a SimPy model, so they have rehearsals of their own."""
    keys = str([scenario_keys(rehearsals.scenario_with(changes)) for changes in rehearsals.options()])
    parts = [part for part in descendants(Part) if part.is_built_in() and not issubclass(part, Mobility)]
    assert {part.kind for part in parts if "kind" in vars(part) and repr(part.kind) not in keys} == {
        "replay",
        "external",
    }


def test_a_sweep_is_tried_at_every_choice_and_at_the_ends_of_its_numbers(small):
    grid = {
        "ap.antennas": [2, 1, 8, 4],
        "surface.elements": [[2, 2], 9, [4, 4]],
        "radio.access": ["noma", "oma", "sdma"],
    }
    tried = [each.args[-1] for each in rehearsals.of_file(small, {f"sweep.{key}": grid[key] for key in grid})]
    assert len(tried) == 12
    assert {str(point[key]) for point in tried for key in grid} == {"1", "8", "[2, 2]", "[4, 4]", "noma", "oma", "sdma"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--workers", 0], "--workers: must be 1 or more"),
        (["--set", "drops=1"], "there is no scenario to change"),
        (["absent.toml"], "absent.toml"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    assert message in cli("compile", *arguments, status=2)


@pytest.mark.slow
def test_a_fault_in_a_sweep_is_named_with_its_point(small):
    said = process(*STARNET, "compile", small, "--set", "sweep.ap.antennas=[0]", status=2).stderr
    assert "small.toml" in said and "ap.antennas = 0" in said


@pytest.mark.slow
def test_portable_kernels_serve_a_run_until_the_cpus_own_are_built(small, tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DEBUG_CACHE": "1"}

    def command(*arguments):
        said = process(*STARNET, *arguments, small, cwd=tmp_path, env=env).stdout
        return said, *(set(re.findall(rf"data {verb} '(.*?)'", said)) for verb in ("saved to", "loaded from"))

    said, portable, _ = command("compile", "--portable")
    assert f"for {own_family()} are ready" in said
    _, saved, loaded = command("run")
    assert not saved and loaded and loaded <= portable
    said, own, _ = command("compile")
    assert f"for {own_cpu()} are ready" in said and len(own) == len(portable) and not own & portable
    _, saved, loaded = command("run", "--force")
    assert not saved and loaded and loaded <= own


def compiling(small, tmp_path):
    """The command and its children, once it is at work."""
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "TMPDIR": str(tmp_path)}
    options = {"env": env, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    command = subprocess.Popen([*STARNET, "compile", small], preexec_fn=heed_ctrl_c, **options)
    wait_until(lambda: any(tmp_path.glob("cache/*/*.lock")))
    return command, psutil.Process(command.pid).children()


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("fate", ["Ctrl-C", "SIGTERM", "a worker dies"])
def test_a_stopped_command_leaves_no_workers_or_files(small, tmp_path, fate):
    command, children = compiling(small, tmp_path)
    if fate == "Ctrl-C":
        os.killpg(command.pid, signal.SIGINT)
    elif fate == "SIGTERM":
        command.terminate()
    else:
        max(children, key=lambda child: child.memory_info().rss).kill()
    said = command.communicate(timeout=120)[1]  # The pipe closes only when the workers have ended too.
    assert command.returncode == 1 and "Traceback" not in said and not list(tmp_path.glob("starnet-*"))
    assert ("fewer --workers" if fate == "a worker dies" else "stopped by a signal") in said


@pytest.mark.slow
def test_kernels_that_cannot_be_kept_are_an_error(small, tmp_path):
    code = "import pathlib\ndef full(*_): raise OSError(28, 'No space left on device')\npathlib.Path.write_bytes = full"
    (tmp_path / "sitecustomize.py").write_text(code)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT}"}
    done = process(*STARNET, "compile", small, env=env, status=1)
    assert "No space left" in done.stderr and "NUMBA_CACHE_DIR" in done.stderr and "ready" not in done.stdout


GALLERY = """
import runpy, sys, warnings
from pathlib import Path
import starnet
warnings.simplefilter("ignore")
folder = Path(sys.argv[1])
for path in sorted(folder.glob("*.toml")):
    sweep = starnet.load_sweep(path)
    for turn in range(max([len(axis.changes) for axis in sweep.axes], default=1)):  # Each value of each axis.
        changes = {key: value for axis in sweep.axes for key, value in axis.changes[turn % len(axis.changes)].items()}
        scenario = sweep.scenario_at(changes, sweep.seeds[-1])
        if sweep.axes:
            length = {"drops": 5} if scenario.drops else {"duration_s": min(scenario.duration_s, 0.35)}
            scenario = scenario.updated(length)
        starnet.simulate(scenario, "run.h5", force=True)
starnet.report("run.h5", "run.html")
for name, *sys.argv[1:] in map(str.split, [
    "active.py --drops 2 --elements 16", "bandwidth.py --drops 2 --megahertz 10", "embedded.py", "walk_script.py",
    "paper_experiment.py --drops 2", "periodic_or_triggered.py --seeds 2 --duration-s 2 --serial",
]):
    runpy.run_path(str(folder / name), run_name="__main__")
agent = runpy.run_path(str(folder / "train_agent.py"))
agent["evaluate"](lambda env, _: env.unwrapped.expert_action(), agent["SCENARIO"].updated({"duration_s": 0.05}))
"""


@pytest.mark.slow
def test_the_gallery_needs_no_kernel_that_the_command_does_not_build(tmp_path):
    """What each side loads counts with what it compiles, so the cache need not be empty."""

    def kernels(*command):
        env = os.environ | {"NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1", "NUMBA_CPU_NAME": own_cpu()}
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return set(re.findall(r"data (?:saved to|loaded from) '(.*?)'", done.stdout))

    built = kernels(*STARNET, "compile")
    needed = kernels(sys.executable, "-c", GALLERY, ROOT / "scenarios")
    assert len(needed) > 40 and needed - built == set()


@pytest.mark.slow
def test_after_compiling_a_scenario_of_several_blocks_its_run_compiles_nothing(tmp_path):
    options = {
        "cwd": tmp_path,
        "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DEBUG_CACHE": "1"},
    }
    assert "data saved to" in process(*STARNET, "compile", ROOT / "scenarios" / "walk.toml", **options).stdout
    assert "data saved to" not in process(*STARNET, "run", ROOT / "scenarios" / "walk.toml", **options).stdout
