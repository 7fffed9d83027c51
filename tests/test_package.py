"""The package as a whole: its layers, its start-up, and installing it elsewhere."""

import ast
import os
import re
import shutil
import sys

import pytest
from support import ROOT, process

import starnet

LAYERS = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/development.md").read_text().split("## Layout")[1], re.MULTILINE)


def test_imports_point_one_way():
    assert {path.parent.name for path in ROOT.glob("starnet/*/__init__.py")} <= set(LAYERS)
    for rank, layer in enumerate(LAYERS[:-1]):
        for path in (ROOT / "starnet" / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
                for module in [node.module] if isinstance(node, ast.ImportFrom) else modules:
                    top, package, *_ = *module.split("."), None
                    assert top != "starnet" or package in LAYERS[: rank + 1], f"{path} imports {module}"


def test_every_public_name_resolves():
    assert all(getattr(starnet, name) for name in starnet.__all__)
    assert issubclass(starnet.InputError, ValueError)


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import starnet.cli", {"numpy", "pydantic", "numba"}),
        ("from starnet import *", {"cvxpy", "dask", "distributed", "xarray", "matplotlib"}),
    ],
)
def test_heavy_libraries_load_only_when_used(code, absent):
    assert not absent & set(process(sys.executable, "-c", f"{code}; import sys; print(*sys.modules)").stdout.split())


def pip(*arguments):
    process(sys.executable, "-m", "pip", *arguments, "--no-deps", "--no-index", "--no-build-isolation")


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_read_only_install_works_and_compiles_once(tmp_path, source):
    site = tmp_path / "site"
    if source == "wheel":
        pip("wheel", ROOT, "--wheel-dir", tmp_path)
        pip("install", *tmp_path.glob("*.whl"), "--target", site)
    elif (ROOT / ".git").exists():
        pip("install", f"git+{ROOT.as_uri()}", "--target", site)
    else:
        pytest.skip("this is not a git checkout")
    # A file where each cache folder would go stops even root from writing there.
    for cache in list(site.rglob("__pycache__")):
        shutil.rmtree(cache)
        cache.touch()
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env |= {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_DEBUG_CACHE": "1"}

    def command(*arguments):
        return process(site / "bin" / "starnet", *arguments, cwd=tmp_path, env=env).stdout

    command("init")
    run = ("run", "walk.toml", "--force", "--set", "duration_s=0.1", "--set", "optimizer.kind=global")
    assert "data saved" in command(*run)
    second = command(*run)
    assert "data loaded" in second and "data saved" not in second
    command("report", "outputs/walk.h5", "-o", "walk.html")
    assert "Mean transmit power" in (tmp_path / "walk.html").read_text()

    env["XDG_CACHE_HOME"] = str(tmp_path / "walk.toml" / "nowhere")
    code = "import starnet.base.phasors as p; print(p.__file__, p.squared(3 + 4j))"
    assert process(sys.executable, "-c", code, cwd=tmp_path, env=env).stdout == f"{site}/starnet/base/phasors.py 25.0\n"
