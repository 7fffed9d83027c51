"""A timeline that waits for its caller to choose each configuration."""

from typing import NamedTuple, Self

from starnet.base.stacks import concatenated
from starnet.base.types import Array, Codes, Complexes, Flags, Reals
from starnet.control.controller import Request
from starnet.optimizers.plan import Plan
from starnet.phy.decoder import DecodedSlots
from starnet.scenario import Scenario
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

    @classmethod
    def of(cls, decoded: DecodedSlots) -> Self:
        block, rows = decoded.block, decoded.rows
        return cls(
            sinr=block.messages(rows).sinr if block.multiplex.common else block.sinr[rows],
            outcome=block.outcome[rows],
            ap_power=block.ap_power[rows],
            heard=block.heard[rows],
            sending=block.sending[rows],
            rates=block.sent.rates[rows],
            delivered=block.delivered(rows),
            leaked=block.leaked[rows] * block.data_share,
            amplifier_power=block.amplifier_power(rows),
        )


class AgentTimeline(Timeline):
    """Each request is measured when it is made, but decided only when it is due to apply.

    Nothing before then depends on it. So a choice can be scored on all the slots that it governs before the next choice
    is made, even where a delay makes requests overlap.

    Attributes:
        due: the request that waits for a decision, or None once the run has no more.
    """

    _always_sounds_elements = True

    def __init__(self, scenario: Scenario, block_slots: int | None = None, logged: bool = False) -> None:
        self.due: Request | None = None
        self._decided = 0
        super().__init__(scenario, block_slots, logged)
        self._governed: list[GovernedSlots] = []
        self.downlink.on_decoded = lambda slots: self._governed.append(GovernedSlots.of(slots))

    def solve(self, own: OwnSurface = None) -> Plan:
        """The optimiser's plan for the request that is due, or the plan for one's own surface."""
        assert self.due is not None
        return self._controller.solve(self.due, own, self._tracks)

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
        self.downlink.decode()
        pieces, self._governed = self._governed, []
        return pieces[0] if len(pieces) == 1 else concatenated(pieces)

    def _decide(self, request: Request, own: OwnSurface) -> None:
        pass

    def _apply(self, request: Request) -> None:
        self.due = request

    def _record_with_requests(self, slots: dict[str, Array]) -> None:
        decided = [request for request in self._unlogged if request.number < self._decided]
        del self._unlogged[: len(decided)]
        self._record(slots, decided, self.downlink.block)
