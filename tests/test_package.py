"""The package as a whole: its layers, its start-up, and installing it elsewhere."""

import ast
import os
import re
import shutil
import sys
from collections import Counter
from graphlib import TopologicalSorter
from importlib import import_module

import pytest
from support import ROOT, TOML, contents, descendants, process

import starnet
import starnet.scenario
from starnet.parts.part import Part

LAYERS = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/development.md").read_text().split("## Layout")[1], re.MULTILINE)


def imported_by(path):
    """The modules of starnet that a file imports anywhere, or names in a string that it could import."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Constant) and re.fullmatch(r"starnet(\.\w+)+", str(node.value)):
            yield node.value


def module_of(name):
    """The file that a dotted name is, or is in."""
    parts = name.split(".")
    paths = (ROOT.joinpath(*parts[:end]) for end in range(len(parts), 0, -1))
    return next(file for path in paths for file in (path.with_suffix(".py"), path / "__init__.py") if file.exists())


IMPORTS = {
    path: {module_of(name) for name in imported_by(path) if name.startswith("starnet")} - {path}
    for path in (ROOT / "starnet").glob("*/**/*.py")
    if "cli" not in path.parts
}


def test_imports_point_one_way():
    """`released.py` alone names a later package for an earlier one, and imports nothing itself."""
    assert {path.parent.name for path in ROOT.glob("starnet/*/__init__.py")} <= set(LAYERS)
    for path, imported in IMPORTS.items():
        allowed = [*LAYERS[: LAYERS.index(path.relative_to(ROOT).parts[1]) + 1], "released.py"]
        assert {file.relative_to(ROOT).parts[1] for file in imported} <= set(allowed), path
        assert "import_module(" not in path.read_text() or path.name == "lazy.py" or "batch" in path.parts, path


def test_no_modules_import_each_other():
    """A package's `__init__` may gather modules that import their siblings through it."""
    graph = {
        path: {file for file in imported if file != path.parent / "__init__.py"} for path, imported in IMPORTS.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) >= len(IMPORTS)


# Why each of these may tell built-in parts apart by name.
KNOW_NAMES = {
    "optimizers/table.py": "picks the fast paths",
    "storage/earlier_releases.py": "reads files that store no traits",
    "analysis/reports/setting.py": "says the names to a reader",
    "analysis/plots/radiation.py": "rebuilds a built-in channel from its stored keys",
    "analysis/plots/site_map.py": "rebuilds a built-in mobility from its stored keys",
    "cli/solving.py": "has flags that go with one method",
}
# These kinds are also other things' names, so they count only beside a word that says whose name is meant.
PLAIN_WORDS = {"none", "table", "outage", "optimal", "linear", "fixed", "distance", "trace", "symbols", "random"}


def compared_in(path):
    """The names, strings and text of each test of a class or a value."""
    for node in ast.walk(ast.parse(path.read_text())):
        called = ast.unparse(getattr(node, "func", ast.Pass()))
        if isinstance(node, ast.Compare | ast.match_case) or called in ("isinstance", "issubclass"):
            inner = list(ast.walk(node))
            names = {one.id for one in inner if isinstance(one, ast.Name)} | {getattr(one, "attr", "") for one in inner}
            yield names, {one.value for one in inner if isinstance(one, ast.Constant)}, ast.unparse(node)


def test_no_code_tells_built_in_parts_apart_by_class_or_by_name():
    parts = [part for part in descendants(Part) if part.is_built_in() and "family" not in vars(part)]
    kinds = {part.kind for part in parts if "kind" in vars(part)}
    classes = {part.__name__.lstrip("_") for part in parts}
    assert len({part.family for part in parts}) == 14 and len(kinds) > 50
    comparing = set()
    for path in (ROOT / "starnet").rglob("*.py"):
        own = {node.name for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ClassDef)}
        for names, strings, text in compared_in(path):
            says_whose = re.search(r"\b(kind|model|method|beamformer|traffic)\b", text)
            if names & classes - own or strings & kinds - PLAIN_WORDS or (strings & kinds and says_whose):
                comparing.add(path.relative_to(ROOT / "starnet").as_posix())
    assert comparing == set(KNOW_NAMES)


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

    command("init", "--from", "embedded")  # It brings walk.toml.
    run = ("run", "walk.toml", "--force", "--set", "duration_s=0.1", "--set", "optimizer.kind=global")
    assert "data saved" in command(*run)
    second = command(*run)
    assert "data loaded" in second and "data saved" not in second
    command("report", "outputs/walk.h5", "-o", "walk.html")
    assert "Mean transmit power" in (tmp_path / "walk.html").read_text()

    env["XDG_CACHE_HOME"] = str(tmp_path / "walk.toml" / "nowhere")
    code = "import starnet.base.units as u, starnet.kernels.jit as j; print(u.__file__, j.kernel(u.power_ratio)(20.0))"
    assert process(sys.executable, "-c", code, cwd=tmp_path, env=env).stdout == f"{site}/starnet/base/units.py 100.0\n"


@pytest.mark.slow
def test_a_wheels_kernels_give_this_cpus_numbers_with_no_compiling(tmp_path):
    scenario, site = tmp_path / "small.toml", tmp_path / "site"
    scenario.write_text(f'optimizer.kind = "random"\n{TOML}')
    process(sys.executable, ROOT / "scripts/build_wheel.py", tmp_path, scenario)
    pip("install", *tmp_path.glob("*.whl"), "--target", site)
    env = os.environ | {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DEBUG_CACHE": "1"}
    run = (site / "bin" / "starnet", "run", scenario, "-o", "wheel.h5")
    said = process(*run, cwd=tmp_path, env=env).stdout
    assert str(site / "starnet/kernels/prebuilt") in said and "data saved" not in said
    own = starnet.simulate(starnet.load_scenario(scenario), tmp_path / "own.h5")
    assert contents(tmp_path / "wheel.h5")["sinr"] == pytest.approx(contents(own)["sinr"], rel=1e-9)


@pytest.mark.parametrize(("old", "new"), starnet.released.MOVED_MODULES.items())
def test_a_module_that_has_moved_is_found_by_its_released_path(old, new):
    assert import_module(f"starnet.{old}") is import_module(f"starnet.{new}")


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text()) for path in (ROOT / "starnet").rglob("*.py"))
    names = Counter(node.name for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    assert len(names) > 200 and [name for name, count in names.items() if count > 1] == []
