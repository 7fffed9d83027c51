"""Real LDPC codewords under the MAC, with a soft buffer for each HARQ process."""

import copy
import math
from typing import cast

import numpy as np

from starnet.base.outcome import Outcome
from starnet.base.types import Codes, Complexes, Indices
from starnet.coding.mcs import mcs_table
from starnet.mac.slots import Slot, Transmissions
from starnet.receivers import NrLdpc, Service
from starnet.receivers.nr_ldpc_sic import Codewords
from starnet.receivers.soft_buffer import SoftBuffer
from starnet.scenario import Scenario


class HarqCodewords:
    """For a receiver that `_has_soft_buffers`."""

    def __init__(self, scenario: Scenario, combining: int) -> None:
        self._receiver = cast(NrLdpc, scenario.data_receiver())
        self._services = scenario.services()
        self._schemes = mcs_table(scenario.link_adaptation.table) if scenario.link_adaptation else None
        self._combining = combining
        self._buffers: dict[tuple[int, int], SoftBuffer] = {}  # by stream and process

    def clone(self) -> "HarqCodewords":
        """With buffers of its own."""
        clone = copy.copy(self)
        clone._buffers = {place: buffer.clone() for place, buffer in self._buffers.items()}
        return clone

    def decode(
        self, heard: Complexes, order: Codes, rng: np.random.Generator, now: Slot, sent: Transmissions, counts: Indices
    ) -> None:
        """One slot's `heard` (S, K, L) and `order` (K, L). It writes the outcomes, the failures and `counts` (2, K)."""
        receiver, row, users = self._receiver, now.row[0], len(now.failed)
        common = users
        sent.outcome[row, now.is_addressed] = Outcome.DECODED  # A user with no rate has no codeword to lose.
        streams = np.flatnonzero(sent.rate[row]).tolist()
        for some, service in self._services:
            own = [stream for stream in streams if stream in range(users)[some]]
            buffers = {one: self._buffer(service, one, now, sent) for one in streams if one in (*own, common)}
            if not buffers:
                continue
            codes = {stream: buffer.code for stream, buffer in buffers.items()}
            listeners = np.flatnonzero(now.is_addressed).tolist() if common in codes else own
            over_noise = np.moveaxis(heard[None] / math.sqrt(service.noise), 1, -1).astype(complex)
            codewords = Codewords(codes, over_noise, order[None], rng, buffers, listeners)
            for user in listeners:
                last = user if user in codes else common
                (outcome,), (errors,), (failed,) = codewords.receive(
                    user, receiver.iterations, receiver.residual_interference, last
                )
                sent.outcome[row, user] = outcome
                counts[:, user] = codes[last].payload_bits, errors
                tried = [stream for stream in codes if order[user, stream] < order[user, user] or stream == last]
                now.failed[user, tried] = failed[tried]

    def _buffer(self, service: Service, stream: int, now: Slot, sent: Transmissions) -> SoftBuffer:
        """That of a stream's block in this slot. A multicast without link adaptation has its users' one code."""
        receiver, place, row = self._receiver, (stream, int(now.process[stream])), now.row[0]
        if sent.attempt[row, stream] == 1:
            code = (
                receiver.adapted_code(service, stream, self._schemes[sent.mcs[row, stream]])
                if self._schemes
                else receiver.codes(service)[stream if stream < len(now.failed) else int(service.rates.argmax())]
            )
            self._buffers[place] = SoftBuffer(code, self._combining)
        return self._buffers[place]
