"""What is really sent in each slot, once link adaptation, HARQ and the queues have had their say."""

import copy
import math
from functools import partial
from typing import cast

import numpy as np

from starnet.base.outcome import Outcome
from starnet.base.rates import shannon_sinr
from starnet.base.streams import Streams
from starnet.base.types import Array, Codes, Flags, Reals
from starnet.coding.mcs import mcs_table
from starnet.mac.layer import Mac
from starnet.mac.slots import Offered, Slot, Transmissions
from starnet.phy.block import Block
from starnet.phy.physical_layer import PhysicalLayer
from starnet.receivers import Decoded, NrLdpc, Service
from starnet.receivers.nr import reported_sinr
from starnet.receivers.nr_ldpc_sic import Codewords
from starnet.receivers.soft_buffer import SoftBuffer
from starnet.scenario import Scenario

# What changes in a slot when a stream is not sent.
_CHANGED_BY_MUTING = (
    *("power", "ap_power", "sinr", "sic_sinr", "beams", "channel", "eavesdropper_rate", "amplifier_power"),
    *("common_power", "common_sinr", "common_beam", "subband_sinr"),
)
# A stream that is planned for the lowest MCS may fall this far short of it by the solver's tolerance.
_PLANNING_ERROR = 0.999


class Scheduler:
    """Joins the MAC to the physical layer.

    A block holds each slot as it would be with every stream sent, which is what users report and policies see.
    `decode` gives the slots as they were.
    """

    def __init__(self, scenario: Scenario, phy: PhysicalLayer) -> None:
        self._phy, self._receiver, self._margin = phy, scenario.data_receiver(), scenario.margin
        rule, traffic = scenario.link_adaptation, {user.name: user.traffic for user in scenario.users}
        formulation, self._services = scenario.formulation(), scenario.services()
        self._multiplex, link = formulation.multiplex, (formulation.noises[0], formulation.residual)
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
        self._lowest_mcs_sinr = scenario.lowest_mcs_sinr()
        self._buffers: dict[tuple[int, int], SoftBuffer] = {}  # By stream and process.

    def clone(self) -> "Scheduler":
        """One that goes on as this one would for a slot, and leaves it as it is."""
        clone = copy.copy(self)
        clone.mac, clone._buffers = self.mac.clone(), {place: buffer.clone() for place, buffer in self._buffers.items()}
        return clone

    def decode(self, block: Block, rows: slice, rng: np.random.Generator) -> dict[str, Array]:
        """The next rows' outcomes and all that they change in the log, and their packets under `packets/`."""
        offered, users = self._offered(block, rows), block.sinr.shape[1]
        counted = {
            name: np.zeros(block.sinr[rows].shape, np.int32)
            for name in Decoded._fields[1:]
            if self._receiver.counts_bits
        }
        decoder = self._decode_codewords if self._receiver._has_soft_buffers else self._ask_receiver
        sent, packets = self.mac.run(
            block.start + rows.start, offered, rng, partial(decoder, block, rows.start, rng, counted)
        )
        if (muted := (sent.attempt == 0) & (block.power[rows] > 0)).any():
            block, rows = self._without(block, rows, muted), slice(None)
        logged, common = block.logged(rows), {}
        mcs, attempt = sent.mcs[:, :users], sent.attempt[:, :users]
        if self._multiplex.common:  # A user with no block of its own has the common one's, if that has data for it.
            common = {"common_mcs": sent.mcs[:, users]}
            is_common = (attempt == 0) & (sent.user_rate > 0)
            mcs, attempt = (
                np.where(is_common, values[:, users:], values[:, :users]) for values in (sent.mcs, sent.attempt)
            )
        return {
            **{name: logged[name] for name in _CHANGED_BY_MUTING if name in logged},
            **common,
            **counted,
            **{f"packets/{name}": values for name, values in packets.items()},
            "heard": block.heard[rows],
            "outcome": sent.outcome,
            "mcs": mcs,
            "attempt": attempt,
            "sent_rate": sent.user_rate,
            "delivered_rate": sent.delivered * (block.data_share / self.mac.slot_bits),
        }

    def _offered(self, block: Block, rows: slice) -> Offered:
        stages, own, heard = block.sic_sinr[rows].copy(), np.arange(block.sinr.shape[1]), block.heard[rows]
        stages[:, own, own] = block.sinr[rows]
        rates, planned, shares = block.rates[rows], block.planned_rates[rows], self._multiplex.shares
        parts = np.zeros(block.power[rows].shape)
        if block.allocation is not None and block.planned_allocation is not None:
            rates, parts, shares = (block.allocation[name][rows].copy() for name in ("rate", "part", "share"))
            planned = block.planned_allocation["rate"][rows]
        planned_sinr = shannon_sinr(planned / np.maximum(shares, 1e-300))
        if block.stages is not None and self._schemes and self._receiver._is_coded:
            reported = reported_sinr(np.moveaxis(block.stages[rows], 1, -1), self.mac.formats)
            # Until a report comes, the AP goes by its plan, less what the modulation loses on a selective channel.
            losses: Array = np.nan_to_num(np.fmin.reduce(reported / np.maximum(stages, 1e-300), axis=1), nan=1.0)
            planned_sinr, stages[:] = planned_sinr * losses, reported
        power, targets = block.power[rows], block.targets[rows]
        if self._schemes and self._multiplex.has_sic:
            is_held = self._held_back(block.order[rows], planned_sinr, parts)
            power = np.where(is_held, 0.0, power)
            # A user who was to be served by a held common stream alone is in outage.
            targets = np.where(is_held[:, -1:] & (parts > 0), np.maximum(targets, targets[:, -1:]), targets)
        heard_as = power, heard.real**2 + heard.imag**2, block.order[rows], stages
        sent_as = rates, targets, parts, shares / self._multiplex.shares + 0 * parts
        return Offered(block.sending[rows], *heard_as, planned_sinr, *sent_as)

    def _held_back(self, order: Codes, planned_sinr: Reals, parts: Reals) -> Flags:
        """(T, L) the streams that no MCS fits, if a user must cancel them, or a common stream serves their user."""
        fits = planned_sinr * max(self._margin, 1) >= self._lowest_mcs_sinr * _PLANNING_ERROR
        is_cancelled = order < order.diagonal(0, 1, 2)[..., None]
        blocks_sic = (is_cancelled & fits[:, : order.shape[1], None]).any(axis=1)
        return ~fits & (blocks_sic | ((parts > 0) & fits[:, -1:]))

    def _without(self, block: Block, rows: slice, muted: Flags) -> Block:
        block = block.without(rows, muted)
        self._phy.hear(block, slice(None))
        return block

    def _ask_receiver(
        self,
        block: Block,
        first: int,
        rng: np.random.Generator,
        counted: dict[str, Array],
        now: Slot,
        sent: Transmissions,
    ) -> None:
        """A receiver that knows nothing of the MAC decodes each attempt on its own."""
        row, is_sent, users = now.row[0], now.process >= 0, len(now.failed)
        alone = self._without(block, slice(first + row, first + row + 1), ~is_sent[None])
        for name, (values,) in self._phy.decode(alone, slice(None), rng).items():
            (counted | {"outcome": sent.outcome})[name][row, now.is_addressed] = values[now.is_addressed]
        now.failed[now.is_addressed, users:] = (sent.outcome[row, now.is_addressed] != Outcome.DECODED)[:, None]

    def _decode_codewords(
        self,
        block: Block,
        first: int,
        rng: np.random.Generator,
        counted: dict[str, Array],
        now: Slot,
        sent: Transmissions,
    ) -> None:
        receiver, row, users = cast(NrLdpc, self._receiver), now.row[0], len(now.failed)
        sent.outcome[row, now.is_addressed] = Outcome.DECODED  # A user with no rate has no codeword to lose.
        slot, streams = slice(first + row, first + row + 1), np.flatnonzero(sent.rate[row]).tolist()
        for some, service in self._services:
            own = [stream for stream in streams if stream in range(users)[some]]
            buffers = {
                stream: self._buffer(receiver, service, stream, now, sent)
                for stream in streams
                if stream in (*own, users)
            }
            if not buffers:
                continue
            codes, order = {stream: buffer.code for stream, buffer in buffers.items()}, block.order[slot]
            listeners = np.flatnonzero(now.is_addressed).tolist() if users in codes else own
            heard = np.moveaxis(block.heard[slot] / math.sqrt(service.noise), 1, -1).astype(complex)
            codewords = Codewords(codes, heard, order, rng, buffers, listeners)
            for user in listeners:
                last = user if user in codes else users
                (outcome,), (errors,), (failed,) = codewords.receive(
                    user, receiver.iterations, receiver.residual_interference, last
                )
                sent.outcome[row, user] = outcome
                counted["bits"][row, user], counted["bit_errors"][row, user] = codes[last].payload_bits, errors
                tried = [stream for stream in codes if order[0, user, stream] < order[0, user, user] or stream == last]
                now.failed[user, tried] = failed[tried]

    def _buffer(self, receiver: NrLdpc, service: Service, stream: int, now: Slot, sent: Transmissions) -> SoftBuffer:
        """That of a stream's block in this slot. A multicast without link adaptation has its users' one code."""
        place, row = (stream, int(now.process[stream])), now.row[0]
        if sent.attempt[row, stream] == 1:
            code = (
                receiver.adapted_code(service, stream, self._schemes[sent.mcs[row, stream]])
                if self._schemes
                else receiver.codes(service)[stream if stream < len(now.failed) else int(service.rates.argmax())]
            )
            self._buffers[place] = SoftBuffer(code, self.mac.combining)
        return self._buffers[place]
