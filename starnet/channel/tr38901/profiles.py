"""The clustered delay lines CDL-A to CDL-E."""

import csv
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from starnet.base.types import Complexes, Reals

# Table 7.5-3: each ray's angle from its cluster's, in units of the cluster's spread.
_OFFSETS = np.array([0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551])
RAYS = 2 * len(_OFFSETS)
_ANGLES = {"aod_deg": "c_asd_deg", "zod_deg": "c_zsd_deg", "aoa_deg": "c_asa_deg", "zoa_deg": "c_zsa_deg"}


class Profile(NamedTuple):
    """C clusters. An angle is a unit phasor: of azimuth and zenith at departure, and then of the two at arrival.

    Angles count from the line of sight or, where there is none, from the profile's circular mean.
    """

    sight_power: float  # With the clusters' powers it sums to 1.
    powers: Reals  # (C,)
    delays: Reals  # (C,) in delay spreads
    centres: Complexes  # (C, 4)
    rays: Complexes  # (C, 4, RAYS)


@cache
def profile_of(name: str) -> Profile:
    """From a name such as "cdl-d"."""
    table, spreads = (_columns(file, name[-1].upper()) for file in ("cdl.csv", "cdl_spreads.csv"))
    powers, is_sight = 10 ** (table["power_db"] / 10), table["line_of_sight"] == 1
    powers /= powers.sum()
    centres = np.exp(1j * np.radians([table[angle] for angle in _ANGLES])).T
    centres /= np.exp(1j * np.angle((is_sight if is_sight.any() else powers) @ centres))
    offsets = np.exp(1j * np.radians([spreads[key] * np.append(_OFFSETS, -_OFFSETS) for key in _ANGLES.values()]))
    centres = np.ascontiguousarray(centres[~is_sight])
    clusters = powers[~is_sight], table["delay"][~is_sight], centres, centres[..., None] * offsets
    return Profile(float(powers[is_sight].sum()), *clusters)


def _columns(file: str, profile: str) -> dict[str, Reals]:
    lines = (files("starnet.channel.tr38901") / "tables" / file).read_text().splitlines()
    rows = [row for row in csv.DictReader(lines) if row.pop("profile") == profile]
    return {name: np.array([row[name] for row in rows], float) for name in rows[0]}
