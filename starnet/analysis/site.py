"""Where the AP, the surface and the users of a result are, seen from above."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from starnet.analysis.source import Run, Source, Unavailable, needing_numba, no_finished_run, scenario_of
from starnet.base.types import Reals
from starnet.base.units import LIGHT_MPS
from starnet.mobility import Mobility
from starnet.storage.labelled import read_all
from starnet.storage.reader import opened, result_path

_POINTS = 4000
_DROPS = 600
# These need no file, no plug-in and no random number.
_DECLARED_PATHS = ("static", "linear", "arc", "waypoints")


class SiteMap(NamedTuple):
    """A site, in metres."""

    ap: Reals  # (3,)
    elements: Reals  # (N, 3)
    has_surface: bool
    users: list[str]
    places: list[Reals]  # For each user (P, 2); none if they are not known.
    is_path: list[bool]  # Whether a user's places follow one another.


def first_run(source: Source, partial: bool = False) -> Path:
    """A run's file or, for a batch, that of its first run that is done."""
    with opened(path := result_path(source), partial) as file:
        if file.attrs["content"] != "summary":
            return path
        status = file["status"][()]
        names = read_all(file["file"])[status == 0]
    if not len(names):
        raise no_finished_run(source, int((status == 2).sum()))
    if found := next((path.parent / name for name in names if (path.parent / name).exists()), None):
        return found
    raise Unavailable(f"{source}: its run files are not here; copy the batch's folder runs too")


def site_map_of(source: Source, partial: bool = False) -> SiteMap:
    """From the logged positions or, where only metrics were kept, from the scenario's keys."""
    with opened(first_run(source, partial), partial) as file:
        if file.attrs["content"] == "solutions":
            raise Unavailable(f"{source}: holds solutions from starnet optimize, which have no site")
        return logged_site_map(Run(file)) if len(file.get("slots/time", ())) else _declared_site_map(scenario_of(file))


def logged_site_map(run: Run) -> SiteMap:
    """With enough of the logged positions to draw."""
    rows = slice(_DROPS) if run.is_drops else slice(None, None, -(-run.length // _POINTS))
    places = list(run.slots["position"][rows][..., :2].swapaxes(0, 1))
    # Points that are thinned far apart would be joined by lines that nobody walked.
    is_path = [
        not run.is_drops and np.abs(np.diff(each, axis=0)).max(initial=0) <= max(np.ptp(each, axis=0).max(), 1) / 8
        for each in places
    ]
    site, has_surface = run.file["site"], run.scenario["traits"].has_surface
    return SiteMap(site["ap_position"][()], site["element_position"][()], has_surface, run.users, places, is_path)


def _declared_site_map(scenario: dict[str, Any]) -> SiteMap:
    with needing_numba("the site of a run that kept only its metrics"):
        from starnet.surface import Surface
    surface, ap, users = (
        Surface(**scenario["surface"] | {"model": "coupled"}),
        scenario["ap"]["position_m"],
        scenario["users"],
    )
    offsets = surface.offsets(surface.facing(ap), LIGHT_MPS / scenario["radio"]["carrier_hz"])
    places = [_declared_places(user["mobility"], scenario.get("duration_s")) for user in users]
    names = [user["name"] for user in users]
    return SiteMap(
        np.array(ap), surface.position_m + offsets, scenario["traits"].has_surface, names, places, [True] * len(users)
    )


def _declared_places(keys: dict[str, Any], duration_s: float | None) -> Reals:
    """A path, or the outline of a region."""
    if "region_m" in keys:
        (left, bottom), (right, top) = keys["region_m"]
        return np.array([[left, top], [right, top], [right, bottom], [left, bottom], [left, top]])
    if keys["kind"] not in _DECLARED_PATHS:
        return np.empty((0, 2))
    keys = dict(keys)
    if keys["kind"] == "arc":  # Walked once at the most; drops cover all of it.
        length_m = keys["radius_m"] * math.radians(abs(keys["end_deg"] - keys["start_deg"]))
        walked_m = length_m if duration_s is None else min(length_m, keys["speed_mps"] * duration_s)
        keys["speed_mps"], duration_s = walked_m, 1.0
    mobility = Mobility.of_kind(keys.pop("kind"))(**keys)
    trajectory = mobility.trajectory(duration_s or 0.0, np.random.default_rng(0))
    return trajectory(np.linspace(0, duration_s or 0.0, 400))[:, :2]
