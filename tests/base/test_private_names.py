"""starnet outlives a change to a private name of Numba or SciPy, and reads results without Numba."""

import os
import re
import shutil
import sys

import numpy as np
import pytest
from scipy.io import loadmat
from support import ROOT, STARNET, process, walking

import starnet

PRIVATE = re.compile(r"(from|import) (numba\.core(?! import event)|scipy[\w.]*( import |\.)_)")
SOLVE = """
import numpy as np, starnet
rng = np.random.default_rng(0)
d, g, v = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((2, 2), (4, 2), (2, 4)))
print(starnet.optimize(d, g, v, [2, 2], 1, "oma").total_power)
"""


def test_private_names_are_imported_only_by_private_modules():
    users = {path for path in (ROOT / "starnet").rglob("*.py") if PRIVATE.search(path.read_text())}
    assert users and all("private" in str(path.relative_to(ROOT)) for path in users)


def test_a_renamed_name_of_numba_gives_a_warning_and_a_working_kernel():
    change = "import numba.core.caching as c; del c._cache_log"
    done = process(sys.executable, "-c", f"{change}; import starnet.kernels.arithmetic as p; print(p.squared(3 + 4j))")
    assert done.stdout == "25.0\n" and "lacks a name that starnet uses" in done.stderr


@pytest.mark.slow
def test_numbas_public_interface_finds_the_same_beams():
    public = process(sys.executable, "-c", f"import numba.core.caching as c; del c._cache_log\n{SOLVE}")
    assert "lacks a name" in public.stderr
    assert float(public.stdout) == pytest.approx(float(process(sys.executable, "-c", SOLVE).stdout), rel=1e-6)


def test_a_renamed_name_of_scipy_gives_a_warning_and_a_whole_file(tmp_path, monkeypatch):
    path = starnet.simulate(walking(), tmp_path / "a.h5")
    monkeypatch.setitem(sys.modules, "starnet.storage.private_scipy", None)
    with pytest.warns(UserWarning, match="SciPy lacks a name"):
        starnet.export(path, tmp_path / "a.mat")
    stored = loadmat(tmp_path / "a.mat", simplify_cells=True)
    np.testing.assert_array_equal(stored["slots"]["sinr"], starnet.open_results(path)["slots/sinr"])


@pytest.mark.slow
def test_results_are_read_collected_and_reported_without_numba(tmp_path):
    batch = shutil.copytree(ROOT / "tests/data/format_2_batch", tmp_path / "batch")
    (batch / "summary.h5").unlink()
    script = f"""
import sys
sys.modules["numba"] = None
import starnet, starnet.cli
run = {str(ROOT / "tests/data/format_2_antennas.h5")!r}
print(starnet.open_results(run)["slots/sinr"].size, starnet.summarize(run)["outage"].size)
starnet.report(run, "run.html"), starnet.export(run, "run.mat")
sys.argv[1:] = "summary", "batch"
starnet.cli.main()
"""
    assert "outage" in process(sys.executable, "-c", script, cwd=tmp_path).stdout.lower()
    assert (batch / "summary.h5").exists() and "image/png" in (tmp_path / "run.html").read_text()


@pytest.mark.slow
def test_without_compilation_a_run_is_refused_in_one_line(scenario_file, tmp_path):
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    refusal = process(*STARNET, "run", scenario_file, "-o", tmp_path / "a.h5", env=env, status=2).stderr
    assert refusal.count("\n") == 1 and "NUMBA_DISABLE_JIT" in refusal
