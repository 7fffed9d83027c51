"""What a timeline and a series of drops share: their checks, warnings and file."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from numbers import Integral
from pathlib import Path
from typing import Self

from starnet.base.errors import InputError
from starnet.base.types import Array, Indices
from starnet.channel.snapshots import Snapshots
from starnet.checks.model_warnings import ModelWarnings
from starnet.checks.pre_run import check_rates_can_be_met, checked_world
from starnet.control.controller import Request
from starnet.phy.block import Block
from starnet.recording.recorder import Recorder
from starnet.scenario import Scenario
from starnet.simulation.wiring import controller_of
from starnet.storage.output import check_output


class Run(ABC):
    """Building one checks the whole scenario and plans the first configuration."""

    def __init__(self, scenario: Scenario, block_slots: int | None = None, logged: bool = False) -> None:
        self.world = checked_world(scenario, logged)
        if block_slots is not None and not (isinstance(block_slots, Integral) and block_slots > 0):
            raise InputError(f"block_slots: must be a whole number from 1, not {block_slots!r}")
        check_rates_can_be_met(scenario, self.world)
        self.scenario = scenario
        self.slots = scenario.slots
        self.block_slots = min(int(block_slots or self.world.block_slots), self.slots)
        self.on_progress: Callable[[int], None] | None = None
        self.recorder: Recorder | None = None
        self._warnings = ModelWarnings(scenario, self.world)
        self._warnings.announce()
        self._controller = controller_of(scenario, self.world)

    @classmethod
    def recording(cls, scenario: Scenario, path: Path, force: bool, block_slots: int | None) -> Self:
        """A run that logs to `path`. Every check comes before the file is made, the quick ones first."""
        check_output(path, force)
        run = cls(scenario, block_slots, logged=True)
        run.recorder = Recorder(scenario, run.world, run._warnings.found, path, force)
        return run

    def finish(self) -> Path | None:
        """Do the rest of the run, and return its file."""
        self._run_to_the_end()
        self._warnings.conclude()
        path = self.recorder.finish(self._warnings.found) if self.recorder else None
        self._warnings.announce()
        return path

    def abandon(self) -> None:
        """Leave an unfinished file readable."""
        if self.recorder:
            self.recorder.writer.abandon()

    @abstractmethod
    def deliver(self) -> None:
        """Log the slots that are final, without waiting for the end of their block."""

    @abstractmethod
    def _run_to_the_end(self) -> None: ...

    def _world_outside(self, slots: Indices) -> Snapshots:
        """Some slots that are not in the present block."""
        return self.world.at(slots)

    def _record(self, slots: dict[str, Array], requests: list[Request], block: Block) -> None:
        """Log some slots of a block, with the decided requests that are not yet logged."""
        self._warnings.see(slots)
        if self.recorder:
            errors = (
                self._controller.errors(requests, block.world, block.start, self.slots, self._world_outside)
                if requests
                else None
            )
            self.recorder.write(slots, requests, errors)
