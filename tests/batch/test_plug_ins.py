"""Runs are done again when the code of a plug-in changes."""

import functools
import os
import runpy
import shutil
import sys
import types
from importlib import import_module, invalidate_caches

import plain
import pytest
from support import contents, process, walking

import starnet
from starnet.batch.plug_ins import fingerprint_of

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
CONFIG, WHOLE = {"used": 106, "unused": 126}, {"deep": [{"er": 107}]}
OPTIONS = argparse.Namespace(gain=108, shard=903)
SPLINE, LOG, LOCK = CubicSpline([0, 1], [0, 109]), logging.getLogger("x"), threading.Lock()
CACHE, CALLS = {}, 0

def unused():
    return 904

def recursive(n, scale=110):
    """Says 127."""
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


def test_in_a_notebook_every_edit_to_what_a_plug_in_uses_is_noticed(defined):
    def digest(*edit):
        return fingerprint_of((defined(*edit),)).digest

    original = digest()
    assert [number for number in range(101, 128) if digest(number) == original] == []
    assert [number for number in (901, 903, 904, 906) if digest(number) != original] == []
    assert digest("", "\n\n# Other line numbers.\n") == original


def test_a_run_is_done_again_after_an_edit_and_the_edit_is_named(defined, tmp_path):
    def batch(plug_in):
        points = [{"name": "built in"}, {"name": "own", "users.t.mobility": plug_in()}]
        status = starnet.run_batch(starnet.Sweep(walking(duration_s=0.02), points=points), tmp_path, shard=(0, 1))
        own = starnet.open_results(tmp_path)["file"].sel(point="own").item()
        return status.reused, contents(tmp_path / own)["position"][0, 0, 2]

    assert [batch(defined()), batch(defined())] == [(0, 3.36), (2, 3.36)]
    with pytest.warns(UserWarning, match=r"1 run .* done again .* has changed: edited_helpers\.OFFSET$"):
        assert batch(defined(101)) == (1, 10.12)


@pytest.mark.filterwarnings("ignore:.*done again")
def test_a_script_is_run_again_after_an_edit_to_a_table_that_its_plug_in_also_fills(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = (plain.DATA / "edited_plugin.py").read_text()

    def y_after(text):
        (tmp_path / "study.py").write_text(text)
        runpy.run_path("study.py", run_name="__main__")
        (path,) = tmp_path.glob("edited/runs/*/*.h5")
        return contents(path)["position"][0, 0, 1], path.read_bytes()

    first = y_after(script)
    assert first[0] == 53 and y_after(script.replace('"edited"', '("edit" + "ed")') + "# A comment.\n") == first
    assert y_after(script.replace('"y": 53', '"y": 90'))[0] == 90


FILES = {
    "own_study/__init__.py": "",
    "own_study/part.py": """
import os, own_constants
from starnet.mobility import Mobility
from . import shapes
HIDDEN, GIVEN = 201, os.environ["OWN_STUDY"]
class Own(Mobility):
    kind = "test-own"
    def trajectory(self, duration_s, rng):
        from .late import height
        return globals()["HIDDEN"], GIVEN, own_constants.GAIN, shapes.area(), height()  # 901
if __name__ == "__main__":
    print(902)
""",
    "own_study/shapes.py": "def area():\n    return 202",
    "own_study/late.py": "def height():\n    import own_deep\n    return 203",
    "own_study/plots.py": "SIZE = 903",
    "own_deep.py": "DEPTH = 204",
    "own_constants.py": "GAIN = 205",
}


@pytest.fixture
def written(tmp_path, monkeypatch):
    """Writes a package with one number changed, and gives its plug-in's fingerprint."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("OWN_STUDY", "1")

    def forget():
        for name in [name for name in sys.modules if name.startswith("own_")]:
            del sys.modules[name]

    def write(number=0, folder="study", reloaded=True):
        for name, text in FILES.items():
            (path := tmp_path / folder / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text.replace(str(number), "777") if number else text)
        monkeypatch.syspath_prepend(tmp_path / folder)
        invalidate_caches()
        if reloaded:
            forget()
        return fingerprint_of((import_module("own_study.part").Own,)).digest

    yield write
    forget()


def test_an_edit_to_any_imported_file_is_noticed_but_a_move_is_not(written):
    original = written()
    assert [number for number in range(201, 206) if written(number) == original] == []
    assert {written(number) for number in (901, 902, 903)} == {written(folder="moved")} == {original}


def test_an_installed_plug_ins_own_package_counts_and_other_libraries_do_not(written):
    original = written(folder="site-packages")
    assert [number for number in range(201, 206) if written(number, "site-packages") == original] == [204, 205]


def test_a_value_that_no_file_shows_is_noticed(written, monkeypatch):
    original = written()
    sys.modules["own_constants"].GAIN = 0
    assert written(reloaded=False) != original
    monkeypatch.setenv("OWN_STUDY", "2")
    assert written() != original


@pytest.mark.parametrize("number", [202, 203, 205])
def test_runs_of_a_module_that_was_edited_and_not_reloaded_do_not_pass_for_the_edited_one(written, number):
    written()
    assert written(number, reloaded=False) != written(number)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
@pytest.mark.filterwarnings("ignore:.*may be wrong", "ignore:.*mixes runs")
def test_a_released_batch_with_a_plug_in_is_kept_until_the_plug_in_is_next_edited(tmp_path, release):
    study = shutil.copytree(plain.DATA / "released_batches", tmp_path / "study")
    folder = study / release
    stored = {path: path.read_bytes() for path in folder.glob("runs/*/*")}

    def resume():
        sweep = runpy.run_path(str(study / "study.py"))["sweep"](release)
        return starnet.run_batch(sweep, folder, shard=(0, 1), metrics_only=True)

    assert (starnet.open_results(starnet.collect(folder))["status"] == 0).all()
    for _ in range(2):
        with pytest.warns(UserWarning, match=r"1 run reused .* came from starnet 0\.1\.0 or 0\.2\.0"):
            assert resume().reused == len(stored)
    assert {path: path.read_bytes() for path in stored} == stored
    assert (starnet.open_results(folder)["status"] == 0).all()
    (study / "study.py").write_text((study / "study.py").read_text().replace("Y_M = 53", "Y_M = 90"))
    with pytest.warns(UserWarning, match="a plug-in has changed"):
        assert resume().reused == len(stored) - 1
    assert resume().reused == len(stored)


def test_points_that_differ_in_code_alone_are_refused(defined, tmp_path):
    points = [{"name": str(number), "users.t.mobility": defined(number)()} for number in (101, 102)]
    with pytest.raises(starnet.InputError, match="give each its own kind"):
        starnet.run_batch(starnet.Sweep(walking(), points=points), tmp_path, dry_run=True)


@pytest.mark.slow
def test_every_process_finds_the_same_fingerprint_whatever_its_shard(tmp_path):
    (tmp_path / "edited_helpers.py").write_text(HELPERS)
    ending = "from starnet.batch.plug_ins import fingerprint_of\nprint(fingerprint_of((Edited,)).digest)"
    (tmp_path / "script.py").write_text(PLUG_IN.replace("903", "__import__('os').getpid()") + ending)
    environments = (os.environ | {"PYTHONHASHSEED": seed} for seed in "12")
    first, second = (process(sys.executable, "script.py", cwd=tmp_path, env=env).stdout for env in environments)
    assert first == second and first.strip()


def test_a_function_that_is_registered_for_a_type_counts():
    def digest(gain):
        scaled = functools.singledispatch(lambda value: value)
        scaled.register(float, lambda value: gain * value)
        return fingerprint_of((type("Own", (), {"trajectory": lambda self: scaled(1.0)}),)).digest

    assert digest(2) == digest(2) != digest(3)
