"""The manual's examples run, and its tables name everything that the code has."""

import doctest
import importlib
import re
import shutil
import subprocess

import numpy as np
import pytest
from manual import examples, run_examples
from support import ROOT

import starnet
from starnet.analysis.metrics import METRICS
from starnet.base.model import Model
from starnet.base.part import Part
from starnet.storage import schema

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OCTAVE = shutil.which("octave-cli")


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
    text = "".join(re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL) for page in pages)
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
    assert len(keys) > 80 and not (keys | kinds) - quoted_words(*PAGES[1:])


def test_every_dataset_and_metric_is_documented():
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
    assert not set(METRICS) - quoted_words(ROOT / "docs/results.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text()):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
