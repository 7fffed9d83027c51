"""A timeline that waits for its caller to choose each configuration."""

from typing import NamedTuple

import numpy as np

from starnet.base.outcome import Outcome
from starnet.base.types import Array, Codes, Complexes, Flags, Reals
from starnet.control.controller import Request
from starnet.optimizers.plan import Plan
from starnet.scenario import Scenario
from starnet.simulation.downlink import Downlink
from starnet.simulation.timeline import OwnSurface, Timeline


class GovernedSlots(NamedTuple):
    """T consecutive slots."""

    sinr: Reals  # (T, K)
    outcome: Codes  # (T, K)
    ap_power: Reals  # (T,)
    heard: Complexes  # (T, S, K, L)
    sending: Flags  # (T,) False during pilots and switching
    rates: Reals  # (T, K) bit/s/Hz, as they were sent
    delivered: Reals  # (T, K) bit/s/Hz
    leaked: Reals  # (T, K) bit/s/Hz at the best eavesdropper
    amplifier_power: Reals  # (T,) watts


class _TappedDownlink(Downlink):
    """Keeps the slots that have become final until they are taken."""

    _untaken: tuple[GovernedSlots, ...] = ()

    def take(self) -> GovernedSlots:
        """The slots since the last call, of which there must be some."""
        self.settle()
        pieces, self._untaken = self._untaken, ()
        return pieces[0] if len(pieces) == 1 else GovernedSlots(*map(np.concatenate, zip(*pieces, strict=True)))

    def _decode_final_slots(self) -> None:
        block, rows = self.block, self.block.rows(self._decoded, self.now)
        if rows.stop > rows.start:
            super()._decode_final_slots()
            decoded = self._undelivered[-1]
            leaked = decoded.get("eavesdropper_rate", block.leaked[rows]) * block.data_share
            output = decoded["amplifier_power"] if "amplifier_power" in decoded else block.amplifier_power(rows)
            if "delivered_rate" in decoded:
                sinr, ap_power, heard, rates, delivered = (
                    decoded[name] for name in ("sinr", "ap_power", "heard", "sent_rate", "delivered_rate")
                )
            else:
                sinr = block.sinr[rows]
                ap_power = block.ap_power[rows]
                heard = block.heard[rows]
                rates = block.rates[rows]
                delivered = (decoded["outcome"] == Outcome.DECODED.value) * (rates * block.data_share)
            self._untaken += (
                GovernedSlots(
                    sinr, decoded["outcome"], ap_power, heard, block.sending[rows], rates, delivered, leaked, output
                ),
            )


class AgentTimeline(Timeline):
    """Each request is measured when it is made, but decided only when it is due to apply.

    Nothing before then depends on it. So a choice can be scored on all the slots that it governs before the next choice
    is made, even where a delay makes requests overlap.

    Attributes:
        due: the request that waits for a decision, or None once the run has no more.
    """

    downlink: _TappedDownlink
    _downlink_type = _TappedDownlink
    _always_sounds_elements = True

    def __init__(self, scenario: Scenario, block_slots: int | None = None, logged: bool = False) -> None:
        self.due: Request | None = None
        self._decided = 0
        super().__init__(scenario, block_slots, logged)

    def solve(self, own: OwnSurface = None) -> Plan:
        """The optimiser's plan for the request that is due, or the plan for one's own surface."""
        assert self.due is not None
        return self._controller.solve(self.due, own)

    def apply_plan(self, plan: Plan) -> GovernedSlots:
        """Decide the due request with this plan, run until the next is due, and return the slots that it governed."""
        request, env, last = self.due, self.env, self.slots - 1
        assert request is not None
        self._controller.adopt(request, plan)
        self.due, self._decided = None, request.number + 1
        super()._apply(request)
        while self.due is None and env.peek() <= last:
            env.step()
        if self.due is None:
            for late in self._unlogged:  # Requested, but not due before the end. The log has them, as any run's does.
                if late.number >= self._decided:
                    super()._decide(late, None)
                    self._decided += 1
            self.downlink.advance(self.slots)
        return self.downlink.take()

    def _decide(self, request: Request, own: OwnSurface) -> None:
        pass

    def _apply(self, request: Request) -> None:
        self.due = request

    def _record_with_requests(self, slots: dict[str, Array]) -> None:
        decided = [request for request in self._unlogged if request.number < self._decided]
        del self._unlogged[: len(decided)]
        self._record(slots, decided, self.downlink.block)
