"""What the receivers of 5G NR transport blocks share: each user's code, and the SINR that it needs."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, ClassVar, get_args

import numpy as np
from pydantic import Field

from starnet.base.errors import InputError
from starnet.base.limits import MAX_USERS
from starnet.base.rates import BITS_PER_SYMBOL, Modulation
from starnet.base.types import Reals
from starnet.base.units import power_ratio
from starnet.coding.information import effective_sinr, information
from starnet.coding.mcs import Mcs
from starnet.coding.sizes import SMALLEST_BLOCK
from starnet.coding.transport import TransportCode
from starnet.coding.waterfalls import waterfall_of
from starnet.receivers.formats import AT_TARGET, Formats
from starnet.receivers.interface import Receiver, Service

# TS 38.214, section 5.1.3: the span of its tables of code rates, and the most, with CRCs, that a user must decode.
_LOWEST_RATE, _HIGHEST_RATE, _HIGHEST_EFFECTIVE_RATE = 30 / 1024, 948 / 1024, 0.95
_WIDEST_SLOT = 275 * 12 * 14  # resource blocks × subcarriers × OFDM symbols

_code = lru_cache(maxsize=256)(TransportCode)  # A code keeps the tables that it has built.


class _NrReceiver(Receiver):
    """Each slot carries one LDPC-coded transport block for each user, in Gray QAM.

    Powers are planned for the SINR at which the user's code loses `target_bler` of its blocks on AWGN.
    """

    _combines: ClassVar[bool] = True
    _is_coded: ClassVar[bool] = True
    _model: ClassVar[int]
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

    @property
    def _symbols_in_a_slot(self) -> int:
        return self.symbols_per_slot

    def _beamed_targets(self, service: Service, stages: int) -> Reals:
        return self.beamed_noma_targets(service, stages)

    def carried(self, service: Service) -> Reals:
        codes = self.codes(service)
        bits = [codes[user].payload_bits if user in codes else 0 for user in range(len(service.users))]
        return np.array(bits) / self.symbols_per_slot

    def adapted_code(self, service: Service, user: int, scheme: Mcs) -> TransportCode:
        """The code that carries an MCS to a user."""
        return _code(self._symbols(service), *scheme, user + 1)

    @abstractmethod
    def _required_snr(self, code: TransportCode, error_rate: float) -> float:
        """Linear, or inf."""

    @abstractmethod
    def _check_resolved(self, codes: list[TransportCode], rarer: float) -> None:
        """Refuse a `target_bler / rarer` that is too rare to be known."""

    def _formats(self, service: Service, schemes: Sequence[Mcs] | None, target_bler: float) -> Formats:
        users = range(len(service.users))
        codes = (
            [[self.adapted_code(service, user, scheme) for scheme in schemes] for user in users]
            if schemes
            else [[self.codes(service).get(user)] for user in users]
        )
        shape = len(codes), len(codes[0])
        formats = Formats.of(self._model, np.zeros(shape), np.full(shape, np.inf), service.share)
        for place in np.ndindex(shape):
            code = codes[place[0]][place[1]]
            if code and code.symbols and code.effective_rate <= _HIGHEST_EFFECTIVE_RATE:
                waterfall = waterfall_of(replace(code, rnti=None))
                formats.rates[place] = code.payload_bits / self.symbols_per_slot
                formats.modulation[place] = code.bits_per_symbol // 2 - 1
                formats.thresholds[place] = power_ratio(waterfall.snr_db(target_bler))
                formats.centres_db[place], formats.spread_db[place], formats.code_blocks[place] = waterfall
        if schemes and np.isinf(formats.thresholds).all():
            raise InputError("receiver.symbols_per_slot: no MCS fits its smallest block into so few symbols; raise it")
        return formats._replace(information=np.array([information(bits) for bits in BITS_PER_SYMBOL.values()]))

    def _symbols(self, service: Service) -> int:
        return int(self.symbols_per_slot * service.share + 1e-9)

    def _targets(self, service: Service, rarer: float) -> Reals:
        """For an error rate of `target_bler / rarer`."""
        codes, targets = self.codes(service), np.zeros(len(service.users))
        self._check_resolved(list(codes.values()), rarer)
        for user, code in codes.items():
            # The scrambling sequence does not change the curve, so users of one format share a measurement.
            targets[user] = self._required_snr(replace(code, rnti=1), self.target_bler / rarer)
            if math.isinf(targets[user]):
                raise InputError(
                    f"receiver: at no SNR does the code of user {service.users[user]!r} reach target_bler = "
                    f"{self.target_bler:g}; raise iterations or symbols_per_slot, or lower the user's rate_bps_hz"
                )
        return targets

    def _code_for(self, service: Service, user: int, modulation: Modulation) -> TransportCode:
        symbols, bits = self._symbols(service), BITS_PER_SYMBOL[modulation]
        return _code(symbols, bits, round(float(service.rates[user]) / service.share / bits, 12), user + 1)

    def _refusal(self, service: Service, user: int) -> InputError:
        codes = {modulation: self._code_for(service, user, modulation) for modulation in get_args(Modulation)}
        fitting = [modulation for modulation, code in codes.items() if not _fault(code)]
        lowest, highest = 2 * _LOWEST_RATE * service.share, 8 * _HIGHEST_RATE * service.share
        if fitting:
            remedy = f'set modulation = "{fitting[0]}"'
        elif service.rates[user] > highest:
            remedy = f'lower rate_bps_hz to {math.floor(highest * 100) / 100:g} or less, with modulation = "256qam"'
        elif service.rates[user] < lowest:
            remedy = f'raise rate_bps_hz to {rounded_up(lowest):g} or more, with modulation = "qpsk"'
        else:
            remedy = "raise receiver.symbols_per_slot, or change rate_bps_hz"
        modulation = service.modulations[user]
        where = "" if service.share == 1 else f" in {service.share:.3g} of the band"
        return InputError(
            f"users[{user}]: rate_bps_hz = {service.rates[user]:g} with {modulation}{where} "
            f"{_fault(codes[modulation])}; {remedy}"
        )


def reported_sinr(sinrs: Reals, formats: Formats) -> Reals:
    """What users report of the SINRs (T, K, L, S) in the subbands, as one SINR that selects the MCS which suits them.

    It is their effective SINR for the densest modulation that has a usable MCS, and is held below the next one's.
    """
    sinrs = np.ascontiguousarray(sinrs)
    reported, ceiling = np.full(sinrs.shape[:3], np.nan), np.inf
    for modulation in np.unique(formats.modulation)[::-1].tolist():
        lowest = np.where(formats.modulation == modulation, formats.thresholds, np.inf).min(axis=1)
        effective = np.minimum(effective_sinr(sinrs, 2 * modulation + 2), ceiling * AT_TARGET)
        reported, ceiling = np.where(reported >= ceiling, reported, effective), np.minimum(lowest, ceiling)
    return reported


def _fault(code: TransportCode) -> str | None:
    """Why the standard cannot carry this format, if it cannot."""
    if not _LOWEST_RATE <= code.code_rate <= _HIGHEST_RATE:
        return f"needs the code rate {code.code_rate:.4g}, and 5G NR has {_LOWEST_RATE:.4f} to {_HIGHEST_RATE:.4f}"
    if (bits := round(code.coded_bits * code.code_rate, 6)) < SMALLEST_BLOCK:
        return f"is {bits:.3g} bits in a slot, and the smallest block of 5G NR has {SMALLEST_BLOCK}"
    if code.effective_rate > _HIGHEST_EFFECTIVE_RATE:
        return f"needs the code rate {code.effective_rate:.3g} with its CRC, and 5G NR allows {_HIGHEST_EFFECTIVE_RATE}"
    return None


def rounded_up(value: float) -> float:
    """To two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return (math.floor(value / unit + 1e-9) + 1) * unit


NrReceiver = _NrReceiver  # The underscore keeps the class from being taken for a kind.
