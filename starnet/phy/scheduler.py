"""What is really sent in each slot, once link adaptation, HARQ and the queues have had their say."""

import copy
import math
from functools import partial

import numpy as np

from starnet.base.outcome import Outcome
from starnet.base.rates import shannon_sinr
from starnet.base.streams import Streams
from starnet.base.types import Array, Flags
from starnet.coding.mcs import mcs_table
from starnet.mac.layer import Mac
from starnet.mac.slots import Offered, Sent, Slot
from starnet.phy.block import Block
from starnet.phy.physical_layer import PhysicalLayer
from starnet.receivers import Decoded, NrLdpc
from starnet.receivers.nr_ldpc_sic import Codewords
from starnet.receivers.soft_buffer import SoftBuffer
from starnet.scenario import Scenario

# What changes in a slot when a stream is not sent.
_MUTABLE = ("power", "ap_power", "sinr", "sic_sinr", "beams", "channel")


class Scheduler:
    """Joins the MAC to the physical layer. A block holds each slot as it would be with every stream sent, which is
    what users report and policies see. `decode` gives the slots as they were.
    """

    def __init__(self, scenario: Scenario, phy: PhysicalLayer) -> None:
        self._phy, self._service, self._receiver = phy, scenario.service(), scenario.data_receiver()
        rule, traffic = scenario.link_adaptation, {user.name: user.traffic for user in scenario.users}
        link = self._service.noise, self._receiver.residual_interference
        timing = scenario.slot_s, scenario.slot_bits()
        self.mac = Mac(
            scenario.formats(),
            rule,
            scenario.harq,
            traffic,
            Streams(scenario.seed),
            *timing,
            link,
            bool(scenario.drops),
        )
        self._schemes = mcs_table(rule.table) if rule else None
        self._buffers: dict[tuple[int, int], SoftBuffer] = {}  # By stream and process.

    def spare(self) -> "Scheduler":
        """One that goes on as this one would for a slot, and leaves it as it is."""
        spare = copy.copy(self)
        spare.mac, spare._buffers = self.mac.spare(), {place: buffer.spare() for place, buffer in self._buffers.items()}
        return spare

    def decode(self, block: Block, rows: slice, rng: np.random.Generator) -> dict[str, Array]:
        """The next rows' outcomes and all that they change in the log, and their packets under `packets/`."""
        stages, own, heard = block.sic_sinr[rows].copy(), np.arange(block.sinr.shape[1]), block.heard[rows]
        stages[:, own, own] = block.sinr[rows]
        planned = shannon_sinr(block.planned_rates[rows] / self._service.share)
        received, sending = heard.real**2 + heard.imag**2, block.sending[rows]
        offered = Offered(
            sending,
            block.power[rows],
            received,
            block.order[rows],
            stages,
            planned,
            block.rates[rows],
            block.targets[rows],
        )
        counted = {
            name: np.zeros(planned.shape, np.int32) for name in Decoded._fields[1:] if self._receiver.counts_bits
        }
        decoder = self._decode_codewords if type(self._receiver) is NrLdpc else self._ask_receiver
        sent, packets = self.mac.run(
            block.start + rows.start, offered, rng, partial(decoder, block, rows.start, rng, counted)
        )
        if (muted := (sent.outcome == Outcome.NO_DATA_SENT) & sending[:, None]).any():
            block, rows = self._without(block, rows, muted), slice(None)
        logged = block.logged(rows)
        return {
            **{name: logged[name] for name in _MUTABLE},
            **counted,
            **{f"packets/{name}": values for name, values in packets.items()},
            "heard": block.heard[rows],
            "outcome": sent.outcome,
            "mcs": sent.mcs,
            "attempt": sent.attempt,
            "sent_rate": sent.rate,
            "delivered_rate": sent.delivered * (block.data_share / self.mac.slot_bits),
        }

    def _without(self, block: Block, rows: slice, muted: Flags) -> Block:
        block = block.without(rows, muted)
        self._phy.hear(block, slice(None))
        return block

    def _ask_receiver(
        self, block: Block, first: int, rng: np.random.Generator, counted: dict[str, Array], now: Slot, sent: Sent
    ) -> None:
        """A receiver that knows nothing of the MAC decodes each attempt on its own."""
        row, is_sent = now.row[0], now.process >= 0
        alone = self._without(block, slice(first + row, first + row + 1), ~is_sent[None])
        for name, (values,) in self._phy.decode(alone, slice(None), rng).items():
            (counted | {"outcome": sent.outcome})[name][row, is_sent] = values[is_sent]

    def _decode_codewords(
        self, block: Block, first: int, rng: np.random.Generator, counted: dict[str, Array], now: Slot, sent: Sent
    ) -> None:
        receiver, service, row, buffers = self._receiver, self._service, now.row[0], {}
        assert isinstance(receiver, NrLdpc)
        sent.outcome[row, now.process >= 0] = Outcome.DECODED  # A user with no rate has no codeword to lose.
        for stream in np.flatnonzero(sent.rate[row]).tolist():
            place = stream, int(now.process[stream])
            if sent.attempt[row, stream] == 1:
                code = (
                    receiver.adapted_code(service, stream, self._schemes[sent.mcs[row, stream]])
                    if self._schemes
                    else receiver.codes(service)[stream]
                )
                self._buffers[place] = SoftBuffer(code, self.mac.combining)
            buffers[stream] = self._buffers[place]
        if not buffers:
            return
        codes, slot = {stream: buffer.code for stream, buffer in buffers.items()}, slice(first + row, first + row + 1)
        heard = (block.heard[slot, 0] / math.sqrt(service.noise)).astype(complex)
        codewords = Codewords(codes, heard, block.order[slot], rng, buffers)
        for user, code in codes.items():
            (outcome,), (errors,), (sic_failed,) = codewords.receive(
                user, receiver.iterations, receiver.residual_interference
            )
            sent.outcome[row, user], counted["bits"][row, user], counted["bit_errors"][row, user] = (
                outcome,
                code.payload_bits,
                errors,
            )
            order = block.order[first + row, user]
            earlier = [stream for stream in codes if order[stream] < order[user]]
            now.failed[user, earlier] = sic_failed[earlier]
