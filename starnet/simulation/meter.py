"""What the controller learns of the channels, and how wrong that is."""

import copy
import math

import numpy as np

from starnet.base.adapter import adapted
from starnet.base.jit import kernel
from starnet.base.phasors import scaled, squared
from starnet.base.streams import Streams
from starnet.base.types import Complexes, Indices, Reals
from starnet.channel import Rician
from starnet.control.estimation import Estimate, Estimation, Estimator, Lmmse, Memory, Pilots
from starnet.control.estimation.lmmse import shrunk
from starnet.optimizers import cascade_of
from starnet.scenario import Scenario
from starnet.simulation.steps import cascades
from starnet.simulation.world import Snapshots


class Meter:
    """Sounds the channels with pilots, and hands those to the estimator. The true channels stop here."""

    def __init__(self, scenario: Scenario) -> None:
        chosen = scenario.estimation
        keys = {key: getattr(chosen, key) for key in Estimator.model_fields}
        self._sounder = chosen if isinstance(chosen, Estimation) else Estimation(**keys)
        self._estimator = None if type(chosen) is Estimation else adapted(chosen)
        self._noise, self._slot_s = scenario.noise_power, scenario.slot_s
        self._efficiency, self._elements = scenario.surface.efficiency, scenario.sounded_elements
        self._variance = chosen.noise_variance(self._elements, self._noise)
        self._is_lmmse = type(chosen) is Lmmse
        knows_model = type(chosen) is Lmmse and chosen.mean_power != "pilots" and type(scenario.channel) is Rician
        self._mean_powers = _MeanPowers(scenario) if knows_model and self._variance else None
        self._rng = Streams(scenario.seed)("estimation")
        self._memory: Memory = {}

    def spare(self) -> "Meter":
        """A meter that will measure what this one would, and leaves this one's noise and memory as they are."""
        spare = copy.copy(self)
        spare._rng, spare._memory = copy.deepcopy((self._rng, self._memory))
        return spare

    def measure(self, world: Snapshots, row: int, slot: int, target: int) -> Estimate:
        """Direct (K,) and cascaded (K, N) channels, with any antenna axis last, sounded in `slot` for `target`."""
        true = cascade_of(world.g[row % len(world.g)], world.v[row], self._efficiency)
        direct, cascade = self._sounder.estimate(
            world.d[row], true if self._elements else true[:, :0], self._noise, self._rng
        )
        if self._estimator is not None:
            pilots = Pilots(direct, cascade, self._variance, slot * self._slot_s, target * self._slot_s)
            if self._mean_powers:
                direct, cascade = shrunk(pilots, *self._mean_powers(world.position[row]))
            else:
                direct, cascade = self._estimator.infer(pilots, self._memory)
        return direct, cascade if self._elements else 0 * true

    def measure_drops(self, world: Snapshots) -> Estimate:
        """The same for each of T drops, with a leading axis T."""
        shape, users = (*world.v.shape, *world.d.shape[2:]), world.d.shape[1]
        true = cascades(world.g.reshape(*world.g.shape[:2], -1), world.v, self._efficiency).reshape(-1, *shape[2:])
        # No user's pilots bear on another's channels, so built-in estimators take all drops as one crowd of users.
        direct, cascade = self._sounder.estimate(
            world.d.reshape(-1, *shape[3:]), true[:, : self._elements], self._noise, self._rng
        )
        crowd = Pilots(direct, cascade, self._variance, 0.0, 0.0)
        if self._mean_powers:
            direct, cascade = shrunk(crowd, *self._mean_powers(world.position.reshape(-1, 3)))
        elif self._estimator is not None:
            size = len(direct) if self._is_lmmse else users
            drops = [slice(start, start + size) for start in range(0, len(direct), size)]
            found = [self._estimator.infer(Pilots(direct[drop], cascade[drop], *crowd[2:]), {}) for drop in drops]
            direct, cascade = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
        return direct.reshape(world.d.shape), (cascade if self._elements else 0 * true).reshape(shape)

    def errors(self, direct: Complexes, cascade: Complexes, world: Snapshots, rows: Indices) -> Reals:
        """The NMSE (E, K) of E estimates, each against one row of the world."""
        d, g = world.d.reshape(*world.d.shape[:2], -1), world.g.reshape(*world.g.shape[:2], -1)
        direct = np.ascontiguousarray(direct).reshape(len(rows), *d.shape[1:])
        cascade = np.ascontiguousarray(cascade).reshape(len(rows), d.shape[1], *g.shape[1:])
        return _errors(direct, cascade, d, g, world.v, rows, self._efficiency if self._elements else 0.0)


class _MeanPowers:
    """What the Rician model says of the channels from the users' positions alone: nothing that was drawn."""

    def __init__(self, scenario: Scenario) -> None:
        channel = scenario.channel
        assert isinstance(channel, Rician)
        self._channel, self._site = channel.model_copy(update={"element_correlation": "none"}), scenario.site()
        self._elements = scenario.sounded_elements
        self._direct, incoming, outgoing = (
            math.exp((link.shadowing_db * math.log(10) / 10) ** 2 / 2)  # The mean of log-normal shadowing.
            for link in (channel.ap_user, channel.ap_surface, channel.surface_user)
        )
        self._cascade = incoming * outgoing * scenario.surface.efficiency**2

    def __call__(self, positions: Reals) -> tuple[Reals, Reals]:
        d, g, v = self._channel.mean_gains(self._site, positions)
        direct, cascade = self._direct * d, (self._cascade * g * v)[:, : self._elements]
        return (direct, cascade[..., None]) if self._site.antenna_axis else (direct[:, 0], cascade)


@kernel
def _errors(
    direct: Complexes, cascade: Complexes, d: Complexes, g: Complexes, v: Complexes, rows: Indices, efficiency: float
) -> Reals:
    events, users, elements, antennas = cascade.shape
    errors = np.empty((events, users))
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
            errors[e, k] = np.nan if power == 0 else error / power if error > 1e-30 * power else 0.0
    return errors
