"""The manual's examples run, and its tables name everything that the code has."""

import ast
import doctest
import importlib
import inspect
import json
import re
import shlex
import shutil
import subprocess
import warnings

import numpy as np
import pytest
from manual import examples, run_examples
from support import ROOT, cli

import starnet
from starnet.storage import schema

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
GALLERY = ROOT / "docs" / "gallery.md"
OCTAVE = shutil.which("octave-cli")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page) and page != GALLERY], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page, tmp_path)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::starnet.ModelWarning")
@pytest.mark.parametrize("code", [code for _, code in examples(GALLERY)], ids=lambda code: code.split()[2])
def test_the_gallerys_commands_draw_its_pictures_when_run_small(code, tmp_path, monkeypatch):
    """A study may give only the warnings that its text explains."""
    monkeypatch.chdir(tmp_path)
    section = next(section for section in GALLERY.read_text().split("\n## ") if code in section)
    for explained in re.findall(r"warns?\s`([\w-]+)`", section):
        warnings.filterwarnings("ignore", rf"\[{explained}\]")
    for _, command, source, *options in map(shlex.split, code.splitlines()):
        if command == "batch":
            length = "drops=10" if re.search("^drops", (ROOT / source).read_text(), re.MULTILINE) else "duration_s=0.1"
            options += ["--shard", "0/1", "--set", length, "--set", "sweep.seeds=2"]
        cli(command, source if command == "plot" else ROOT / source, *options)
    drawn = [path.name for path in tmp_path.iterdir() if path.suffix in (".png", ".gif")]
    assert drawn and all(f'src="figures/{name}"' in GALLERY.read_text() for name in drawn)


@pytest.mark.slow
def test_the_tutorial_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, cells = {"__name__": "__main__"}, json.loads((ROOT / "docs/tutorial.ipynb").read_text())["cells"]
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        *statements, last = ast.parse("".join(cell["source"])).body
        if any("image/png" in output.get("data", {}) for output in cell["outputs"]):
            exec(compile(ast.Module(statements, []), "tutorial", "exec"), names)
            assert eval(ast.unparse(last), names)._repr_png_().startswith(b"\x89PNG")
        else:
            exec("".join(cell["source"]), names)
    assert len(list(tmp_path.glob("outputs/*"))) > 3


def test_every_public_name_has_a_docstring():
    for package in (
        "",
        ".plots",
        ".access",
        ".beamforming",
        ".objectives",
        ".channel",
        ".coding",
        ".control",
        ".mobility",
        ".optimizers",
        ".receivers",
        ".scenario",
    ):
        module = starnet.plots if package == ".plots" else importlib.import_module(f"starnet{package}")
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isclass(value) or inspect.isfunction(value):
                assert value.__doc__ and not value.__doc__.startswith(f"{name}("), f"{module.__name__}.{name}"
            members = vars(value) if inspect.isclass(value) else {}
            for member in members:
                is_ours = inspect.isfunction(members[member]) or isinstance(members[member], property)
                assert member[0] == "_" or not is_ours or inspect.getdoc(getattr(value, member)), f"{name}.{member}"


@pytest.mark.skipif(not OCTAVE, reason="Octave is not installed")
def test_the_matlab_recipe_gives_the_mean_sinr(tmp_path):
    path = starnet.simulate(starnet.load_scenario(ROOT / "scenarios/walk.toml", {"duration_s": 0.1}), tmp_path / "a.h5")
    starnet.export(path, tmp_path / "walk.mat")
    code = dict(examples(ROOT / "docs/results.md"))["matlab"]
    printed = subprocess.run([OCTAVE, "--eval", code], cwd=tmp_path, capture_output=True, text=True, timeout=100).stdout
    expected = (10 * np.log10(starnet.open_results(path)["slots/sinr"].sel(user="t"))).mean().item()
    assert float(printed) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("module", ["starnet.optimizers.optimize", "starnet.scenario.model"])
def test_docstring_examples_run(module):
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted and not failed


def test_the_file_format_lists_exactly_the_datasets_of_the_schema():
    variables = {
        path: variable
        for table in vars(schema).values()
        if isinstance(table, dict)
        for path, variable in table.items()
        if isinstance(variable, schema.Variable) and "/" in path
    }
    assert len(variables) > 35
    text = (ROOT / "docs/file-format.md").read_text()
    for path, variable in variables.items():
        assert f"| `{path}` | {', '.join(variable.dims)} | {variable.units} | {variable.long_name}" in text
    assert sorted(re.findall(r"^\| `(\w+/\w+)` \|", text, re.MULTILINE)) == sorted(variables)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r'(?:\]\(|src=")([\w./-]*)(?:#([\w-]+))?[)"]', page.read_text()):
        target = target or page.name
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
