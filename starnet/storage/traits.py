"""What a reader must know of a run's parts, whose plug-ins it may not have."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from starnet.base.rates import PowerModel

# Release 0.3.0 refuses any others in the attribute `traits`, so those have an attribute of their own.
_FIRST = ("band_share", "has_sic", "sets_rates", "has_surface", "is_multicast")


class Marks(NamedTuple):
    """What decides a summary's caveats and its default figure. A batch has those that any of its runs has."""

    has_consumption: bool = False
    has_amplifier: bool = False
    has_multicast: bool = False
    has_chosen_rates: bool = False
    has_fixed_power: bool = False
    has_rsma: bool = False
    has_common_power_share: bool = False
    has_long_term_csi: bool = False

    @property
    def names(self) -> list[str]:
        """Of those that hold."""
        return [name for name, holds in self._asdict().items() if holds]


class Traits(NamedTuple):
    """A run's file stores these, and `earlier_releases` works them out for one that does not."""

    band_share: float  # that each user has, unless the file has slots/band_share
    has_sic: bool
    sets_rates: bool  # at each reconfiguration
    has_surface: bool
    is_multicast: bool = False
    has_free_shares: bool = False
    has_link_adaptation: bool = False
    has_all_warnings: bool = False  # No code was ignored.
    amplifier_efficiency: float = 1.0
    circuits_w: float = 0.0
    renamed: Mapping[str, str] = {}  # The built-in kind of each channel or mobility plug-in that has no code.
    marks: Iterable[str] = ()  # the `Marks.names`

    @property
    def power_model(self) -> PowerModel:
        return PowerModel(self.amplifier_efficiency, self.circuits_w)

    def attributes(self) -> dict[str, str]:
        values = self._asdict()
        first = {name: values.pop(name) for name in _FIRST}
        return {"traits": json.dumps(first), "further_traits": json.dumps(values)}


def stored_traits(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Those that a file has, of the ones that this release knows."""
    stored = json.loads(attributes.get("traits", "{}")) | json.loads(attributes.get("further_traits", "{}"))
    return {name: value for name, value in stored.items() if name in Traits._fields}
