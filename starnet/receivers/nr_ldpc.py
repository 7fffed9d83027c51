"""A receiver that decodes 5G NR transport blocks, and cancels those whose CRC holds."""

import math
from typing import ClassVar

import numpy as np

from starnet.base.errors import InputError
from starnet.base.units import power_ratio
from starnet.coding.awgn import lowest_error_rate, required_snr
from starnet.coding.transport import TransportCode
from starnet.coding.waterfalls import MEASURED_ITERATIONS, waterfall_of
from starnet.parts.part import has_own_code
from starnet.receivers.formats import DECODED
from starnet.receivers.interface import Decoded, Receiver, Reception
from starnet.receivers.nr import NrReceiver, rounded_up
from starnet.receivers.nr_ldpc_sic import Codewords

_CURVE_ERROR_DB = 1.0  # Several times the most by which the curves of `nr-abstract` differ from the decoder.


class NrLdpc(NrReceiver):
    """Sends real LDPC codewords in Gray QAM through noise, and decodes them with codeword-level SIC."""

    kind = "nr-ldpc"
    counts_bits: ClassVar[bool] = True
    _model: ClassVar[int] = DECODED
    _has_soft_buffers: ClassVar[bool] = True

    def decode(self, reception: Reception, rng: np.random.Generator) -> Decoded:
        codes, shape = self.codes(reception.service), reception.subband_heard.shape[:2]
        outcome, bits, errors = np.zeros(shape, np.int8), np.zeros(shape, np.int64), np.zeros(shape, np.int64)
        heard = reception.subband_heard / math.sqrt(reception.service.noise)
        batch = min((code.batch for code in codes.values()), default=1)
        for start in range(0, len(heard) if codes else 0, batch):
            rows = slice(start, start + batch)
            slots = Codewords(codes, heard[rows], reception.sic_order[rows], rng)
            for user, code in codes.items():
                outcome[rows, user], errors[rows, user], _ = slots.receive(
                    user, self.iterations, self.residual_interference
                )
                bits[rows, user] = code.payload_bits
        return Decoded(outcome, bits, errors)

    def _required_snr(self, code: TransportCode, error_rate: float) -> float:
        return required_snr(code, error_rate, self.iterations)

    def _with_bounded_targets(self) -> Receiver:
        if has_own_code(self):
            return self
        return _Unmeasured(**{key: getattr(self, key) for key in NrLdpc.model_fields})

    def _check_resolved(self, codes: list[TransportCode], rarer: float) -> None:
        lowest = rarer * max(map(lowest_error_rate, codes), default=0.0)
        if self.target_bler < lowest:
            raise InputError(
                f"receiver.target_bler: {self.target_bler:g} is too rare to measure on blocks of this size; choose "
                f'{rounded_up(lowest):g} or more and add ap.margin_db, or give a curve to the receiver "bler-table"'
            )


class _Unmeasured(NrLdpc):
    def _with_bounded_targets(self) -> Receiver:
        return self

    def _required_snr(self, code: TransportCode, error_rate: float) -> float:
        if code.segments.blocks == 1 or self.iterations < MEASURED_ITERATIONS:
            return super()._required_snr(code, error_rate)
        return power_ratio(waterfall_of(code).snr_db(error_rate) + _CURVE_ERROR_DB)
