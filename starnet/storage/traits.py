"""What a reader must know of a run's access scheme, objective and surface model, whose plug-ins it may not have."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

# Releases 0.1.0 and 0.2.0 stored only their own parts' names, which mean this.
_RELEASED_ACCESS = {"noma": (False, True), "oma": (True, False), "sdma": (False, False)}  # orthogonal, with SIC
_RELEASED_SETS_RATES = {"least-power": False, "sum-rate": True, "max-min": True}
_RELEASED_IS_ABSENT = {"none": True}


class Traits(NamedTuple):
    """The attribute `traits` of a run's file."""

    band_share: float  # that each user has, unless the file has slots/band_share
    has_sic: bool
    sets_rates: bool  # at each reconfiguration
    has_surface: bool
    is_multicast: bool = False


def traits_of(attributes: Mapping[str, Any], scenario: Mapping[str, Any]) -> Traits:
    """From a file's attributes or else its stored scenario."""
    if "traits" in attributes:
        return Traits(**json.loads(attributes["traits"]))
    users, (is_orthogonal, has_sic) = len(scenario["users"]), _RELEASED_ACCESS[scenario["radio"]["access"]]
    sets_rates = _RELEASED_SETS_RATES[scenario.get("objective", {}).get("kind", "least-power")]
    has_surface = not _RELEASED_IS_ABSENT.get(scenario["surface"]["model"])
    return Traits(1 / users if is_orthogonal else 1.0, has_sic and users > 1, sets_rates, has_surface)
