"""Where the AP, the surface and the users of a result are, seen from above."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from starnet.analysis.metrics.source import Source, StoredRun, Unavailable, needing_numba, no_finished_run, scenario_of
from starnet.base.rotation import turned
from starnet.base.types import Reals
from starnet.base.units import LIGHT_MPS
from starnet.mobility import Mobility
from starnet.storage.labelled import read_all
from starnet.storage.reader import opened, result_path
from starnet.storage.schema import RunStatus

_POINTS = 4000
_DROPS, _PATH_POINTS = 600, 400
_LAYOUT_KEYS = ("normal", "elements", "spacing_wavelengths")
_NOWHERE = np.empty((0, 3))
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
    ap_path: Reals  # (P, 2), with no points for a node that is still
    surface_path: Reals


def first_run(source: Source, partial: bool = False) -> Path:
    """A run's file or, for a batch, that of its first run that is done."""
    with opened(path := result_path(source), partial) as file:
        if file.attrs["content"] != "summary":
            return path
        status = file["status"][()]
        names = read_all(file["file"])[status == RunStatus.DONE]
    if not len(names):
        raise no_finished_run(source, int((status == RunStatus.FAILED).sum()))
    if found := next((path.parent / name for name in names if (path.parent / name).exists()), None):
        return found
    raise Unavailable(f"{source}: its run files are not here; copy the batch's folder runs too")


def site_map_of(source: Source, partial: bool = False) -> SiteMap:
    """From the logged positions or, where only metrics were kept, from the scenario's keys."""
    with opened(first_run(source, partial), partial) as file:
        if file.attrs["content"] == "solutions":
            raise Unavailable(f"{source}: holds solutions from starnet optimize, which have no site")
        return (
            logged_site_map(StoredRun(file))
            if len(file.get("slots/time", ()))
            else _declared_site_map(scenario_of(file))
        )


def logged_site_map(run: StoredRun) -> SiteMap:
    """With enough of the logged positions to draw."""
    rows = slice(_DROPS) if run.is_drops else slice(None, None, -(-run.length // _POINTS))
    places = list(run.slots["position"][rows][..., :2].swapaxes(0, 1))
    # Points that are thinned far apart would be joined by lines that nobody walked.
    is_path = [
        not run.is_drops and np.abs(np.diff(each, axis=0)).max(initial=0) <= max(np.ptp(each, axis=0).max(), 1) / 8
        for each in places
    ]
    site, has_surface = run.file["site"], run.traits.has_surface
    paths = (
        _if_it_moves(run.slots[name][rows] if name in run.slots else _NOWHERE)
        for name in ("ap_position", "surface_position")
    )
    return SiteMap(
        site["ap_position"][()], site["element_position"][()], has_surface, run.users, places, is_path, *paths
    )


def surface_in(run: StoredRun, slot: int) -> tuple[Reals, Reals]:
    """The elements' positions (N, 3) in a slot, and the unit normal on the AP's side."""
    elements, normal = run.file["site/element_position"][()], run.file["site/normal"][()]
    if "turn" not in run.slots:
        return elements, normal
    ap, centre, turn = (run.slots[name][slot] for name in ("ap_position", "surface_position", "turn"))
    normal, *offsets = turned(np.vstack([normal, elements - elements.mean(axis=0)])[None], np.array([turn]))[0]
    return centre + offsets, normal * math.copysign(1, normal @ (ap - centre))


def _if_it_moves(path: Reals) -> Reals:
    return path[:, :2] if (path != path[:1]).any() else _NOWHERE[:, :2]


def _declared_site_map(scenario: dict[str, Any]) -> SiteMap:
    with needing_numba("the site of a run that kept only its metrics"):
        from starnet.surface import Surface
    duration_s, users, paths = scenario.get("duration_s"), scenario["users"], []
    for node in (scenario["ap"], scenario["surface"]):
        paths.append(
            _declared_places(node.get("mobility") or {"kind": "static", "position_m": node["position_m"]}, duration_s)
        )
        if len(paths[-1]) != _PATH_POINTS:
            raise Unavailable("the site needs the path of the AP and the surface; run the batch without --metrics-only")
    surface = Surface(**{key: value for key, value in scenario["surface"].items() if key in _LAYOUT_KEYS})
    (ap, centre), wavelength_m = (path[0] for path in paths), LIGHT_MPS / scenario["radio"]["carrier_hz"]
    elements = centre + surface.offsets(surface.facing(ap, centre), wavelength_m)
    # A passenger is shown where it starts from. The surface's path tells the rest.
    places = [
        (_declared_places(user["mobility"], duration_s) + centre * user.get("aboard", False))[:, :2] for user in users
    ]
    names, has_surface = [user["name"] for user in users], scenario["traits"].has_surface
    return SiteMap(ap, elements, has_surface, names, places, [True] * len(users), *map(_if_it_moves, paths))


def _declared_places(keys: dict[str, Any], duration_s: float | None) -> Reals:
    """(P, 3) a path, or the outline of a region."""
    if "region_m" in keys:
        (left, bottom), (right, top) = keys["region_m"]
        return np.array([[left, top, 0], [right, top, 0], [right, bottom, 0], [left, bottom, 0], [left, top, 0]])
    if keys["kind"] not in _DECLARED_PATHS:
        return _NOWHERE
    keys = dict(keys)
    if keys["kind"] == "arc":  # Walked once at the most; drops cover all of it.
        length_m = keys["radius_m"] * math.radians(abs(keys["end_deg"] - keys["start_deg"]))
        walked_m = length_m if duration_s is None else min(length_m, keys["speed_mps"] * duration_s)
        keys["speed_mps"], duration_s = walked_m, 1.0
    mobility = Mobility.of_kind(keys.pop("kind"))(**keys)
    trajectory = mobility.trajectory(duration_s or 0.0, np.random.default_rng(0))
    return trajectory(np.linspace(0, duration_s or 0.0, _PATH_POINTS))
