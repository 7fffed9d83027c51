"""Scenarios and commands that tests share."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
from typer.testing import CliRunner

import starnet
from starnet.checks import files
from starnet.cli import app

ROOT = Path(__file__).parent.parent
STARNET = [sys.executable, "-m", "starnet"]
WAVELENGTH = 299_792_458 / 3.5e9

TOML = """\
duration_s = 0.1

[surface]
elements = 8

[[users]]
name = "t"
mobility = { kind = "linear", position_m = [-2, 53, 0], velocity_mps = [1.5, 0, 0] }

[[users]]
name = "r"
mobility = { kind = "linear", position_m = [1, 47, 0], velocity_mps = [0, -2, 0] }
"""


def linear(position, velocity=(0, 0, 0)):
    return {"kind": "linear", "position_m": position, "velocity_mps": velocity}


def walking(changes=None, **keys):
    users = [
        {"name": "t", "mobility": linear([-2, 53, 0], [1.5, 0, 0])},
        {"name": "r", "mobility": linear([1, 47, 0], [0, -2, 0])},
    ]
    keys = {"duration_s": 0.3, "surface": {"elements": 8}, "users": users} | keys
    return starnet.Scenario(**keys).updated(changes or {})


def standing(changes=None, **keys):
    return walking({"users.*.mobility.velocity_mps": [0, 0, 0], **(changes or {})}, **keys)


def dropped(changes=None, **keys):
    arc = {"kind": "arc", "center_m": [0, 50, 0]}
    users = [
        {"name": "t", "mobility": arc | {"start_deg": 20, "end_deg": 160}},
        {"name": "r", "mobility": arc | {"start_deg": -20, "end_deg": -160}},
    ]
    return starnet.Scenario(**{"drops": 60, "surface": {"elements": 8}, "users": users} | keys).updated(changes or {})


def contents(path):
    """Every dataset of a file by its path, and by its name alone."""
    arrays = {}
    with h5py.File(path) as file:
        file.visititems(lambda name, item: arrays.update({name: item[()]}) if isinstance(item, h5py.Dataset) else None)
    return (
        {name.split("/")[-1]: values for name, values in reversed(arrays.items())}
        | arrays
        | {name.removeprefix("slots/"): values for name, values in arrays.items() if name.startswith("slots/")}
    )


def assert_same(first, second, skip=()):
    assert first.keys() - skip == second.keys() - skip
    for name in first.keys() - skip:
        np.testing.assert_array_equal(first[name], second[name], err_msg=name)


def cli(*arguments, status=0):
    """Run a command in this process, and return what it printed."""
    result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.stdout if status == 0 else result.stderr


def process(*command, status=0, **options):
    result = subprocess.run([str(part) for part in command], capture_output=True, text=True, timeout=200, **options)
    assert result.returncode == status, result.stdout + result.stderr
    assert "Traceback" not in result.stderr, result.stderr
    return result


def heed_ctrl_c():
    """A shell's background job ignores SIGINT, and a child would inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)


def descendants(base):
    return [found for child in base.__subclasses__() for found in (child, *descendants(child))]


def files_read(scenario):
    return files.files_read(scenario, scenario.site())


def file_warnings(scenario):
    return files.file_warnings(scenario, scenario.site())
