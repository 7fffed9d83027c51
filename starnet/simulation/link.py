"""`starnet.Link`: a link inside the caller's own SimPy model."""

import atexit
import copy
import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import NamedTuple, Self

import simpy
from numpy.typing import ArrayLike
from simpy.events import ProcessGenerator

from starnet.base.errors import InputError
from starnet.base.names import same_name, suggestion
from starnet.base.types import Array, Codes, Complexes, Reals
from starnet.base.units import SLOT_TOLERANCE
from starnet.channel.blockage import Spells
from starnet.control.controller import Request
from starnet.mac.traffic import MOST_BITS
from starnet.optimizers import Problem, Solution, checked_coefficients
from starnet.optimizers.problems import Problems
from starnet.optimizers.solution import solution_from
from starnet.optimizers.views.problem import problem_from
from starnet.scenario import Scenario
from starnet.scenario.combinations import check_has_queue
from starnet.simulation.deliveries import Deliveries
from starnet.simulation.timeline import Timeline


class Reconfiguration(NamedTuple):
    """Times are on the caller's clock."""

    number: int
    reason: str
    requested_at: float
    applied_at: float
    solution: Solution


class BlockageChange(NamedTuple):
    link: str
    user: str | None
    blocked: bool


class Link:
    """Runs a scenario from `env.now` for its `duration_s`, in an environment whose unit of time is the second.

    The link's processes count whole slots, and are brought up to the caller's time before every read or request. So
    neither rounding in the caller's clock nor the order of its processes changes what it sees.

    Attributes:
        finished: fires when the run ends, with the path of the result, or None if there is no `output`.
    """

    def __init__(
        self,
        env: simpy.Environment,
        scenario: Scenario,
        output: str | PathLike[str] | None = None,
        *,
        force: bool = False,
        block_slots: int | None = None,
    ) -> None:
        if not isinstance(env, simpy.Environment):
            raise InputError(f"env: must be a simpy.Environment, not {type(env).__name__}")
        self._timeline = (
            Timeline(scenario, block_slots)
            if output is None
            else Timeline.recording(scenario, Path(output), force, block_slots)
        )
        self._timeline.on_applied = self._announce_plan
        self._timeline.on_blockage = self._note_blockage
        self.env = env
        self.scenario = scenario
        self.finished = env.event()
        self._origin = env.now
        self._slot_s = scenario.slot_s
        self._slots = scenario.slots
        self._next_plan: simpy.Event | None = None
        self._next_blockage: simpy.Event | None = None
        self._changes: list[BlockageChange] = []
        self._alarm = math.inf
        self._is_running = True
        self._last_read: tuple[int, dict[str, Array]] | None = None
        self._last_measured: tuple[int, Problems] | None = None
        self._deliveries = Deliveries(env, self._origin, lambda time_s, value: self._at(time_s / self._slot_s, value))
        self._timeline.downlink.on_decoded = self._deliveries.announce
        self._is_stepping = False
        # The file closes during the last slot, because `env.run(until=t)` stops short of the events at `t`.
        assert scenario.duration_s is not None
        self._at((self._slots - 1 + scenario.duration_s / self._slot_s) / 2).callbacks.append(self._finish)
        self._set_alarm()
        if output is not None:
            atexit.register(self._close_at_exit)

    @property
    def sinr(self) -> Reals:
        """(K,) each user's linear SINR in the current slot."""
        return self._read()["sinr"].copy()

    @property
    def outcome(self) -> Codes:
        """(K,) each user's `Outcome` in the current slot."""
        return self._read()["outcome"].copy()

    @property
    def ap_power(self) -> float:
        """Watts, in the current slot."""
        return float(self._read()["ap_power"])

    @property
    def positions(self) -> Reals:
        """(K, 3) each user's position in metres, at the start of the current slot."""
        return self._read()["position"].copy()

    def measure(self) -> Problem:
        """The channels as the controller estimates them: what a request at the current slot's start is planned for.

        It changes no result. Pilots that are noisy or take time are sent only for a reconfiguration, so if none
        follows a call, later calls repeat its answer until one does.
        """
        self._read()
        slot, timeline, estimation = self._catch_up(), self._timeline, self.scenario.estimation
        if (
            estimation._has_free_pilots
            or self._last_measured is None
            or self._last_measured[0] <= timeline.last_sounded
        ):
            with self._stopping_on_error():
                self._last_measured = slot, timeline.preview(slot)
        if self._last_measured[0] < slot:
            warnings.warn(
                "link.measure() repeats its last answer, since no reconfiguration has sent pilots after it; "
                "call request_reconfiguration() in each slot in which you measure",
                stacklevel=2,
            )
        return problem_from(self._last_measured[1])

    def request_reconfiguration(self, coefficients: tuple[ArrayLike, ArrayLike] | None = None) -> simpy.Event:
        """Reconfigure at this slot's start, or else the next. The event fires when that is active.

        Args:
            coefficients: your own `(transmission, reflection)`, before insertion loss and with a value for each
                element or group, in place of the optimiser's.
                starnet plans the beams and powers. Requests in one slot are one reconfiguration, with the
                `reason` of the first, and the last coefficients given for it hold. If that reconfiguration was
                already active, `next_reconfiguration` fires again with the same `number`.
        """
        own = None if coefficients is None else self._checked(coefficients)
        self._catch_up()
        slot, done = self._coming_slot(), self.env.event()
        if self._is_running and slot < self._slots:
            self._timeline.request(slot, lambda request: done.succeed(self._describe(request)), own)
            self._last_read = None
            self._catch_up()
        return done

    def send(self, user: str | int, bits: float) -> simpy.Event:
        """Queue a packet for a user, given by name or by place. The event fires with its `Delivery` or its loss.

        It can go in this slot if that has just begun, and else from the next. It goes ahead of a full buffer's data.
        """
        names = self.scenario.names
        name = (
            names[user] if isinstance(user, Integral) and 0 <= int(user) < len(names) else same_name(str(user), names)
        )
        if name is None:
            raise InputError(f"user: the link has no user {user!r}; {suggestion(user, names)}")
        if not (isinstance(bits, Real) and 0 < float(bits) <= MOST_BITS):
            raise InputError(f"bits: must be a positive number up to {MOST_BITS:g}, not {bits!r}")
        check_has_queue(self.scenario, names.index(name), "user")
        self._catch_up()
        if not self._is_running:
            return self.env.event()
        (ticket, done), slot = self._deliveries.expect(name, float(bits)), self._coming_slot()
        with self._stopping_on_error():
            self._timeline.downlink.send_packet(
                slot, self.env.now - self._origin, names.index(name), float(bits), ticket
            )
        self._last_read = None
        if not self._is_stepping:
            self._is_stepping = True
            self.env.process(self._step_while_awaited(slot + 1))
        return done

    def next_reconfiguration(self) -> simpy.Event:
        """Fires with a `Reconfiguration` when the next one comes into force."""
        self._catch_up()
        self._next_plan = self._next_plan or self.env.event()
        return self._next_plan

    def next_blockage(self) -> simpy.Event:
        """Fires with a list of `BlockageChange` in the next slot in which a blockage starts or ends."""
        self._next_blockage = self._next_blockage or self.env.event()
        return self._next_blockage

    def close(self) -> None:
        """Stop early, leaving the slots so far in the `.partial` file. Does nothing after the run's end."""
        if self._is_running:
            with self._stopping_on_error():
                self._timeline.downlink.advance(self._catch_up())
                self._timeline.downlink.log()
            self._stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def _checked(self, coefficients: tuple[ArrayLike, ArrayLike]) -> tuple[Complexes, Complexes]:
        def fault(message: str) -> InputError:
            return InputError(f"coefficients: {message.replace('must return', 'must be').replace('returned', 'got')}")

        surface = self.scenario.surface
        if getattr(coefficients, "beams", None) is not None:
            raise InputError("coefficients: only an optimiser plug-in can give beams; give (transmission, reflection)")
        # A bound or a history that came with them is the caller's own account, and is not logged.
        return checked_coefficients(coefficients, surface, surface.groups.count, fault)[:2]

    def _close_at_exit(self) -> None:
        self.close()
        if recorder := self._timeline.recorder:
            print(f"starnet: a link did not reach its end; see {recorder.writer.partial}", file=sys.stderr)

    def _stop(self) -> None:
        self._is_running = False
        atexit.unregister(self._close_at_exit)
        self._timeline.abandon()

    @contextmanager
    def _stopping_on_error(self) -> Iterator[None]:
        """After an error the block in progress may be half computed, so only whole blocks are kept."""
        try:
            yield
        except BaseException:
            self._stop()
            raise

    def _elapsed(self) -> float:
        return (self.env.now - self._origin) / self._slot_s

    def _tolerance(self) -> float:
        return max(SLOT_TOLERANCE, min(64 * math.ulp(self.env.now) / self._slot_s, 0.1))

    def _coming_slot(self) -> int:
        """The slot that has just begun, or else the next."""
        return math.ceil(self._elapsed() - self._tolerance())

    def _at(self, slot: float, value: object = None) -> simpy.Event:
        return self.env.timeout(max(self._origin + slot * self._slot_s - self.env.now, 0), value)

    def _catch_up(self, slot: int = 0) -> int:
        """Process the link's events up to the current slot, and return that slot."""
        slot = min(max(slot, math.floor(self._elapsed() + self._tolerance())), self._slots - 1)
        if self._is_running:
            with self._stopping_on_error():
                self._timeline.run_through(slot)
            self._set_alarm()
        return slot

    def _set_alarm(self) -> None:
        slot = self._timeline.env.peek()
        if slot < min(self._alarm, self._slots):
            self._alarm = slot
            self._at(slot).callbacks.append(lambda _: self._wake(int(slot)))

    def _wake(self, slot: int) -> None:
        if slot == self._alarm:
            self._alarm = math.inf
            self._catch_up(slot)
            self._announce_blockages()

    def _read(self) -> dict[str, Array]:
        slot = self._catch_up()
        if self._is_running and (self._last_read is None or self._last_read[0] != slot):
            with self._stopping_on_error():
                self._timeline.downlink.advance(slot)
                self._last_read = slot, self._timeline.downlink.peek()
        if self._last_read is None or self._last_read[0] != slot or self._elapsed() > self._slots + self._tolerance():
            raise InputError(f"the link has ended by {self.env.now:g} s; raise duration_s, or stop at link.finished")
        return self._last_read[1]

    def _finish(self, _: simpy.Event) -> None:
        if self._is_running:
            self._read()
            try:
                path = self._timeline.finish()
            finally:
                self._stop()
            self._at(self._slots, path).callbacks.append(self.finished.trigger)

    def _describe(self, request: Request) -> Reconfiguration:
        requested_at, applied_at = (self._origin + slot * self._slot_s for slot in (request.requested, request.applied))
        return Reconfiguration(
            request.number, request.reason, requested_at, applied_at, copy.deepcopy(solution_from(request.plan))
        )

    def _step_while_awaited(self, slot: int) -> ProcessGenerator:
        """Decode each slot as it ends. The last is decoded when the run finishes."""
        while self._deliveries.awaited and slot < self._slots:
            yield self._at(slot)
            if self._is_running:
                self._catch_up(slot)
                with self._stopping_on_error():
                    self._timeline.downlink.advance(slot)
                    self._timeline.downlink.decode()
            slot = slot + 1 if self._is_running else self._slots
        self._is_stepping = False

    def _announce_plan(self, request: Request) -> None:
        if self._next_plan:
            self._next_plan.succeed(self._describe(request))
            self._next_plan = None

    def _note_blockage(self, spells: Spells, blocked: bool) -> None:
        self._changes.append(BlockageChange(spells.link, spells.user, blocked))

    def _announce_blockages(self) -> None:
        changes, self._changes = self._changes, []
        if changes and self._next_blockage:
            self._next_blockage.succeed(changes)
            self._next_blockage = None
