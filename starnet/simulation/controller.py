"""From a measurement to a planned reconfiguration."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from starnet.base.adapter import adapted
from starnet.base.streams import Streams
from starnet.base.types import Complexes, Flags, Indices, Reals
from starnet.base.units import slots_covering
from starnet.control import Periodic
from starnet.optimizers import Coefficients, Problem, Solution, Solutions, solve_stack
from starnet.optimizers.baselines import random_surfaces
from starnet.optimizers.interface import Settings
from starnet.optimizers.solving import solve_for_the_reached
from starnet.phy.block import Block
from starnet.scenario import Scenario
from starnet.scenario.world import Snapshots, World
from starnet.simulation.sounder import ChannelSounder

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
    is_effective: bool  # Its pilots went through the surface as it is set, so `problem` has no cascaded channels.
    solution: Solution = field(init=False)


class Controller:
    """Estimates the channels and calls the optimiser: on a timeline from its last answer, and for a drop afresh."""

    def __init__(self, scenario: Scenario) -> None:
        self._sounder, self._optimizer, self._surface = (
            ChannelSounder(scenario),
            adapted(scenario.optimizer),
            scenario.surface,
        )
        self._effective_sounder = (
            ChannelSounder(scenario, is_effective=True) if scenario.sounds_effective_channel else None
        )
        self._demand, self._aim = scenario.demand(), scenario.aim()
        self._seed = int(Streams(scenario.seed)("optimizer").integers(2**62))
        policy, self._slots = scenario.reconfiguration, scenario.slots
        self._delay = slots_covering(policy.delay_s, scenario.slot_s)
        self._period = policy.earliest(0, 0, scenario.slot_s) if type(policy) is Periodic else 0
        self._start: Coefficients | None = None
        self._count = self._requested = 0
        self._gaps: list[int] = []

    def measure(self, block: Block, slot: int, reason: str, sounds_elements: bool) -> Plan:
        """Sound the channels for a new plan, which is yet to be decided."""
        gaps = self._gaps_with(slot)
        sounder = self._sounder if sounds_elements else self._effective_sounder or self._sounder
        plan = self._measure(sounder, block, slot, reason, gaps)
        self._count, self._requested, self._gaps = self._count + 1, slot, gaps
        return plan

    def sound_elements(self, plan: Plan, block: Block) -> None:
        """Sound each element after all, in the slot of a plan's request, for someone who chooses the surface."""
        estimate = self._sounder.measure(block.world, plan.requested - block.start, plan.requested, plan.target)
        plan.problem, plan.is_effective = plan.problem._replace(direct=estimate[0], cascade=estimate[1]), False

    def preview(self, block: Block, slot: int) -> Problem:
        """What `measure` would find in this slot. Nothing is used up or remembered."""
        return self._measure(self._sounder.spare(), block, slot, "", self._gaps_with(slot)).problem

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
        sounder, world, rows = self._sounder, block.world, np.arange(block.stop - block.start)
        if self._effective_sounder:
            sounder, world = self._effective_sounder, self._through_random_surfaces(world, rows, block.start)
        direct, cascade = sounder.measure_drops(world)
        found = solve_stack(self._optimizer, self._problem(direct, cascade, world.behind, block.start))
        return found, sounder.errors(direct, cascade, world, rows)

    def errors(self, plans: Sequence[Plan], block: Block, world: World) -> Reals:
        """Each plan's NMSE against the channels at its target, and their energy: (2, E, K). NaN past the run's end."""
        targets = np.array([min(plan.target, self._slots) for plan in plans])
        is_here = (block.start <= targets) & (targets < block.stop)
        errors = np.full((2, len(plans), len(plans[0].position)), np.nan)
        if here := np.flatnonzero(is_here).tolist():
            errors[:, here] = self._errors([plans[n] for n in here], block.world, targets[here] - block.start)
        if others := np.flatnonzero(~is_here & (targets < self._slots)).tolist():
            errors[:, others] = self._errors(
                [plans[n] for n in others], world.at(targets[others]), np.arange(len(others))
            )
        return errors

    def _errors(self, plans: list[Plan], truth: Snapshots, rows: Indices) -> Reals:
        direct, cascade = (np.array([plan.problem[part] for plan in plans]) for part in range(2))
        errors = self._sounder.errors(direct, cascade, truth, rows)
        if self._effective_sounder and (some := [n for n, plan in enumerate(plans) if plan.is_effective]):
            surfaces = np.array([(plans[n].solution.transmission, plans[n].solution.reflection) for n in some])
            truth = truth.through(rows[some], surfaces[:, 0], surfaces[:, 1])
            errors[:, some] = self._effective_sounder.errors(direct[some], cascade[some], truth, np.arange(len(some)))
        return errors

    def _gaps_with(self, slot: int) -> list[int]:
        return [slot - self._requested, *self._gaps[: _GAPS_REMEMBERED - 1]] if slot else []

    def _measure(self, sounder: ChannelSounder, block: Block, slot: int, reason: str, gaps: list[int]) -> Plan:
        """The next request is expected after the median of the last gaps, or at the period's end if that is sooner."""
        period, world, row = self._period, block.world, slot - block.start
        gap = sorted(gaps)[len(gaps) // 2] if gaps else period or 1
        if period and gap > period - slot % period:
            gap = period - slot % period
        applied = slot + self._delay if slot else 0
        target = (applied + slot + gap + self._delay) // 2
        if is_effective := sounder is self._effective_sounder:
            world, row = self._through_random_surfaces(world, np.array([row]), slot), 0
        direct, cascade = sounder.measure(world, row, slot, target)
        problem = self._problem(direct, cascade, world.behind[row], slot)
        return Plan(self._count, reason, slot, applied, target, world.position[row], problem, is_effective)

    def _through_random_surfaces(self, world: Snapshots, rows: Indices, slot: int) -> Snapshots:
        """The surfaces that the optimiser will return from `slot` on, which depend on its seed alone."""
        blank = self._problem(world.d[rows], world.v[rows], world.behind[rows], slot)
        t, r, _, _ = random_surfaces(blank, Settings(**self._optimizer.key_values()))
        return world.through(rows, t * self._surface.efficiency, r * self._surface.efficiency)

    def _problem(self, direct: Complexes, cascade: Complexes, behind: Flags, slot: int) -> Problem:
        return Problem(direct, cascade, behind, self._demand, self._surface, self._seed + slot, self._start, self._aim)
