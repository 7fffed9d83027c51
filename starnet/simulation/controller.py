"""From a measurement to a planned reconfiguration."""

from typing import NamedTuple

from starnet.base.adapter import adapted
from starnet.base.streams import Streams
from starnet.base.types import Complexes, Flags, Reals
from starnet.base.units import slots_covering
from starnet.optimizers import Coefficients, Problem, Solution, Solutions, Unreachable, solve, solve_stack
from starnet.scenario import Scenario
from starnet.simulation.block import Block
from starnet.simulation.meter import Meter


class Plan(NamedTuple):
    """A reconfiguration, with its times in slots."""

    number: int
    reason: str
    requested: int
    applied: int
    position: Reals  # (K, 3) when it was requested
    solution: Solution


class Controller:
    """Estimates the channels and calls the optimiser: on a timeline from its last answer, and for a drop afresh."""

    def __init__(self, scenario: Scenario) -> None:
        self._meter, self._optimizer, self._surface = Meter(scenario), adapted(scenario.optimizer), scenario.surface
        self._demand, self._aim = scenario.demand(), scenario.aim()
        self._seed = int(Streams(scenario.seed)("optimizer").integers(2**62))
        self._delay = slots_covering(scenario.reconfiguration.delay_s, scenario.slot_s)
        self._start: Coefficients | None = None
        self._count = 0

    def plan(self, block: Block, slot: int, reason: str) -> Plan:
        world, row = block.world, slot - block.start
        direct, cascade = self._meter.measure(world, row)
        solution = self._solve(self.problem(direct, cascade, world.behind[row], slot))
        transmission, reflection, surface = solution.transmission, solution.reflection, self._surface
        if surface.insertion_loss_db:
            transmission, reflection = transmission / surface.efficiency, reflection / surface.efficiency
        self._start = Coefficients(transmission, reflection)
        self._count += 1
        return Plan(self._count - 1, reason, slot, slot + self._delay if slot else 0, world.position[row], solution)

    def plan_drops(self, block: Block) -> Solutions:
        direct, cascade = self._meter.measure_drops(block.world)
        return solve_stack(self._optimizer, self.problem(direct, cascade, block.world.behind, block.start))

    def problem(self, direct: Complexes, cascade: Complexes, behind: Flags, slot: int) -> Problem:
        return Problem(direct, cascade, behind, self._demand, self._surface, self._seed + slot, self._start, self._aim)

    def _solve(self, problem: Problem) -> Solution:
        """A user whose target no power can meet just now gets none, and so is in outage."""
        while True:
            try:
                return solve(self._optimizer, problem)
            except Unreachable as error:
                problem = problem.without(error.user)
