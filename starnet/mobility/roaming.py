"""Users who roam, or are dropped, at random within a rectangle."""

import math
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, model_validator

from starnet.base.errors import InputError
from starnet.base.streams import alternating_spells
from starnet.base.types import Reals
from starnet.mobility.interface import Mobility, Trajectory, through
from starnet.parts.fields import Coordinate, NonNegative, Positive
from starnet.parts.hooks import later_hook
from starnet.parts.model import key_fault

# Draws come in batches of one size, so a longer run begins with the same path as a shorter one.
_BATCH = 1024
_MOST_STEPS = 10**7


def _as_range(value: Any) -> Any:
    return value if isinstance(value, tuple) else (value, value)


def _rising(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError(f"must be [least, most], not {list(bounds)}")
    return bounds


Speeds = Annotated[tuple[Positive, Positive], BeforeValidator(_as_range), AfterValidator(_rising)]
Pauses = Annotated[tuple[NonNegative, NonNegative], BeforeValidator(_as_range), AfterValidator(_rising)]
Corner = tuple[Coordinate, Coordinate]


class _Roaming(Mobility):
    region_m: tuple[Corner, Corner]
    height_m: Coordinate = 0.0

    @model_validator(mode="after")
    def _check_region(self) -> Self:
        if not np.less(*self.region_m).all():
            raise key_fault("region_m", "must be [[least x, least y], [most x, most y]], with some width and depth")
        return self

    def _anywhere(self, rng: np.random.Generator, count: int) -> Reals:
        return rng.uniform(*self.region_m, (count, 2))

    def _level(self, points: Reals) -> Reals:
        return np.column_stack([points, np.full(len(points), self.height_m)])

    def _check_steps(self, steps: float, remedy: str) -> None:
        if steps > _MOST_STEPS:
            raise InputError(f"the path would have over {_MOST_STEPS:,} legs; {remedy}")


class Uniform(_Roaming):
    """Anywhere in a rectangle, afresh in each Monte Carlo drop."""

    kind = "uniform"
    _has_path: ClassVar[bool] = False

    def trajectory(self, duration_s: float, rng: np.random.Generator) -> Trajectory:
        raise self.fault("has no path in time; set drops, or choose random-waypoint")

    @later_hook
    def drop_positions(self, count: int, rng: np.random.Generator) -> Reals:
        return self._level(self._anywhere(rng, count))


class RandomWaypoint(_Roaming):
    """Walks to a uniform point at a uniform speed, pauses, and repeats. In its steady state from time 0."""

    kind = "random-waypoint"
    speed_mps: Speeds = (0.5, 1.5)
    pause_s: Pauses = (0.0, 0.0)

    def trajectory(self, duration_s: float, rng: np.random.Generator) -> Trajectory:
        times, points = ([part] for part in self._cycle_in_progress(rng))
        while times[-1][-1] < duration_s:
            self._check_steps(len(times) * _BATCH, "widen region_m or lower speed_mps")
            stops = self._anywhere(rng, _BATCH)
            lengths = np.linalg.norm(np.diff(stops, axis=0, prepend=points[-1][-1:]), axis=1)
            steps = np.column_stack(
                [lengths / rng.uniform(*self.speed_mps, _BATCH), rng.uniform(*self.pause_s, _BATCH)]
            )
            times.append(times[-1][-1] + steps.cumsum())
            points.append(stops.repeat(2, axis=0))
        return through(np.concatenate(times), self._level(np.concatenate(points)))

    def _cycle_in_progress(self, rng: np.random.Generator) -> tuple[Reals, Reals]:
        """The leg and pause that hold time 0.

        A random instant falls in a cycle in proportion to its duration, so slow, long legs are the likelier.
        """
        slowest, fastest = self.speed_mps
        mean_pace = math.log(fastest / slowest) / (fastest - slowest) if fastest > slowest else 1 / slowest
        longest_walk, longest_pause = math.dist(*self.region_m) * mean_pace, self.pause_s[1]
        while True:
            start, end = self._anywhere(rng, 2)
            length, pause = math.dist(start, end), rng.uniform(*self.pause_s)
            # The speed is averaged out of the weight here, and drawn below, so few draws are ever rejected.
            mark = rng.uniform(0, longest_walk + longest_pause)
            if mark < length * mean_pace + pause:
                break
        if mark < pause:
            now, walk = mark, 0.0
        else:
            walk = length / (slowest * (fastest / slowest) ** rng.random())
            now = rng.uniform(0, walk)
        return np.array([0, walk, walk + pause]) - now, np.array([start if walk else end, end, end])


class GaussMarkov(_Roaming):
    """`v' = α v + (1 − α) μ + σ √(1 − α²) w` at each step, with `α = exp(−step / correlation)`.

    The mean velocity μ has a random direction. The path starts anywhere, and reflects off the region's edges.
    """

    kind = "gauss-markov"
    speed_mps: NonNegative = 1.0
    deviation_mps: NonNegative = 0.3
    correlation_s: Positive = 2.0
    step_s: Positive = 0.1
    mean_pause_s: NonNegative = 0.0
    mean_walk_s: Positive = 10.0

    def trajectory(self, duration_s: float, rng: np.random.Generator) -> Trajectory:
        from scipy.signal import lfilter

        self._check_steps(duration_s / self.step_s, "raise step_s")
        steps, (motion, pauses) = math.ceil(duration_s / self.step_s) + 1, rng.spawn(2)
        start, heading = self._anywhere(rng, 1), rng.uniform(0, 2 * np.pi)
        memory = math.exp(-self.step_s / self.correlation_s)
        noise = self.deviation_mps * motion.standard_normal((steps, 2))
        noise[1:] *= math.sqrt(1 - memory**2)
        velocity = self.speed_mps * np.array([math.cos(heading), math.sin(heading)]) + lfilter(
            [1], [1, -memory], noise, axis=0
        )
        unfolded = through(
            np.arange(steps + 1) * self.step_s, np.vstack([start, velocity * self.step_s]).cumsum(axis=0)
        )
        clock, walked = self._time_walked(duration_s, pauses)
        low, size = np.array(self.region_m[0]), np.subtract(*self.region_m[::-1])

        def positions(times: Reals) -> Reals:
            free = unfolded(np.interp(times, clock, walked))
            return self._level(low + size - abs((free - low) % (2 * size) - size))

        return positions

    def _time_walked(self, duration_s: float, rng: np.random.Generator) -> tuple[Reals, Reals]:
        """Times on the clock, and the time spent walking by each."""
        self._check_steps(duration_s / (self.mean_walk_s + self.mean_pause_s), "raise mean_walk_s")
        spells = alternating_spells(self.mean_walk_s, self.mean_pause_s, duration_s, rng)
        return np.append(0, spells.cumsum()), np.append(0, (spells * [1, 0]).cumsum())
