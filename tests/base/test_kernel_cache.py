"""Compiled kernels on the disk: whatever state the cache is in, the numbers are the same."""

import importlib
import os
import shutil
import subprocess
import sys
import warnings

import llvmlite
import locket
import numba
import pytest
from support import process

from starnet.kernels.compiling import watching_compilation
from starnet.kernels.cpus import families_of
from starnet.kernels.private import kernel_cache

CALLEE = "from starnet.kernels.jit import kernel\n@kernel\ndef inner(x):\n    return x + {}\n"
CALLER = """
from starnet.kernels.jit import kernel
from cached_callee import inner
from cached_constant import SCALE
@kernel
def outer(x):
    return SCALE * inner(x)
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Imports `outer` as a new process would, and calls it. Returns its value, and whether it was compiled."""
    sources = {"cached_callee": CALLEE.format(1), "cached_constant": "SCALE = 2", "cached_caller": CALLER}
    for name, source in sources.items():
        (tmp_path / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def call(x=1):
        monkeypatch.setattr(kernel_cache, "_said", set())
        kernel_cache._file_digest.cache_clear()
        told = []
        try:
            with watching_compilation(told.append):
                value = importlib.import_module("cached_caller").outer(x)
        finally:
            for name in sources:
                sys.modules.pop(name, None)
        assert told in ([], [True, False])
        return value, bool(told)

    return call


def test_a_kernel_is_compiled_again_only_when_something_that_it_uses_changes(fresh, tmp_path):
    assert [fresh(), fresh()] == [(4, True), (4, False)]
    (tmp_path / "cached_callee.py").write_text(CALLEE.format(10))
    assert fresh() == (22, True)
    (tmp_path / "cached_constant.py").write_text("SCALE = 3")
    assert [fresh(), fresh()] == [(33, True), (33, False)]


INTRINSIC = """
from numba.extending import intrinsic
def _step():
    return {}
@intrinsic
def inner(typing, x):
    return x(x), lambda context, builder, signature, values: builder.add(values[0], values[0].type(_step()))
"""
JITABLE = "from numba.extending import register_jitable\n@register_jitable\ndef inner(x):\n    return x + {}\n"


@pytest.mark.parametrize("callee", [INTRINSIC, JITABLE], ids=["intrinsic", "jitable"])
def test_an_edit_to_code_that_is_compiled_only_into_its_callers_is_noticed(fresh, tmp_path, callee):
    (tmp_path / "cached_callee.py").write_text(callee.format(1))
    assert [fresh(), fresh()] == [(4, True), (4, False)]
    (tmp_path / "cached_callee.py").write_text(callee.format(10))
    assert fresh() == (22, True)


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-99] + bytes(99)], ids=["empty", "zeroed"])
def test_a_damaged_file_is_named_and_replaced(fresh, tmp_path, damage):
    fresh()
    (stored,) = tmp_path.glob("__pycache__/*outer*.nbc")
    stored.write_bytes(damage(stored.read_bytes()))
    with pytest.warns(UserWarning, match=f"{stored.name}: this compiled code cannot be loaded"):
        assert fresh() == (4, True)
    with warnings.catch_warnings(action="error"):
        assert fresh() == (4, False)


def test_a_file_that_cannot_be_written_is_named_and_done_without(fresh, tmp_path):
    fresh()
    (stored,) = tmp_path.glob("__pycache__/*outer*.nbc")
    stored.unlink()
    stored.mkdir()  # This stops even root.
    with pytest.warns(UserWarning) as said:
        assert fresh() == (4, True)
    assert f"{stored}: cannot be written" in str(said[-1].message) and "NUMBA_CACHE_DIR" in str(said[-1].message)
    assert list(tmp_path.glob("__pycache__/*outer*.nbc")) == [stored]


def test_processes_that_start_cold_together_write_a_file_each(fresh, tmp_path, monkeypatch):
    """Each sees an empty cache, and their files then meet in one folder."""
    codegen = type(numba.core.registry.cpu_target.target_context.codegen())
    own, written = codegen.magic_tuple, {}
    for cpu, x in (("old", 1), ("new", 1), ("new", 1.5)):
        monkeypatch.setattr(codegen, "magic_tuple", lambda self, cpu=cpu: (*own(self), cpu))
        fresh(x)
        (path,) = tmp_path.glob("__pycache__/*outer*.nbc")
        written[path] = path.read_bytes()
        path.unlink()
    assert len(written) == 3
    for path, content in written.items():
        path.write_bytes(content)
    assert [fresh(1), fresh(1.5)] == [(4, False), (5.0, False)]


V3 = "+avx,+avx2,+bmi,+bmi2,+cx16,+f16c,+fma,+lzcnt,+movbe,+popcnt,+sahf,+sse3,+sse4.1,+sse4.2,+ssse3,+xsave"


@pytest.fixture
def pose_as(monkeypatch):
    """Gives the cache another system, CPU and features. The machine code stays this CPU's."""
    codegen = type(numba.core.registry.cpu_target.target_context.codegen())
    return lambda *target: monkeypatch.setattr(codegen, "magic_tuple", lambda self: target)


@pytest.mark.parametrize(
    ("target", "compiles"),
    [
        (("linux", "new", V3 + ",+avx512f"), False),
        (("linux", "old", V3.replace("+avx2", "-avx2")), True),
        (("linux", "unknown", ""), True),
        (("windows", "new", V3), True),
    ],
)
def test_a_familys_kernel_stands_in_only_where_it_can_run(fresh, pose_as, target, compiles):
    pose_as("linux", "x86-64-v3", "")
    fresh()
    pose_as(*target)
    assert fresh() == (4, compiles)


@pytest.mark.parametrize("feature", V3.split(","))
def test_a_cpu_that_lacks_one_feature_is_not_of_the_family(feature):
    assert families_of(",".join(set(V3.split(",")) - {feature})) == ["generic"]


def test_a_cpus_own_kernel_comes_before_its_familys(fresh, pose_as, tmp_path):
    pose_as("linux", "new", V3)
    fresh()
    own = set(tmp_path.glob("__pycache__/*.nbc"))
    pose_as("linux", "x86-64-v3", "")
    assert fresh() == (4, True)
    for portable in set(tmp_path.glob("__pycache__/*.nbc")) - own:
        portable.write_bytes(b"")
    pose_as("linux", "new", V3)
    with warnings.catch_warnings(action="error"):
        assert fresh() == (4, False)


@pytest.fixture
def prebuilt(fresh, tmp_path, monkeypatch):
    """The kernels lie where a wheel has them, and their sources have a new time."""
    fresh()
    monkeypatch.setattr(kernel_cache, "_PREBUILT", (tmp_path / "__pycache__").rename(tmp_path / "prebuilt"))
    for source in tmp_path.glob("*.py"):
        os.utime(source, (1e9, 1e9))


def test_prebuilt_kernels_load_even_where_no_folder_can_be_written(fresh, prebuilt, tmp_path, monkeypatch):
    assert fresh() == (4, False)
    shutil.rmtree(tmp_path / "__pycache__")
    (tmp_path / "__pycache__").touch()
    for name in ("XDG_CACHE_HOME", "HOME"):
        monkeypatch.setenv(name, str(tmp_path / "__pycache__"))
    with warnings.catch_warnings(action="error"):
        assert fresh() == (4, False)


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [(numba, "__version__", "0.1"), (llvmlite, "__version__", "0.1"), (sys, "abiflags", "t")],
    ids=["numba", "llvmlite", "python"],
)
def test_another_compiler_or_python_leaves_prebuilt_kernels_alone(fresh, prebuilt, monkeypatch, owner, name, value):
    monkeypatch.setattr(owner, name, value, raising=False)
    with warnings.catch_warnings(action="error"):
        assert [fresh(), fresh()] == [(4, True), (4, False)]


def test_an_edit_is_not_hidden_by_a_prebuilt_kernel(fresh, prebuilt, tmp_path):
    (tmp_path / "cached_callee.py").write_text(CALLEE.format(10))
    assert fresh() == (22, True)


def test_a_user_loads_what_the_owner_of_an_installation_compiled(fresh, tmp_path, monkeypatch):
    def refuse(self):
        raise PermissionError

    fresh()
    monkeypatch.setattr(kernel_cache.InTreeCacheLocator, "ensure_cache_path", refuse)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    assert fresh() == (4, False)


CALL = """
import pathlib, sys, time
from starnet.kernels.compiling import watching_compilation
from cached_caller import outer
pathlib.Path(f"ready{sys.argv[1]}").touch()
while len(list(pathlib.Path().glob("ready*"))) < 3:
    time.sleep(0.01)
told = []
with watching_compilation(told.append):
    print(outer(1), bool(told))
"""


@pytest.mark.slow
def test_of_processes_that_start_cold_together_one_compiles(fresh, tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    options = {"cwd": tmp_path, "env": environment, "stdout": subprocess.PIPE, "text": True}
    started = [subprocess.Popen([sys.executable, "-c", CALL, str(i)], **options) for i in range(3)]
    assert sorted(each.communicate()[0] for each in started) == ["4 False\n", "4 False\n", "4 True\n"]


def test_a_turn_that_never_comes_is_done_without(fresh, tmp_path, monkeypatch):
    fresh()
    (lock,) = tmp_path.glob("__pycache__/*outer*.lock")
    lock.with_suffix(".nbc").unlink()
    monkeypatch.setattr(kernel_cache, "_LONGEST_WAIT_S", 0.1)
    with locket.lock_file(str(lock)):
        assert fresh() == (4, True)


SOLVE = """
import hashlib, sys
import numpy as np
import starnet
for method in sys.argv[1:]:
    rng, digest = np.random.default_rng(0), hashlib.sha256()
    for elements in 5 * (7, 33, 50, 130):
        d, g, v = (1e-3 * rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ([2], [elements], [2, elements]))
        solution = starnet.optimize(d / 100, g, v, rates=[2, 2], method=method)
        digest.update(solution.transmission.tobytes() + solution.powers.tobytes())
    print(method, digest.hexdigest())
"""


@pytest.mark.slow
def test_the_last_bits_depend_on_neither_the_cache_nor_the_order_of_compiling(tmp_path):
    def solved(cache, *methods):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        return set(process(sys.executable, "-c", SOLVE, *methods, env=env).stdout.splitlines())

    compiled = solved("one", "global", "ao")
    assert len(compiled) == 2 and solved("one", "ao", "global") == compiled
    assert solved("two", "ao") | solved("two", "global") == compiled
