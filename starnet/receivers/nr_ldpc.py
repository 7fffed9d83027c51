"""A receiver that decodes 5G NR transport blocks, and cancels those whose CRC holds."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, ClassVar, get_args

import numpy as np
from pydantic import Field

from starnet.base.errors import InputError
from starnet.base.limits import MAX_USERS
from starnet.base.rates import BITS_PER_SYMBOL, Modulation
from starnet.base.types import Reals
from starnet.coding.awgn import lowest_error_rate, required_snr
from starnet.coding.sizes import SMALLEST_BLOCK
from starnet.coding.transport import TransportCode
from starnet.receivers.interface import Decoded, Receiver, Reception, Service
from starnet.receivers.nr_ldpc_sic import Codewords

# TS 38.214, section 5.1.3: the span of its tables of code rates, and the most, with CRCs, that a user must decode.
_LOWEST_RATE, _HIGHEST_RATE, _HIGHEST_EFFECTIVE_RATE = 30 / 1024, 948 / 1024, 0.95
_WIDEST_SLOT = 275 * 12 * 14  # resource blocks × subcarriers × OFDM symbols

_code = lru_cache(maxsize=256)(TransportCode)  # A code keeps the tables that it has built.


class NrLdpc(Receiver):
    """Each slot carries one LDPC-coded transport block for each user, in Gray QAM.

    Powers are planned for the SINR at which the user's code loses `target_bler` of its blocks on AWGN.
    """

    kind = "nr-ldpc"
    counts_bits: ClassVar[bool] = True
    symbols_per_slot: Annotated[int, Field(ge=1, le=_WIDEST_SLOT)] = 1024
    target_bler: Annotated[float, Field(gt=0, le=0.5)] = 0.1
    iterations: Annotated[int, Field(ge=1, le=200)] = 20

    def codes(self, service: Service) -> dict[int, TransportCode]:
        """The code of each user who has a rate, by the user's number."""
        codes = {}
        for user in map(int, np.flatnonzero(service.rates)):
            codes[user] = self._code_for(service, user, service.modulations[user])
            if _fault(codes[user]):
                raise self._refusal(service, user)
        return codes

    def targets(self, service: Service) -> Reals:
        return self._targets(service, 1.0)

    def beamed_noma_targets(self, service: Service, stages: int = MAX_USERS) -> Reals:
        """The SINR (K,) for beams that leave no stage of SIC any to spare, so that a user's stages add their losses.

        The first user decodes one message and the last up to `stages`, in an order that is yet to be chosen. Each stage
        is planned so that they lie either side of `target_bler`, and the last at no more than twice it.
        """
        messages = min(max(int(np.count_nonzero(service.rates)), 1), stages)
        return self._targets(service, max(math.sqrt(messages), messages / 2))

    def carried(self, service: Service) -> Reals:
        codes = self.codes(service)
        bits = [codes[user].payload_bits if user in codes else 0 for user in range(len(service.users))]
        return np.array(bits) / self.symbols_per_slot

    def decode(self, reception: Reception, rng: np.random.Generator) -> Decoded:
        codes, shape = self.codes(reception.service), reception.heard.shape[:2]
        outcome, bits, errors = np.zeros(shape, np.int8), np.zeros(shape, np.int64), np.zeros(shape, np.int64)
        heard = reception.heard / math.sqrt(reception.service.noise)
        batch = min((code.batch for code in codes.values()), default=1)
        for start in range(0, len(heard) if codes else 0, batch):
            rows = slice(start, start + batch)
            slots = Codewords(codes, heard[rows], reception.sic_order[rows], rng)
            for user, code in codes.items():
                outcome[rows, user], errors[rows, user] = slots.receive(
                    user, self.iterations, self.residual_interference
                )
                bits[rows, user] = code.payload_bits
        return Decoded(outcome, bits, errors)

    def _targets(self, service: Service, rarer: float) -> Reals:
        """For an error rate of `target_bler / rarer`."""
        codes, targets = self.codes(service), np.zeros(len(service.users))
        lowest = rarer * max(map(lowest_error_rate, codes.values()), default=0.0)
        if self.target_bler < lowest:
            raise InputError(
                f"receiver.target_bler: {self.target_bler:g} is too rare to measure on blocks of this size; choose "
                f'{_rounded_up(lowest):g} or more and add ap.margin_db, or give a curve to the receiver "bler-table"'
            )
        for user, code in codes.items():
            # The scrambling sequence does not change the curve, so users of one format share a measurement.
            targets[user] = required_snr(replace(code, rnti=1), self.target_bler / rarer, self.iterations)
            if math.isinf(targets[user]):
                raise InputError(
                    f"receiver: at no SNR does the code of user {service.users[user]!r} reach target_bler = "
                    f"{self.target_bler:g}; raise iterations or symbols_per_slot, or lower the user's rate_bps_hz"
                )
        return targets

    def _code_for(self, service: Service, user: int, modulation: Modulation) -> TransportCode:
        symbols, bits = int(self.symbols_per_slot * service.share + 1e-9), BITS_PER_SYMBOL[modulation]
        return _code(symbols, bits, round(float(service.rates[user]) / service.share / bits, 12), user + 1)

    def _refusal(self, service: Service, user: int) -> InputError:
        codes = {modulation: self._code_for(service, user, modulation) for modulation in get_args(Modulation)}
        fitting = [modulation for modulation, code in codes.items() if not _fault(code)]
        lowest, highest = 2 * _LOWEST_RATE * service.share, 6 * _HIGHEST_RATE * service.share
        if fitting:
            remedy = f'set modulation = "{fitting[0]}"'
        elif service.rates[user] > highest:
            remedy = f'lower rate_bps_hz to {math.floor(highest * 100) / 100:g} or less, with modulation = "64qam"'
        elif service.rates[user] < lowest:
            remedy = f'raise rate_bps_hz to {_rounded_up(lowest):g} or more, with modulation = "qpsk"'
        else:
            remedy = "raise receiver.symbols_per_slot, or change rate_bps_hz"
        modulation = service.modulations[user]
        where = "" if service.share == 1 else f" in {service.share:.3g} of the band"
        return InputError(
            f"users[{user}]: rate_bps_hz = {service.rates[user]:g} with {modulation}{where} "
            f"{_fault(codes[modulation])}; {remedy}"
        )


def _fault(code: TransportCode) -> str | None:
    """Why the standard cannot carry this format, if it cannot."""
    if not _LOWEST_RATE <= code.code_rate <= _HIGHEST_RATE:
        return f"needs the code rate {code.code_rate:.4g}, and 5G NR has {_LOWEST_RATE:.4f} to {_HIGHEST_RATE:.4f}"
    if (bits := round(code.coded_bits * code.code_rate, 6)) < SMALLEST_BLOCK:
        return f"is {bits:.3g} bits in a slot, and the smallest block of 5G NR has {SMALLEST_BLOCK}"
    if code.effective_rate > _HIGHEST_EFFECTIVE_RATE:
        return f"needs the code rate {code.effective_rate:.3g} with its CRC, and 5G NR allows {_HIGHEST_EFFECTIVE_RATE}"
    return None


def _rounded_up(value: float) -> float:
    """To two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return (math.floor(value / unit + 1e-9) + 1) * unit
