"""What a path holds, and reading a run in bounded pieces."""

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from starnet.base.errors import InputError
from starnet.base.names import same_name, suggestion
from starnet.base.types import Array, Complexes, Reals
from starnet.base.units import SLOT_TOLERANCE, slots_covering, thermal_noise_dbm
from starnet.storage import earlier_releases
from starnet.storage.labelled import read_all
from starnet.storage.reader import opened, result_path
from starnet.storage.traits import Traits

Source = str | PathLike[str]
_ROWS = 2**18
_MOST_VALUES = 2**21
_WHAT_IT_IS = {
    "summary": "is a batch; give one of the runs that its summary lists in `file`",
    "metrics": "keeps only a run's metrics; run the batch again without --metrics-only",
    "solutions": "holds solutions from starnet optimize; read it with open_results",
}


class Unavailable(InputError):
    """A sound result does not hold what was asked for, as drops hold no timeline."""


def no_finished_run(batch: Source, failed: int) -> Unavailable:
    """The refusal of a batch that has nothing to show yet."""
    remedy = "wait for its jobs, or run starnet batch again"
    if failed:
        remedy = f"{failed:,} failed, so read why in its folder failures, and run starnet batch again"
    return Unavailable(f"{batch}: no run of the batch has finished; {remedy}")


def content_of(source: Source, partial: bool = False) -> str:
    """One of "run", "metrics", "summary" and "solutions"."""
    with opened(result_path(source), partial) as file:
        return str(file.attrs["content"])


def scenario_of(file: h5py.File) -> dict[str, Any]:
    """The stored scenario as plain TOML, so that a result opens without its input files and plug-ins.

    The access scheme and the surface model are their names, and `traits` says what those and the objective do.
    The noise is a number. A channel or a mobility that only renames a built-in one has that one's kind.
    """
    scenario = tomllib.loads(file.attrs["scenario"])
    for table, key in (("radio", "access"), ("surface", "model")):
        if isinstance(part := scenario[table][key], dict):
            scenario[table][key] = part["kind"]
    if (radio := scenario["radio"])["noise_dbm"] == "thermal":
        radio["noise_dbm"] = thermal_noise_dbm(radio["bandwidth_hz"]) + radio.get("noise_figure_db", 0)
    traits = earlier_releases.traits_of(file.attrs, scenario)
    for keys in (
        scenario["channel"],
        *(one.get("mobility", {}) for one in (scenario["ap"], scenario["surface"], *scenario["users"])),
    ):
        if keys.get("kind") in traits.renamed:
            keys["kind"] = traits.renamed[keys["kind"]]
    return scenario | {"traits": traits}


@contextmanager
def needing_numba(figure: str) -> Iterator[None]:
    """For the imports of a figure that runs one of starnet's models. All else is read without Numba."""
    try:
        yield
    except ImportError as error:
        raise Unavailable(f"{figure} needs Numba, which cannot be imported ({error}); install it again") from None


class StoredRun:
    """An open result file."""

    def __init__(self, file: h5py.File) -> None:
        self.file, self.slots, self.events = file, file["slots"], file["reconfigurations"]
        self.scenario = scenario_of(file)
        self.traits: Traits = self.scenario["traits"]
        self.is_drops = "drops" in self.scenario
        self.plans_rates = self.traits.sets_rates
        self.has_mac, self.packets = "attempt" in self.slots, file.get("packets")
        self.slot_s: float = self.scenario.get("slot_s", np.nan)
        self.users: list[str] = read_all(self.slots["user"]).tolist()
        self.share = self.traits.band_share
        self.length = len(self.slots["time"])

    @cached_property
    def carried_rates(self) -> Reals:
        """The bit/s/Hz (K,) that a decoded slot delivers, unless each reconfiguration plans its own."""
        return (
            self.slots["carried_rate"][()]
            if "carried_rate" in self.slots
            else earlier_releases.carried_rates(self.scenario)
        )

    def place_of(self, user: str, option: str = "user") -> int:
        """Where a user stands along the file's `user` axis."""
        name = same_name(str(user), self.users)
        if name is None:
            raise InputError(f"{option}: the run has no user {user!r}; {suggestion(user, self.users)}")
        return self.users.index(name)

    def need_time(self, purpose: str) -> None:
        """Refuse Monte Carlo drops for something that needs a timeline."""
        if self.is_drops:
            raise Unavailable(f"{purpose} needs a timeline, and this run is of independent drops; try --kind cdf")

    def slot_at(self, time_s: float, drop: int | None) -> int:
        """The slot that holds a time, or that is a drop."""
        if self.is_drops:
            if time_s:
                raise InputError("time_s: drops have no time; choose one with --drop (drop=)")
            if not isinstance(drop, int | np.integer | None) or not 0 <= (drop or 0) < self.length:
                raise InputError(f"drop: the run has no drop {drop}; choose from 0 to {self.length - 1}")
            return int(drop or 0)
        if drop is not None:
            raise InputError("drop: this run is a timeline; choose a time with --time-s (time_s=)")
        if not 0 <= time_s <= self.length * self.slot_s:
            raise InputError(
                f"{time_s:g} s is outside the run; choose a time from 0 to {self.length * self.slot_s:g} s"
            )
        return min(int(time_s / self.slot_s + SLOT_TOLERANCE), self.length - 1)

    def coefficients_in(self, slot: int) -> tuple[Complexes, Complexes]:
        """The transmission and reflection coefficients (N,) that are active in a slot."""
        if "transmission" not in self.events:
            raise Unavailable("the run did not keep its coefficients; run it again with log.coefficients = true")
        if not self.traits.has_surface:
            raise Unavailable('the run has no surface, as surface.model is "none"; choose another figure')
        event = self.slots["reconfiguration"][slot]
        return self.events["transmission"][event], self.events["reflection"][event]

    def window(self, start_s: float | None, end_s: float | None) -> range:
        """The slots that start within a span of time."""
        self.need_time("a figure against time")
        duration_s = self.length * self.slot_s
        start_s, end_s = start_s or 0.0, duration_s if end_s is None else end_s
        is_inside = 0 <= start_s < min(end_s, duration_s)
        slots = (
            range(*(slots_covering(min(t, duration_s), self.slot_s) for t in (start_s, end_s)))
            if is_inside
            else range(0)
        )
        if not slots:
            raise InputError(f"no slot starts from {start_s:g} s to {end_s:g} s; the run lasts {duration_s:g} s")
        return slots

    def pieces(self, slots: range | None = None) -> list[slice]:
        """Consecutive spans of slots, each small enough to hold every user's SINR of every message."""
        slots, rows = slots or range(self.length), min(_ROWS, _MOST_VALUES // len(self.users) ** 2)
        return [slice(start, min(start + rows, slots.stop)) for start in slots[::rows]]

    def event_blocks(self, name: str) -> Iterator[Array]:
        """A dataset of the reconfigurations in bounded pieces; none if the run lacks it."""
        for start in range(0, len(self.events.get(name, ())), _ROWS):
            yield self.events[name][start : start + _ROWS]


@contextmanager
def open_run(source: Source, partial: bool = False) -> Iterator[StoredRun]:
    """A result file that holds slots."""
    path = result_path(source)
    with opened(path, partial) as file:
        if file.attrs["content"] != "run":
            raise Unavailable(f"{Path(source)}: {_WHAT_IT_IS[file.attrs['content']]}")
        run = StoredRun(file)
        if not run.length:
            raise InputError(f"{path}: was stopped before its first slot was written; run its scenario again")
        yield run
