"""The MAC layer of one run."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from starnet.base.outcome import Fate, Outcome
from starnet.base.streams import Streams
from starnet.base.types import Array, Reals
from starnet.base.units import SLOT_TOLERANCE
from starnet.kernels.callbacks import calling_back
from starnet.mac.arrivals import Arrivals
from starnet.mac.harq import Harq, Processes
from starnet.mac.link_adaptation import GIVEN_RATE, PLUG_IN, Feedback, LinkAdaptation, Offsets
from starnet.mac.queues import Finished, Queues
from starnet.mac.reports import Reports, report_timing
from starnet.mac.slots import (
    MacSettings,
    MacState,
    Offered,
    Slot,
    Transmissions,
    run_slots,
)
from starnet.mac.traffic import Traffic
from starnet.parts.adapter import adapted
from starnet.receivers.formats import DECODED, MEASURED, NORMAL, Formats

Receive = Callable[[Slot, Transmissions], None]
"""Where the receiver decodes for itself: writes the slot's outcome of each user who was sent a block."""


class Mac:
    """Takes a run's slots in their order, each of them once. In drops, each slot starts afresh.

    All of its state is kept by the user's number in the scenario, so a user whom a plan leaves out simply waits.
    `slot_bits` is what 1 bit/s/Hz carries in a slot, `noises` are each stream's, and `residual` is what SIC leaves.
    """

    def __init__(
        self,
        formats: Formats,
        rule: LinkAdaptation | None,
        harq: Harq | None,
        traffic: Mapping[str, Traffic],
        streams: Streams,
        slot_s: float,
        slot_bits: float,
        noises: Reals,
        residual: float,
        is_drops: bool,
    ) -> None:
        users, count = len(traffic), len(formats.rates)
        processes = Processes.empty(harq, slot_s, users, count)
        period, delay = report_timing(rule, slot_s) if rule and not is_drops else (0, 0)
        round_trip = processes.round_trip if harq else max(delay, 1)
        self.formats = formats
        self.slot_bits = slot_bits
        self.combining = processes.combining
        self.arrivals = Arrivals(traffic, streams, slot_s)
        self._rule = rule and adapted(rule)
        self._is_drops = is_drops
        self._memory: dict[str, Any] = {}
        self._state = MacState(
            harq=processes,
            queues=Queues.empty(list(traffic.values())),
            reports=Reports.empty(period, delay, round_trip, users, count),
            offsets=Offsets.empty(round_trip, users, count),
        )
        self._feedback = Feedback(
            sinr=np.empty((users, count)),
            failed=np.empty((users, count), np.int8),
            attempted_mcs=np.empty(count, np.int64),
            planned_sinr=np.empty(count),
            thresholds=formats.thresholds,
            rates=formats.rates,
            round_trip=round_trip,
        )
        self._settings = MacSettings(
            slot_s=slot_s,
            slot_bits=float(slot_bits),
            noises=noises.copy(),
            residual=float(residual),
            rule=self._rule._rule if self._rule else GIVEN_RATE,
            loop=self._rule._loop(round_trip) if self._rule else (0.0, 0.0, 0.0),
            choose=(0, 0),
            decode=(0, 0),
        )

    def clone(self) -> "Mac":
        """One that goes on as this one would for a slot, and leaves it as it is."""
        clone = copy.copy(self)
        clone._state, clone._memory = copy.deepcopy((self._state, self._memory))
        return clone

    def run(
        self, first: int, offered: Offered, rng: np.random.Generator, receive: Receive
    ) -> tuple[Transmissions, dict[str, Array]]:
        """What became of some slots from `first` on, and the packets that left the queues in them."""
        (rows, subbands, users, streams), queues, rule = offered.received.shape, self._state.queues, self._rule
        shape, arrived = (rows, streams), self.arrivals.between(first, first + rows)
        sent = Transmissions(
            outcome=np.full((rows, users), Outcome.NO_DATA_SENT, np.int8),
            mcs=np.full(shape, -1, np.int8),
            attempt=np.zeros(shape, np.int8),
            rate=np.zeros(shape),
            user_rate=np.zeros((rows, users)),
            delivered=np.zeros((rows, users)),
        )
        finished = Finished.with_room(int((queues.arrived - queues.oldest).sum()) + len(arrived.slot))
        chosen = np.full(streams, (rule and rule._fixed_mcs) or 0)
        now = Slot(
            row=np.zeros(1, np.int64),
            chosen=chosen,
            process=np.empty(streams, np.int64),
            is_addressed=np.empty(users, bool),
            failed=np.empty((users, streams), np.int8),
            remaining=np.empty(streams),
            sinrs=np.empty(subbands),
        )
        count = int(offered.sending.sum()) if self.formats.model in (NORMAL, MEASURED) else 0
        draws = rng.random((count, users, streams)) if count else np.zeros((1, users, streams))

        def choose() -> float:
            assert rule is not None
            chosen[:] = rule.choose(self._feedback, {} if self._is_drops else self._memory)
            return 0.0

        def decode() -> float:
            receive(now, sent)
            return 0.0

        settings = self._settings._replace(
            choose=calling_back(choose) if self._settings.rule == PLUG_IN else (0, 0),
            decode=calling_back(decode) if self.formats.model == DECODED else (0, 0),
        )
        run_slots(
            first, offered, draws, arrived, settings, self.formats, self._state, self._feedback, now, sent, finished
        )
        user, time, bits, ticket, slot, fate = (column[: finished.used[0]] for column in finished[1:])
        return sent, _packets(user, time, bits, ticket, slot * settings.slot_s, fate)

    def still_queued(self, slots: int) -> dict[str, Array]:
        """The packets that a run of so many slots leaves behind. Those that arrived during its last may overflow."""
        queues, late = self._state.queues, self.arrivals.between(slots, slots + 1)
        user = np.repeat(np.arange(len(queues.limit)), queues.arrived - queues.oldest)
        at = user, np.concatenate(list(map(np.arange, queues.oldest, queues.arrived))) % queues.time.shape[1]
        in_run = late.time < (slots - SLOT_TOLERANCE) * self._settings.slot_s
        pairs = zip(
            (user, queues.time[at], queues.bits[at], queues.ticket[at]),
            (late.user, late.time, late.bits, late.ticket),
            strict=True,
        )
        users, time, bits, ticket = (np.concatenate([queued, more[in_run]]) for queued, more in pairs)
        fate = np.full(len(users), Fate.QUEUED)
        for number, limit in enumerate(queues.limit):
            fate[np.flatnonzero(users == number)[limit:]] = Fate.OVERFLOWED
        finished_at = np.where(fate == Fate.QUEUED, np.nan, slots * self._settings.slot_s)
        order = np.argsort(fate, kind="stable")
        return _packets(*(column[order] for column in (users, time, bits, ticket, finished_at, fate)))


def _packets(user: Array, time: Array, bits: Array, ticket: Array, finished_at: Array, fate: Array) -> dict[str, Array]:
    return {
        "user_index": user.astype(np.int8),
        "bits": bits,
        "arrived_at": time,
        "finished_at": finished_at,
        "fate": fate.astype(np.int8),
        "ticket": ticket,
    }
