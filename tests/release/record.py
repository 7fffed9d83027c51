"""What a release does, for later ones to be held to.

Run it once, with that release: `python record.py FOLDER [NAME ...]`. The named scenarios also get an agent's episode.
"""

import inspect
import json
import re
import shutil
import sys
import tempfile
from enum import Enum
from importlib import import_module
from pathlib import Path

import h5py
import numpy as np
import typer

import starnet
from starnet.batch.survey import manifest_of
from starnet.cli import app

PACKAGES = [
    "",
    ".access",
    ".analysis.plots",
    ".beamforming",
    ".channel",
    ".coding",
    ".control",
    ".control.estimation",
    ".mobility",
    ".objectives",
    ".optimizers",
    ".receivers",
    ".rl",
    ".scenario",
    ".surface",
]
SLOTS = slice(None, None, 97)
# Since release 0.3.0 the record has all of each of these that a run stores.
WHOLE = {
    "slots": "sinr sic_sinr common_sinr subband_sinr outcome power ap_power band_share noise_rise eavesdropper_rate "
    "sent_rate delivered_rate data_share mcs attempt",
    "packets": "user_index arrived_at finished_at fate",
}
METRICS = ("goodput", "outage", "mean_power", "energy_efficiency", "secrecy_rate", "overhead")


def observed(scenario, path):
    """Some slots' positions and channels, each reconfiguration's plan, each slot's and packet's fate, and metrics."""
    with h5py.File(starnet.simulate(scenario.updated({"log.channels": True}), path, force=True)) as file:
        slots = {name: file["slots"][name][SLOTS] for name in ("position", "d", "g", "v")}
        plans = {name: file["reconfigurations"][name][()] for name in ("planned_power", "rate", "estimation_error")}
        names = [f"{group}/{name}" for group in WHOLE for name in WHOLE[group].split()]
        whole = {name: file[name][()] for name in names if name in file}
    metrics = starnet.summarize(path)
    whole |= {f"metrics/{name}": metrics[name].values for name in METRICS if name in metrics}
    return slots | plans | whole | {"decoded": (whole["slots/outcome"] == 0).mean(axis=0)}


def episode(scenario):
    """What an agent sees and earns in 20 steps of seeded random actions."""
    env, rng = import_module("starnet.rl").StarRisEnv(scenario), np.random.default_rng(0)
    first = env.reset(seed=1)[0]
    steps = [env.step(rng.uniform(-1, 1, env.action_space.shape)) for _ in range(20)]
    return {"observations": np.array([first, *(step[0] for step in steps)]), "rewards": [step[1] for step in steps]}


def identity(scenario):
    return next(manifest_of(starnet.Sweep(scenario)).runs()).identity


def parameters(value):
    if hasattr(value, "model_fields"):
        return list(value.model_fields)
    if inspect.isfunction(value) or (inspect.isclass(value) and not issubclass(value, Enum | Exception)):
        return list(inspect.signature(value).parameters)
    return []


def interface():
    """Each public name with its parameters in order, and each command with its flags."""
    modules = [import_module(f"starnet{package}") for package in PACKAGES]
    names = {f"{one.__name__}:{name}": parameters(getattr(one, name)) for one in modules for name in one.__all__}
    commands = typer.main.get_command(app).commands
    return names, {name: [flag for one in command.params for flag in one.opts] for name, command in commands.items()}


if __name__ == "__main__":
    folder, root = Path(sys.argv[1]), Path(starnet.__file__).parent.parent
    scenarios = {path.stem: starnet.load_scenario(path) for path in sorted(folder.glob("scenarios/*.toml"))}
    with tempfile.TemporaryDirectory() as scratch:
        runs = {name: observed(scenario, Path(scratch, "run.h5")) for name, scenario in scenarios.items()}
    episodes = {name: episode(scenario) for name, scenario in scenarios.items() if name in sys.argv[2:]}
    for file, found in (("runs.npz", runs), ("episodes.npz", episodes)):
        np.savez_compressed(folder / file, **{f"{name}/{key}": one[key] for name, one in found.items() for key in one})
    names, commands = interface()
    identities = {name: identity(scenario) for name, scenario in scenarios.items()}
    record = {"identities": identities, "names": names, "commands": commands}
    (folder / "interface.json").write_text(re.sub(r"\n {3,}|\n  (?=\])", " ", json.dumps(record, indent=1)) + "\n")
    (folder / "manual").mkdir(exist_ok=True)
    for page in sorted(set(root.glob("docs/*.md")) - {root / "docs/gallery.md"}):
        if blocks := re.findall(r"^```(?:python|sh|toml|csv)\n.*?^```\n", page.read_text(), re.DOTALL | re.MULTILINE):
            (folder / "manual" / page.name).write_text("\n".join(blocks))
    starnet.run_batch(starnet.load_sweep(folder / "batch/sweep.toml"), folder / "batch", shard=(0, 1))
    for scenario in root.glob("scenarios/*.toml"):
        if any(scenario.name in page.read_text() for page in folder.glob("manual/*.md")):
            shutil.copy(scenario, folder / "manual")
