"""What is likely to mislead in the places that users reach, and in the gains that they see."""

import math
from collections.abc import Iterator

import numpy as np

from starnet.base.types import Array, Reals
from starnet.base.warnings import ModelWarning
from starnet.channel import Poses, Site
from starnet.channel.site import Places
from starnet.checks.keys import PAST, no_data
from starnet.scenario import Scenario

_WAVELENGTHS_IN_A_SLOT = 0.1


class Extremes:
    """The fastest change of each link, the least distances from the surface's centre, and the largest power gains.

    Attributes:
        step_m: (K + 1,) the most that the two ends of a link move in one slot, for each user's links and then for that
            from the AP to the surface.
        distance_m: (K + 1,) of each user and then of the AP.
        gain: (K,)
    """

    def __init__(self, scenario: Scenario, site: Site) -> None:
        self._scenario, self._site, users = scenario, site, len(scenario.users)
        self.step_m, self.distance_m, self.gain = np.zeros(users + 1), np.full(users + 1, np.inf), np.zeros(users)
        self.distance_m[-1] = math.dist(site.ap, site.centre)
        self._last: Places | None = None
        self._has_data: bool | None = None
        self._departure: str | None = None

    def see_slots(self, slots: dict[str, Array]) -> None:
        """Take in the next consecutive slots of a run."""
        poses = Poses(slots["ap_position"], slots["surface_position"], slots["turn"]) if self._site.motion else None
        places = Places(slots["position"], poses)
        self.see_places(places)
        if not self._scenario.drops:
            if self._last:
                self.see_steps(self._last, places.rows(slice(1)))
            self.see_steps(places.rows(slice(-1)), places.rows(slice(1, None)))
        self.see_gains(slots["gain"])
        self._last, self._has_data = places.rows(slice(-1, None)), self._has_data or bool(slots["sending"].any())

    def see_steps(self, before: Places, after: Places) -> None:
        """Take in places one slot apart."""
        site, steps = self._site, np.zeros((len(self.step_m), len(after.users)))
        steps[:-1] = np.sqrt(_squared_lengths(after.users - before.users))
        if before.poses and after.poses:
            ap, surface = (
                np.linalg.norm(b - a, axis=1) for a, b in zip(before.poses[:2], after.poses[:2], strict=True)
            )
            in_cabin = np.sqrt(_squared_lengths(site.from_surface(*after) - site.from_surface(*before)))
            outgoing = np.where(np.isin(site.users, site.aboard)[:, None], in_cabin, steps[:-1] + surface)
            steps[:-1], steps[-1] = np.maximum(steps[:-1] + ap, outgoing), ap + surface
        self.step_m = np.maximum(self.step_m, steps.max(axis=1, initial=0))

    def see_places(self, places: Places) -> None:
        users, poses = places
        points = (
            np.concatenate([users, poses.ap[:, None]], axis=1) - poses.centre[:, None]
            if poses
            else users - self._site.centre
        )
        nearest = self.distance_m[: points.shape[1]]
        np.minimum(nearest, np.sqrt(_squared_lengths(points).min(axis=1)), out=nearest)
        if not self._departure:
            channel, has_surface = self._scenario.channel, self._scenario.surface.is_present
            self._departure = next(channel._departures(self._site, places, has_surface), None)

    def see_gains(self, gains: Reals) -> None:
        self.gain = np.maximum(self.gain, [column.max() for column in gains.T])

    def model_warnings(self) -> list[ModelWarning]:
        starved = [no_data(self._scenario)] if self._has_data is False else []
        return [*self._doppler(), *self._near_field(), *self._passive_gain(), *self._range(), *starved]

    def _doppler(self) -> Iterator[ModelWarning]:
        scenario, user = self._scenario, int(self.step_m.argmax())
        step_m, wavelength_m = self.step_m[user], scenario.radio.wavelength_m
        longest_m = _WAVELENGTHS_IN_A_SLOT * wavelength_m
        if step_m > longest_m * PAST and scenario.channel._follows_motion:
            links = [f"a link to user {name!r}" for name in scenario.names] + ["the link from the AP to the surface"]
            movers = f"the ends of {links[user]} move" if self._site.motion else f"user {scenario.names[user]!r} moves"
            yield ModelWarning(
                "doppler",
                f"{movers} {step_m / wavelength_m:.2g} wavelengths in a slot, at "
                f"{step_m / scenario.slot_s:.3g} m/s, so fades within a slot are missed and outage is too low; "
                f"lower slot_s to {_rounded_down(scenario.slot_s * longest_m / step_m):g} or less",
            )

    def _near_field(self) -> Iterator[ModelWarning]:
        scenario, channel, surface = self._scenario, self._scenario.channel, self._scenario.surface
        if channel._propagation.has_planar_waves and scenario.sounded_elements:
            distances = dict(
                zip([*(f"user {name!r}" for name in scenario.names), "the AP"], self.distance_m, strict=True)
            )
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

    def _range(self) -> Iterator[ModelWarning]:
        if self._departure:
            yield ModelWarning(
                "range",
                f"TR 38.901 is used outside its range: {self._departure}; change the positions or "
                "channel.environment, or state that the model is extrapolated",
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
