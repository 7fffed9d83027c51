"""The manual's examples run, and its tables name everything that the code has."""

import doctest
import importlib
import re
import shlex
import shutil
import subprocess

import numpy as np
import pytest
from support import ROOT, cli

import starnet
from starnet.analysis.metrics import METRICS
from starnet.base.model import Model
from starnet.base.part import Part
from starnet.storage import schema

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OCTAVE = shutil.which("octave-cli")


def examples(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def run_examples(page, folder):
    """In order. A block that starts with `# NAME.ext` is a file. CI itself runs the README's `make` commands."""
    shutil.copytree(ROOT / "scenarios", folder / "scenarios")
    names = {"__name__": "__main__"}
    for language, code in examples(page):
        if file := re.match(r"# (\w+\.\w+)\n", code):
            (folder / file[1]).write_text(code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh":
            for program, *arguments in (shlex.split(line, comments=True) for line in code.splitlines()):
                assert program in ("starnet", "make")
                assert program == "make" or cli(*arguments)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page, tmp_path)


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


def quoted_words(*pages):
    text = "".join(re.sub(r"```.*?```", "", (ROOT / "docs" / page).read_text(), flags=re.DOTALL) for page in pages)
    return set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`]+)`", text))))


def descendants(base):
    return [found for child in base.__subclasses__() for found in (child, *descendants(child))]


def test_every_scenario_key_and_kind_is_documented():
    assert starnet.Scenario
    models = [
        model for model in descendants(Model) if model.__module__.startswith("starnet.") and model.__name__[0] != "_"
    ]
    keys = {key for model in models for key in model.model_fields}
    kinds = {model.kind for model in models if issubclass(model, Part) and hasattr(model, "kind")}
    assert len(keys) > 80 and not (keys | kinds) - quoted_words("scenario.md", "mobility.md")


def test_every_dataset_and_metric_is_documented():
    variables = schema.ALWAYS | schema.CHANNELS | schema.BITS | schema.BLOCKAGES
    text = (ROOT / "docs/file-format.md").read_text()
    for path, variable in variables.items():
        assert f"| `{path}` | {', '.join(variable.dims)} | {variable.units} | {variable.long_name}" in text
    assert not set(METRICS) - quoted_words("results.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text()):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
