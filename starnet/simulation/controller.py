"""From a measurement to a planned reconfiguration."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from starnet.base.adapter import adapted
from starnet.base.streams import Streams
from starnet.base.types import Complexes, Flags, Reals
from starnet.base.units import slots_covering
from starnet.control import Periodic
from starnet.optimizers import Coefficients, Problem, Solution, Solutions, solve_stack
from starnet.optimizers.solving import solve_for_the_reached
from starnet.scenario import Scenario
from starnet.simulation.block import Block
from starnet.simulation.meter import Meter
from starnet.simulation.world import World

_GAPS_REMEMBERED = 5


@dataclass(slots=True, eq=False)
class Plan:
    """A reconfiguration, with its times in slots. It has a solution once it is decided."""

    number: int
    reason: str
    requested: int
    applied: int
    target: int  # the middle of its expected life
    position: Reals  # (K, 3) when it was requested
    problem: Problem
    solution: Solution = field(init=False)


class Controller:
    """Estimates the channels and calls the optimiser: on a timeline from its last answer, and for a drop afresh."""

    def __init__(self, scenario: Scenario) -> None:
        self._meter, self._optimizer, self._surface = Meter(scenario), adapted(scenario.optimizer), scenario.surface
        self._demand, self._aim = scenario.demand(), scenario.aim()
        self._seed = int(Streams(scenario.seed)("optimizer").integers(2**62))
        policy, self._slots = scenario.reconfiguration, scenario.slots
        self._delay = slots_covering(policy.delay_s, scenario.slot_s)
        self._period = policy.earliest(0, 0, scenario.slot_s) if type(policy) is Periodic else 0
        self._start: Coefficients | None = None
        self._count = self._requested = 0
        self._gaps: list[int] = []

    def measure(self, block: Block, slot: int, reason: str) -> Plan:
        """Sound the channels for a new plan, which is yet to be decided."""
        gaps = self._gaps_with(slot)
        plan = self._measure(self._meter, block, slot, reason, gaps)
        self._count, self._requested, self._gaps = self._count + 1, slot, gaps
        return plan

    def preview(self, block: Block, slot: int) -> Problem:
        """What `measure` would find in this slot. Nothing is used up or remembered."""
        return self._measure(self._meter.spare(), block, slot, "", self._gaps_with(slot)).problem

    def adopt(self, plan: Plan, solution: Solution) -> None:
        """Decide a plan. The optimiser will next start from its surface."""
        plan.solution = solution
        transmission, reflection, surface = solution.transmission, solution.reflection, self._surface
        if surface.insertion_loss_db:
            transmission, reflection = transmission / surface.efficiency, reflection / surface.efficiency
        self._start = Coefficients(transmission, reflection)

    def solve(self, problem: Problem, coefficients: Coefficients | None = None) -> Solution:
        """The optimiser's solution, or the best beams for the given lossless coefficients.

        A user whose target no power can meet just now gets none, and so is in outage.
        """
        if coefficients is None and problem.start is not self._start:
            problem = problem._replace(start=self._start)
        return solve_for_the_reached(self._optimizer, problem, coefficients)

    def plan_drops(self, block: Block) -> tuple[Solutions, Reals]:
        """Each drop's solution, and its estimate's NMSE and true energy (2, T, K)."""
        direct, cascade = self._meter.measure_drops(block.world)
        found = solve_stack(self._optimizer, self._problem(direct, cascade, block.world.behind, block.start))
        return found, self._meter.errors(direct, cascade, block.world, np.arange(len(direct)))

    def errors(self, plans: Sequence[Plan], block: Block, world: World) -> Reals:
        """Each plan's NMSE against the channels at its target, and their energy: (2, E, K). NaN past the run's end."""
        direct, cascade = (np.array([plan.problem[part] for plan in plans]) for part in range(2))
        targets = np.array([min(plan.target, self._slots) for plan in plans])
        is_here = (block.start <= targets) & (targets < block.stop)
        errors = self._meter.errors(direct, cascade, block.world, np.where(is_here, targets - block.start, 0))
        errors[:, ~is_here] = np.nan
        if len(others := np.flatnonzero(~is_here & (targets < self._slots))):
            truth = world.at(targets[others])
            errors[:, others] = self._meter.errors(direct[others], cascade[others], truth, np.arange(len(others)))
        return errors

    def _gaps_with(self, slot: int) -> list[int]:
        return [slot - self._requested, *self._gaps[: _GAPS_REMEMBERED - 1]] if slot else []

    def _measure(self, meter: Meter, block: Block, slot: int, reason: str, gaps: list[int]) -> Plan:
        """The next request is expected after the median of the last gaps, or at the period's end if that is sooner."""
        period, world, row = self._period, block.world, slot - block.start
        gap = sorted(gaps)[len(gaps) // 2] if gaps else period or 1
        if period and gap > period - slot % period:
            gap = period - slot % period
        applied = slot + self._delay if slot else 0
        target = (applied + slot + gap + self._delay) // 2
        direct, cascade = meter.measure(world, row, slot, target)
        problem = self._problem(direct, cascade, world.behind[row], slot)
        return Plan(self._count, reason, slot, applied, target, world.position[row], problem)

    def _problem(self, direct: Complexes, cascade: Complexes, behind: Flags, slot: int) -> Problem:
        return Problem(direct, cascade, behind, self._demand, self._surface, self._seed + slot, self._start, self._aim)
