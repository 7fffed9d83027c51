"""From the slots' SINRs to their outcomes, by the scenario's receiver."""

from typing import NamedTuple

import numpy as np

from starnet.access.interface import WHOLE
from starnet.base.subbands import subbands_last
from starnet.base.types import Array, Flags
from starnet.parts.part import has_own_code
from starnet.phy.block import Block
from starnet.receivers import Outcome, Reception
from starnet.receivers.interface import BeamedReception, ReceptionInOwnOrders
from starnet.scenario import Scenario


class DecodedSlots(NamedTuple):
    """Some final slots."""

    block: Block  # It has them as they were sent.
    rows: slice
    packets: dict[str, Array] | None = None  # Those that left the queues in them.


class Decoder:
    """Every stream is sent in every slot with data, and each slot is decoded on its own."""

    def __init__(self, scenario: Scenario) -> None:
        self._receiver = scenario.data_receiver()
        self._services = scenario.services()
        self._own_targets = scenario.targets()
        self._rates_vary = scenario.objective.sets_rates
        self._reception = _reception_in(scenario)

    def clone(self) -> "Decoder":
        """One that may decode a slot ahead of its time. This one has no state to keep from it."""
        return self

    def decode(self, block: Block, rows: slice, rng: np.random.Generator) -> DecodedSlots:
        """Write the outcomes and, from a receiver that counts them, the bits and the bit errors."""
        results = self.cleared(block, rows)
        sending = block.sending[rows]
        if count := np.count_nonzero(sending):
            sent = slice(None) if count == len(sending) else sending
            for users, reception in self._receptions(block, rows, sent):
                for values, answer in zip(results, self._receiver.decode(reception, rng), strict=False):
                    values[sent, users] = np.asarray(answer)[:, users]
        return DecodedSlots(block, rows)

    def cleared(self, block: Block, rows: slice) -> list[Array]:
        """The rows' outcomes and any counts of bits, set to those of a slot with no data."""
        block.outcome[rows] = Outcome.NO_DATA_SENT.value
        if not self._receiver.counts_bits:
            return [block.outcome[rows]]
        if block.bit_counts is None:
            block.bit_counts = np.empty((2, *block.outcome.shape), np.int32)
        block.bit_counts[:, rows] = 0
        return [block.outcome[rows], *block.bit_counts[:, rows]]

    def _receptions(self, block: Block, rows: slice, sent: slice | Flags) -> list[tuple[slice, Reception]]:
        """All users at once or, where their shares of the band differ, each in turn. A multicast is each one's own."""
        users, own = len(self._own_targets), block.messages(rows)
        order, heard = block.sent.order[rows, :, :users][sent], block.heard[rows][sent]
        stages = None if block.subband_sinr is None else block.subband_sinr[rows][sent]
        if block.multiplex.common == WHOLE:
            order, heard = 0 * order, heard[..., users:] * np.eye(users)
            stages = None if stages is None else np.where(np.eye(users), np.nan_to_num(stages[..., users:]), np.nan)
        targets = block.targets[rows][sent] if self._rates_vary else self._own_targets
        return [
            (
                some,
                self._reception(
                    service=service,
                    targets=targets if len(self._services) == 1 else targets * (service.rates > 0),
                    channel=own.channel[sent],
                    power=own.power[sent],
                    order=order.diagonal(0, 1, 2),
                    sinr=own.sinr[sent],
                    sic_sinr=block.sic_sinr[rows, :, :users][sent],
                    heard=subbands_last(heard),
                    sic_order=order,
                    subband_sinr=None if stages is None else subbands_last(stages[..., :users]),
                ),
            )
            for some, service in self._services
        ]


def _reception_in(scenario: Scenario) -> type[Reception]:
    """The kind that hides what has no meaning in this scenario. A plug-in that reads that is refused at once."""
    multiplex, subbands = scenario.multiplex(), scenario.radio.subbands
    has_own_orders = has_own_code(scenario.radio.scheme)
    is_one_gain = multiplex.is_orthogonal or multiplex.common or (multiplex.has_sic and scenario.ap.count == 1)
    if is_one_gain and subbands == 1 and not has_own_orders:
        return Reception
    limited = ReceptionInOwnOrders if has_own_orders else BeamedReception
    if has_own_code(scenario.receiver):
        trial = limited.of_one_clear_slot(scenario.service(), scenario.targets(), subbands)
        scenario.data_receiver().decode(trial, np.random.default_rng(0))
    return limited
