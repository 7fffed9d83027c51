"""What the controller learns of the channels, and how wrong that is."""

import copy

import numpy as np

from starnet.base.jit import kernel
from starnet.base.phasors import scaled, squared
from starnet.base.streams import Streams
from starnet.base.types import Complexes, Indices, Reals
from starnet.control.estimation import Estimate, Estimation, Estimator, Memory, Pilots
from starnet.optimizers import cascade_of
from starnet.phy.steps import cascades
from starnet.scenario import Scenario
from starnet.scenario.world import Snapshots
from starnet.simulation.inference import inference_of


class ChannelSounder:
    """Sounds the channels with pilots, and hands those to the estimator. The true channels stop here.

    One that `is_effective` sounds no element: it is given a world whose direct channels include the surface.
    """

    def __init__(self, scenario: Scenario, is_effective: bool = False) -> None:
        chosen = scenario.estimation
        keys = {key: getattr(chosen, key) for key in Estimator.model_fields}
        self._least_squares = chosen if isinstance(chosen, Estimation) else Estimation(**keys)
        self._infer, self._takes_crowds = inference_of(scenario, is_effective), chosen.is_built_in()
        self._noise, self._slot_s = scenario.noise_power, scenario.slot_s
        self._efficiency, self._elements = scenario.surface.efficiency, 0 if is_effective else scenario.sounded_elements
        self._variance = chosen.noise_variance(self._elements, self._noise)
        self._rng = Streams(scenario.seed)("estimation", *["effective"] * is_effective)
        self._memory: Memory = {}

    def spare(self) -> "ChannelSounder":
        """A sounder that will measure what this one would, and leaves this one's noise and memory as they are."""
        spare = copy.copy(self)
        spare._rng, spare._memory = copy.deepcopy((self._rng, self._memory))
        return spare

    def measure(self, world: Snapshots, row: int, slot: int, target: int) -> Estimate:
        """Direct (K,) and cascaded (K, N) channels, with any antenna axis last, sounded in `slot` for `target`."""
        true = cascade_of(world.g[row % len(world.g)], world.v[row], self._efficiency)
        direct, cascade = self._least_squares.estimate(
            world.d[row], true if self._elements else true[:, :0], self._noise, self._rng
        )
        if self._infer:
            pilots = Pilots(direct, cascade, self._variance, slot * self._slot_s, target * self._slot_s)
            direct, cascade = self._infer(pilots, world.position[row], self._memory)
        return direct, cascade if self._elements else 0 * true

    def measure_drops(self, world: Snapshots) -> Estimate:
        """The same for each of T drops, with a leading axis T."""
        shape, users = (*world.v.shape, *world.d.shape[2:]), world.d.shape[1]
        true = cascades(world.g.reshape(*world.g.shape[:2], -1), world.v, self._efficiency).reshape(-1, *shape[2:])
        direct, cascade = self._least_squares.estimate(
            world.d.reshape(-1, *shape[3:]), true[:, : self._elements], self._noise, self._rng
        )
        if self._infer:
            # No user's pilots bear on another's channels, so built-in estimators take all drops as one crowd of users.
            size, positions = len(direct) if self._takes_crowds else users, world.position.reshape(-1, 3)
            found = [
                self._infer(Pilots(direct[rows], cascade[rows], self._variance, 0.0, 0.0), positions[rows], {})
                for rows in (slice(start, start + size) for start in range(0, len(direct), size))
            ]
            direct, cascade = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
        return direct.reshape(world.d.shape), (cascade if self._elements else 0 * true).reshape(shape)

    def errors(self, direct: Complexes, cascade: Complexes, world: Snapshots, rows: Indices) -> Reals:
        """The NMSE of E estimates, each against one row of the world, and the energy that it divides by: (2, E, K)."""
        d, g = world.d.reshape(*world.d.shape[:2], -1), world.g.reshape(*world.g.shape[:2], -1)
        direct = np.ascontiguousarray(direct).reshape(len(rows), *d.shape[1:])
        cascade = np.ascontiguousarray(cascade).reshape(len(rows), d.shape[1], *g.shape[1:])
        return _errors(direct, cascade, d, g, world.v, rows, self._efficiency if self._elements else 0.0)


@kernel
def _errors(
    direct: Complexes, cascade: Complexes, d: Complexes, g: Complexes, v: Complexes, rows: Indices, efficiency: float
) -> Reals:
    events, users, elements, antennas = cascade.shape
    errors = np.empty((2, events, users))
    for e in range(events):
        t, incident = rows[e], g[rows[e] % len(g)]
        for k in range(users):
            error = power = 0.0
            for m in range(antennas):
                error, power = error + squared(direct[e, k, m] - d[t, k, m]), power + squared(d[t, k, m])
                for n in range(elements):
                    true = scaled(v[t, k, n].conjugate() * incident[n, m], efficiency)
                    error, power = error + squared(cascade[e, k, n, m] - true), power + squared(true)
            # Below this the two differ by the rounding of a product alone.
            errors[0, e, k] = np.nan if power == 0 else error / power if error > 1e-30 * power else 0.0
            errors[1, e, k] = power
    return errors
