"""A link abstraction of the 5G NR receiver."""

from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from starnet.base.errors import InputError
from starnet.base.types import Reals
from starnet.base.units import power_ratio
from starnet.coding.information import effective_sinr
from starnet.coding.transport import TransportCode
from starnet.coding.waterfalls import MEASURED_ITERATIONS, waterfall_of
from starnet.parts.model import key_fault
from starnet.receivers.block_errors import drawn_outcomes
from starnet.receivers.formats import MEASURED
from starnet.receivers.interface import Decoded, Reception
from starnet.receivers.nr import NrReceiver

LOWEST_BLER = 1e-3


class NrAbstract(NrReceiver):
    """Loses each block with the probability that `nr-ldpc`'s decoder was measured to, and decodes nothing."""

    kind = "nr-abstract"
    _model: ClassVar[int] = MEASURED
    _lowest_bler: ClassVar[float] = LOWEST_BLER

    def decode(self, reception: Reception, rng: np.random.Generator) -> Decoded:
        codes = self.codes(reception.service)

        def error_rate(sinrs: Reals, message: int) -> Reals:
            code = codes[message]
            return waterfall_of(replace(code, rnti=None)).error_rate(effective_sinr(sinrs, code.bits_per_symbol))

        return drawn_outcomes(reception, error_rate, rng)

    def _required_snr(self, code: TransportCode, error_rate: float) -> float:
        return power_ratio(waterfall_of(replace(code, rnti=None)).snr_db(error_rate))

    def _check_resolved(self, codes: list[TransportCode], rarer: float) -> None:
        if self.target_bler < LOWEST_BLER:
            raise InputError(
                f"receiver.target_bler: the curves of 'nr-abstract' hold down to {LOWEST_BLER:g}; choose that or more, "
                "or use 'nr-ldpc'"
            )

    @model_validator(mode="after")
    def _check_iterations(self) -> Self:
        if self.iterations != MEASURED_ITERATIONS:
            raise key_fault(
                "iterations", f"the curves were measured with {MEASURED_ITERATIONS}; remove this key, or use 'nr-ldpc'"
            )
        return self
