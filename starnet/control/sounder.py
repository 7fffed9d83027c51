"""The channel sounder: what the controller learns of the channels, and how wrong that is."""

import copy

import numpy as np

from starnet.base.jit import entry_kernel
from starnet.base.phasors import squared
from starnet.base.types import Complexes, Indices, Reals
from starnet.channel.snapshots import Snapshots
from starnet.control.estimation import Estimate, Estimation, Estimator, Memory, Pilots
from starnet.control.estimation.inference import Inference
from starnet.surface.cascade import cascades, path


class ChannelSounder:
    """Sounds the direct channels and those through `elements` elements, and hands the pilots to the estimator.

    The true channels stop here.
    """

    def __init__(
        self,
        estimator: Estimator,
        infer: Inference | None,
        elements: int,
        efficiency: float,
        noise_power: float,
        rng: np.random.Generator,
    ) -> None:
        keys = {key: getattr(estimator, key) for key in Estimator.model_fields}
        self._least_squares = estimator if isinstance(estimator, Estimation) else Estimation(**keys)
        self._infer, self._takes_crowds, self._noise = infer, estimator.is_built_in(), noise_power
        self._elements, self._efficiency = elements, efficiency if elements else 0.0
        self._variance, self._rng = estimator.noise_variance(elements, noise_power), rng
        self._is_exact = type(estimator) is Estimation and not self._variance
        self._memory: Memory = {}

    def spare(self) -> "ChannelSounder":
        """A sounder that will measure what this one would, and leaves this one's noise and memory as they are."""
        spare = copy.copy(self)
        spare._rng, spare._memory = copy.deepcopy((self._rng, self._memory))
        return spare

    def measure(self, world: Snapshots, rows: slice, times_s: tuple[float, float] | None) -> Estimate:
        """The direct (T, S, K, M) and cascaded (T, S, K, N, M) channels of some rows, as they are estimated.

        One slot of a timeline has `times_s`: those of its pilots, and of the channels that are wanted. Drops have none,
        and the estimator remembers nothing from one to the next.
        """
        _, position, _, d, g, v, _ = world
        d, true = d[rows], cascades(g if len(g) == 1 else g[rows], v[rows], self._efficiency)
        if self._is_exact:
            return d, true
        # Estimators see a row for each user, and an antenna axis only if there are several.
        antennas, users = d.shape[3:] if d.shape[3] > 1 else (), d.shape[2]
        sounded = true.reshape(-1, true.shape[3], *antennas)[:, : self._elements]
        direct, cascade = self._least_squares.estimate(d.reshape(-1, *antennas), sounded, self._noise, self._rng)
        if self._infer and times_s:
            direct, cascade = self._infer(
                Pilots(direct, cascade, self._variance, *times_s), position[rows.start], self._memory
            )
        elif self._infer:
            # No user's pilots bear on another's channels, so built-in estimators take all drops as one crowd of users.
            size, positions = len(direct) if self._takes_crowds else users, position[rows].reshape(-1, 3)
            found = [
                self._infer(Pilots(direct[some], cascade[some], self._variance, 0.0, 0.0), positions[some], {})
                for some in (slice(start, start + size) for start in range(0, len(direct), size))
            ]
            direct, cascade = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
        cascade = np.ascontiguousarray(cascade).reshape(true.shape) if self._elements else true
        return np.ascontiguousarray(direct).reshape(d.shape), cascade

    def errors(self, direct: Complexes, cascade: Complexes, world: Snapshots, rows: Indices) -> Reals:
        """The NMSE of E estimates, each against one row of the world, and the energy that it divides by: (2, E, K)."""
        errors = np.empty((2, len(direct), direct.shape[2]))
        _fill_errors(direct, cascade, (world.d, world.g, world.v), rows, self._efficiency, errors)
        return errors


@entry_kernel
def _fill_errors(
    direct: Complexes, cascade: Complexes, truth: tuple[Complexes, ...], rows: Indices, efficiency: float, errors: Reals
) -> None:
    (events, subbands, users, elements, antennas), (d, g, v) = cascade.shape, truth
    for e in range(events):
        t, incident = rows[e], g[rows[e] % len(g)]
        for k in range(users):
            error = power = 0.0
            for s in range(subbands):
                for m in range(antennas):
                    error, power = error + squared(direct[e, s, k, m] - d[t, s, k, m]), power + squared(d[t, s, k, m])
                    for n in range(elements):
                        true = path(v[t, s, k, n], incident[s, n, m], efficiency)
                        error, power = error + squared(cascade[e, s, k, n, m] - true), power + squared(true)
            # Below this the two differ by the rounding of a product alone.
            errors[0, e, k] = np.nan if power == 0 else error / power if error > 1e-30 * power else 0.0
            errors[1, e, k] = power
