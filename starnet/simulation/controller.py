"""From a measurement to a planned reconfiguration."""

from typing import NamedTuple

from starnet.base.streams import Streams
from starnet.base.types import Reals
from starnet.base.units import slots_covering
from starnet.optimizers import Coefficients, Problem, Solution
from starnet.optimizers.solution import Unreachable, cascade_of, solve
from starnet.scenario import Scenario
from starnet.simulation.block import Block


class Plan(NamedTuple):
    """A reconfiguration, with its times in slots."""

    number: int
    reason: str
    requested: int
    applied: int
    position: Reals  # (K, 3) when it was requested
    solution: Solution


class Controller:
    """Estimates the channels and calls the optimiser, starting it from its last answer."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._demand, self._noise = scenario, scenario.demand(), scenario.noise_power
        streams = Streams(scenario.seed)
        self._errors, self._seed = streams("estimation"), int(streams("optimizer").integers(2**62))
        self._delay = slots_covering(scenario.reconfiguration.delay_s, scenario.slot_s)
        self._start: Coefficients | None = None
        self._count = 0

    def plan(self, block: Block, slot: int, reason: str) -> Plan:
        scenario, world, row = self._scenario, block.world, slot - block.start
        surface = scenario.surface
        cascade = cascade_of(world.g[row % len(world.g)], world.v[row], surface.efficiency)
        sounded = cascade[:, : scenario.sounded_elements]
        direct, sounded[:] = scenario.estimation.estimate(world.d[row], sounded, self._noise, self._errors)
        problem = Problem(direct, cascade, world.behind[row], self._demand, surface, self._seed + slot, self._start)
        solution = self._solve(problem)
        transmission, reflection = solution.transmission, solution.reflection
        if surface.insertion_loss_db:
            transmission, reflection = transmission / surface.efficiency, reflection / surface.efficiency
        self._start = Coefficients(transmission, reflection)
        self._count += 1
        return Plan(self._count - 1, reason, slot, slot + self._delay if slot else 0, world.position[row], solution)

    def _solve(self, problem: Problem) -> Solution:
        """A user whom no signal reaches gets no power, and so is in outage."""
        while True:
            try:
                return solve(self._scenario.optimizer, problem)
            except Unreachable as error:
                problem = problem._replace(demand=problem.demand.without(error.user))
