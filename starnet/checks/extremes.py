"""What is likely to mislead in the places that users reach, and in the gains that they see."""

import math
from collections.abc import Iterator

import numpy as np

from starnet.base.types import Array, Reals
from starnet.base.warnings import ModelWarning
from starnet.channel import Replay, Rician
from starnet.checks.keys import PAST, no_data
from starnet.scenario import Scenario

_WAVELENGTHS_IN_A_SLOT = 0.1


class Extremes:
    """Each user's longest step in a slot, least distance from the surface's centre, and largest power gain."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, users = scenario, len(scenario.users)
        self.step_m, self.distance_m, self.gain = np.zeros(users), np.full(users, np.inf), np.zeros(users)
        self._last: Reals | None = None
        self._has_data: bool | None = None

    def see_slots(self, slots: dict[str, Array]) -> None:
        """Take in the next consecutive slots of a run."""
        positions = slots["position"]
        self.see_places(positions)
        if not self._scenario.drops:
            first = positions[:1] if self._last is None else self._last
            self.see_steps(np.concatenate([first, positions[:-1]]), positions)
        self.see_gains(slots["gain"])
        self._last, self._has_data = positions[-1:], self._has_data or bool(slots["sending"].any())

    def see_steps(self, before: Reals, after: Reals) -> None:
        """Take in positions (T, K, 3) one slot apart."""
        self.step_m = np.maximum(self.step_m, np.sqrt(_squared_lengths(after - before).max(axis=1)))

    def see_places(self, positions: Reals) -> None:
        distances = _squared_lengths(positions - self._scenario.surface.position_m)
        self.distance_m = np.minimum(self.distance_m, np.sqrt(distances.min(axis=1)))

    def see_gains(self, gains: Reals) -> None:
        self.gain = np.maximum(self.gain, [column.max() for column in gains.T])

    def model_warnings(self) -> list[ModelWarning]:
        starved = [no_data(self._scenario)] if self._has_data is False else []
        return [*self._doppler(), *self._near_field(), *self._passive_gain(), *starved]

    def _doppler(self) -> Iterator[ModelWarning]:
        scenario, user = self._scenario, int(self.step_m.argmax())
        step_m, wavelength_m = self.step_m[user], scenario.radio.wavelength_m
        longest_m = _WAVELENGTHS_IN_A_SLOT * wavelength_m
        if step_m > longest_m * PAST and not isinstance(scenario.channel, Replay):
            yield ModelWarning(
                "doppler",
                f"user {scenario.names[user]!r} moves {step_m / wavelength_m:.2g} wavelengths in a slot, at "
                f"{step_m / scenario.slot_s:.3g} m/s, so fades within a slot are missed and outage is too low; "
                f"lower slot_s to {_rounded_down(scenario.slot_s * longest_m / step_m):g} or less",
            )

    def _near_field(self) -> Iterator[ModelWarning]:
        scenario, channel, surface = self._scenario, self._scenario.channel, self._scenario.surface
        if isinstance(channel, Rician) and channel.wavefront == "planar" and scenario.sounded_elements:
            distances = {f"user {name!r}": near for name, near in zip(scenario.names, self.distance_m, strict=True)}
            distances["the AP"] = math.dist(scenario.ap.position_m, surface.position_m)
            nearest, side_m = (
                min(distances, key=distances.__getitem__),
                max(surface.sides_m(scenario.radio.wavelength_m)),
            )
            if distances[nearest] * PAST < side_m:
                yield ModelWarning(
                    "near-field",
                    f"{nearest} comes within {distances[nearest]:.3g} m of a surface {side_m:.3g} m long, where waves "
                    'are far from planar; set channel.wavefront = "spherical"',
                )

    def _passive_gain(self) -> Iterator[ModelWarning]:
        user = int(self.gain.argmax())
        if self.gain[user] > PAST:
            yield ModelWarning(
                "passive-gain",
                f"a link to user {self._scenario.names[user]!r} reaches a power gain of {self.gain[user]:.3g}, though "
                "no passive link passes 1; lower channel.reference_gain_db, move away from the surface, or check the "
                "scale of your own channels",
            )


def _squared_lengths(vectors: Reals) -> Reals:
    """(K, T) from (T, K, 3). NumPy is slow to reduce along a short last axis."""
    x, y, z = np.ascontiguousarray(vectors.T)
    return x * x + y * y + z * z


def _rounded_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten, which divides the usual periods."""
    decade = 10.0 ** math.floor(math.log10(value))
    return max(step * decade for step in (1, 2, 5) if step == 1 or step * decade <= value)
