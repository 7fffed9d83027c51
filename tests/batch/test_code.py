"""Runs are done again when the code of a plug-in changes, and only then."""

import functools
import os
import sys
import types

import pytest
from support import contents, process, walking

import starnet
from starnet.batch.code import code_of
from starnet.batch.manifest import read_manifest
from starnet.storage.seal import seal

HELPERS = """
OFFSET = 101
UNUSED = 901
def lift(x):
    return x + OFFSET
def late(x):
    return x + 102
"""
PLUG_IN = '''
import argparse, dataclasses, enum, functools, logging, threading
from typing import ClassVar, NamedTuple
import numba
import numpy as np
from scipy.interpolate import CubicSpline
import edited_helpers
from starnet.mobility import Mobility

GAIN, TABLE, NAMES = 103, np.array([104.0]), {"b", "a", "105"}
CONFIG, WHOLE = {"used": 106, "unused": 902}, {"deep": [{"er": 107}]}
OPTIONS = argparse.Namespace(gain=108, shard=903)
SPLINE, LOG, LOCK = CubicSpline([0, 1], [0, 109]), logging.getLogger("x"), threading.Lock()
CACHE, CALLS = {}, 0

def unused():
    return 904

def recursive(n, scale=110):
    """Says 905."""
    return scale if n == 0 else recursive(n - 1)  # 906

@functools.lru_cache
def cached():
    return 111

@numba.njit
def compiled():
    return 112 + GAIN

def closure(value):
    return lambda: value

class Mode(enum.Enum):
    ONE = 113

class Pair(NamedTuple):
    first: int = 114

@dataclasses.dataclass
class Filter:
    taps: int = 115
    def apply(self):
        return self.taps * 116

FILTER, CLOSED, PARTIAL = Filter(117), closure(118), functools.partial(max, 119)

class _Base(Mobility):
    def inherited(self):
        return 120

class Edited(_Base):
    kind = "test-edited"
    HEIGHT: ClassVar[int] = 121
    seen: ClassVar[list] = []
    _private: int = 122

    @property
    def depth(self):
        return 123

    @staticmethod
    def static():
        return [n * 124 for n in range(2) if n in {"x", "y", 1}]

    def trajectory(self, duration_s, rng):
        global CALLS
        from edited_helpers import late
        CALLS += 1
        CACHE[CALLS] = duration_s
        self.seen.append(duration_s)
        with LOCK:
            LOG.debug((TABLE, NAMES, CONFIG["used"], WHOLE, OPTIONS.gain, SPLINE, cached(), compiled, late))
            LOG.debug((Mode.ONE, Pair(), FILTER.apply(), CLOSED(), PARTIAL(0)))
        height_m = (edited_helpers.lift(125) + recursive(1)) / 100
        return lambda times: [[0, 53, height_m]] * len(times)
'''


@pytest.fixture
def defined(monkeypatch):
    """The plug-in's class, defined as a notebook does, with one number in it or in its helpers changed."""

    def define(number="", before=""):
        for name, source in (("edited_helpers", HELPERS), ("edited_plug_in", PLUG_IN)):
            monkeypatch.setitem(sys.modules, name, module := types.ModuleType(name))
            source = source.replace(str(number), "777") if number else source
            exec(compile(before + source, f"<cell {len(before)}>", "exec"), vars(module))
        return module.Edited

    return define


def test_every_edit_that_could_change_a_result_is_noticed_and_no_other(defined):
    def digest(*edit):
        return code_of((defined(*edit),)).digest

    original = digest()
    assert [number for number in range(101, 126) if digest(number) == original] == []
    assert [number for number in range(901, 907) if digest(number) != original] == []
    assert digest("", "\n\n# Other line numbers.\n") == original


def test_runs_are_done_again_after_an_edit_but_not_after_use(defined, tmp_path):
    def batch(plug_in):
        points = [{"name": "built in"}, {"name": "own", "users.t.mobility": plug_in()}]
        status = starnet.run_batch(starnet.Sweep(walking(duration_s=0.02), points=points), tmp_path, shard=(0, 1))
        own = starnet.open_results(tmp_path)["file"].sel(point="own").item()
        return status.reused, contents(tmp_path / own)["position"][0, 0, 2]

    used = defined()
    assert [batch(used), batch(used), batch(defined())] == [(0, 3.36), (2, 3.36), (2, 3.36)]
    assert batch(defined(101)) == (1, 10.12)


def test_a_run_that_recorded_no_code_is_kept_with_a_warning(defined, tmp_path):
    def batch(plug_in):
        sweep = starnet.Sweep(walking({"users.t.mobility": plug_in()}, duration_s=0.02))
        return starnet.run_batch(sweep, tmp_path, shard=(0, 1))

    batch(defined())
    (run,) = read_manifest(tmp_path).runs()
    os.truncate(path := tmp_path / run.name, path.stat().st_size - 128)
    seal(path, f"{run.identity}:run")
    with pytest.warns(UserWarning, match=r"1 runs .* are from starnet 0\.1\.0"):
        assert batch(defined(101)).reused == 1


def test_points_that_differ_in_code_alone_are_refused(defined, tmp_path):
    points = [{"name": str(number), "users.t.mobility": defined(number)()} for number in (101, 102)]
    with pytest.raises(starnet.InputError, match="give each its own kind"):
        starnet.run_batch(starnet.Sweep(walking(), points=points), tmp_path, dry_run=True)


@pytest.mark.slow
def test_a_script_a_module_and_a_notebook_agree_in_any_process(defined, tmp_path):
    (tmp_path / "edited_helpers.py").write_text(HELPERS)
    ending = "from starnet.batch.code import code_of\nprint(code_of((Edited,)).digest)"
    (tmp_path / "edited_plug_in.py").write_text(PLUG_IN + ending)
    printed = {
        process(sys.executable, *how, cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": str(seed)}).stdout.strip()
        for seed, how in enumerate((["edited_plug_in.py"], ["-c", "import edited_plug_in"]))
    }
    assert printed == {code_of((defined(),)).digest}


def test_a_function_that_is_registered_for_a_type_counts():
    def digest(gain):
        scaled = functools.singledispatch(lambda value: value)
        scaled.register(float, lambda value: gain * value)
        return code_of((type("Own", (), {"trajectory": lambda self: scaled(1.0)}),)).digest

    assert digest(2) == digest(2) != digest(3)
