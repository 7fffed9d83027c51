"""What is really sent in each slot, once link adaptation, HARQ and the queues have had their say."""

import copy
from functools import partial

import numpy as np

from starnet.base.outcome import Outcome
from starnet.base.streams import Streams
from starnet.base.types import Flags
from starnet.mac.layer import Mac
from starnet.mac.slots import Slot, Transmissions
from starnet.phy.block import Block, MacRows
from starnet.phy.codewords import HarqCodewords
from starnet.phy.decoder import DecodedSlots, Decoder
from starnet.phy.offers import Offers
from starnet.phy.physical_layer import PhysicalLayer
from starnet.scenario import Scenario


class MacDecoder:
    """Joins the MAC to the physical layer, in a `Decoder`'s place.

    The physical layer's block has each slot as it would be with every stream sent, which is what users report and
    policies see. The slots as they were go into a twin of that block.
    """

    def __init__(self, scenario: Scenario, phy: PhysicalLayer, decoder: Decoder) -> None:
        formulation = scenario.formulation()
        self.mac = Mac(
            formats=scenario.formats(),
            rule=scenario.link_adaptation,
            harq=scenario.harq,
            traffic={user.name: user.traffic for user in scenario.users},
            streams=Streams(scenario.seed),
            slot_s=scenario.slot_s,
            slot_bits=scenario.slot_bits(),
            noises=formulation.noises[0],
            residual=formulation.residual,
            is_drops=bool(scenario.drops),
        )
        self._phy = phy
        self._decoder = decoder
        self._offers = Offers(scenario, self.mac.formats)
        has_soft_buffers = scenario.data_receiver()._has_soft_buffers
        self._codewords = HarqCodewords(scenario, self.mac.combining) if has_soft_buffers else None
        self._as_sent: Block | None = None

    def clone(self) -> "MacDecoder":
        """One that may decode a slot ahead of its time, and leaves this one's queues and buffers as they are."""
        clone = copy.copy(self)
        clone.mac = self.mac.clone()
        clone._codewords = self._codewords and self._codewords.clone()
        return clone

    def decode(self, block: Block, rows: slice, rng: np.random.Generator) -> DecodedSlots:
        """Offer the next slots to the MAC, and write what it sent and what became of that."""
        as_sent = self._twin_of(block)
        self._decoder.cleared(as_sent, rows)
        # The MAC calls this in each slot, where only the receiver itself can tell what is decoded.
        receive = partial(self._ask_receiver if self._codewords is None else self._decode_codewords, block, rows, rng)
        sent, packets = self.mac.run(block.start + rows.start, self._offers.of(block, rows), rng, receive)

        self._send_only(block, rows, sent.attempt > 0)
        assert as_sent.mac is not None
        as_sent.sent.rates[rows] = sent.user_rate
        as_sent.outcome[rows] = sent.outcome
        as_sent.mac.mcs[rows] = sent.mcs
        as_sent.mac.attempt[rows] = sent.attempt
        as_sent.mac.delivered[rows] = sent.delivered * (block.data_share / self.mac.slot_bits)
        return DecodedSlots(as_sent, rows, packets)

    def _twin_of(self, block: Block) -> Block:
        if self._as_sent is None or self._as_sent.start != block.start:
            self._as_sent = block.twin()
            mcs, attempt = np.empty((2, *block.power.shape), np.int8)
            self._as_sent.mac = MacRows(mcs, attempt, np.empty(block.sinr.shape))
        return self._as_sent

    def _send_only(self, block: Block, rows: slice, is_sent: Flags) -> Block:
        """The twin, in whose rows the other streams (T, L) have no power, and so do not interfere."""
        as_sent = self._twin_of(block)
        as_sent.copy_rows(rows, block)
        if (muted := ~is_sent & (block.power[rows] > 0)).any():
            as_sent.mute(rows, muted)
            self._phy.hear(as_sent, rows)
        return as_sent

    def _ask_receiver(
        self, block: Block, rows: slice, rng: np.random.Generator, now: Slot, sent: Transmissions
    ) -> None:
        """A receiver that knows nothing of the MAC decodes each attempt on its own."""
        row, addressed = rows.start + now.row[0], now.is_addressed
        as_sent = self._send_only(block, slice(row, row + 1), now.process[None] >= 0)
        self._decoder.decode(as_sent, slice(row, row + 1), rng)
        if as_sent.bit_counts is not None:
            as_sent.bit_counts[:, row, ~addressed] = 0
        outcome = sent.outcome[now.row[0], addressed] = as_sent.outcome[row, addressed]
        now.failed[addressed, len(addressed) :] = (outcome != Outcome.DECODED)[:, None]

    def _decode_codewords(
        self, block: Block, rows: slice, rng: np.random.Generator, now: Slot, sent: Transmissions
    ) -> None:
        row, counts = rows.start + now.row[0], self._twin_of(block).bit_counts
        assert self._codewords is not None and counts is not None
        self._codewords.decode(block.heard[row], block.sent.order[row], rng, now, sent, counts[:, row])
