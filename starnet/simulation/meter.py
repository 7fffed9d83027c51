"""What the controller learns of the channels."""

from starnet.base.streams import Streams
from starnet.base.types import Complexes
from starnet.optimizers import cascade_of
from starnet.scenario import Scenario
from starnet.simulation.steps import cascades
from starnet.simulation.world import Snapshots


class Meter:
    """Sounds the channels with pilots, and estimates the direct and the cascaded ones."""

    def __init__(self, scenario: Scenario) -> None:
        self._estimation, self._noise = scenario.estimation, scenario.noise_power
        self._efficiency, self._elements = scenario.surface.efficiency, scenario.sounded_elements
        self._rng = Streams(scenario.seed)("estimation")

    def measure(self, world: Snapshots, row: int) -> tuple[Complexes, Complexes]:
        """Direct (K,) and cascaded (K, N) channels of one slot, with any antenna axis last."""
        return self._estimate(world.d[row], cascade_of(world.g[row % len(world.g)], world.v[row], self._efficiency))

    def measure_drops(self, world: Snapshots) -> tuple[Complexes, Complexes]:
        """The same for each of T drops, with a leading axis T."""
        shape = (*world.v.shape, *world.d.shape[2:])
        cascade = cascades(world.g.reshape(*world.g.shape[:2], -1), world.v, self._efficiency)
        direct, cascade = self._estimate(world.d.reshape(-1, *shape[3:]), cascade.reshape(-1, *shape[2:]))
        return direct.reshape(world.d.shape), cascade.reshape(shape)

    def _estimate(self, direct: Complexes, cascade: Complexes) -> tuple[Complexes, Complexes]:
        if self._elements:
            return self._estimation.estimate(direct, cascade, self._noise, self._rng)
        return self._estimation.estimate(direct, cascade[:, :0], self._noise, self._rng)[0], 0 * cascade
