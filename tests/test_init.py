"""`starnet init`."""

import re

import pytest
from support import ROOT, cli

import starnet

STUDIES = sorted(path for path in (ROOT / "scenarios").iterdir() if path.suffix in (".toml", ".py"))


def test_the_default_is_the_walk_and_nothing_is_replaced(tmp_path):
    cli("init", tmp_path / "mine")
    assert (tmp_path / "mine.toml").read_text() == (ROOT / "scenarios" / "walk.toml").read_text()
    assert "already exists" in cli("init", tmp_path / "mine.toml", status=2)


def test_the_list_has_every_study_that_the_manual_names():
    listed = re.findall(r"^(\w+) +[A-Z]", cli("init", "--list"), re.MULTILINE)
    assert sorted(listed) == sorted(path.stem for path in STUDIES)
    table = (ROOT / "docs/index.md").read_text().partition("| `NAME` |")[2].partition("\n\n")[0]
    assert set() < set(re.findall(r"`(\w+)`", table)) <= set(listed)


@pytest.mark.parametrize("study", STUDIES, ids=lambda path: path.stem)
def test_a_copy_loads_in_an_empty_folder_as_its_command_would_load_it(tmp_path, monkeypatch, study):
    monkeypatch.chdir(tmp_path)
    command = cli("init", "--from", study.stem).partition("Run it with: ")[2].split()
    assert (tmp_path / study.name).read_bytes() == study.read_bytes() and study.name in command
    if command[0] == "starnet":
        assert {"batch": starnet.load_sweep, "run": starnet.load_scenario}[command[1]](study.name)


def test_a_file_that_a_study_needs_is_not_replaced_once_it_is_edited(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "varactor_states.csv" in cli("init", "first", "--from", "phase_errors")
    assert "varactor_states.csv" not in cli("init", "second", "--from", "phase_errors.toml")
    (tmp_path / "varactor_states.csv").write_text("mine")
    assert "varactor_states.csv: already exists" in cli("init", "third", "--from", "phase_errors", status=2)
    assert not (tmp_path / "third.toml").exists() and (tmp_path / "varactor_states.csv").read_text() == "mine"


def test_an_unknown_study_is_refused():
    assert "did you mean 'street'?" in cli("init", "--from", "stret", status=2)
