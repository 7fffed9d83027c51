"""What a receiver is given, what it returns, and the paper's ideal receiver."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from starnet.base.errors import InputError
from starnet.base.outcome import Outcome
from starnet.base.rates import Modulation, shannon_sinr
from starnet.base.types import Array, Codes, Complexes, Flags, Indices, Reals
from starnet.coding.mcs import Mcs
from starnet.formats.account import Account
from starnet.parts.adapter import Adapter
from starnet.parts.fields import Residual
from starnet.parts.hooks import hook, later_hook
from starnet.parts.part import Part
from starnet.receivers.formats import AT_TARGET, DECODED, SHANNON, Formats

_ONE_SUBBAND = "receiver: reads reception.{}, which cannot describe several subbands; use reception.subband_heard"
_SIC_FAILED, _OWN_MESSAGE_FAILED = np.int8(Outcome.SIC_FAILED), np.int8(Outcome.OWN_MESSAGE_FAILED)


class Service(NamedTuple):
    """What each user is sent."""

    users: tuple[str, ...]
    rates: Reals  # (K,) bit/s/Hz of the whole band
    modulations: tuple[Modulation, ...]
    share: float  # of the band that each user has: 1 for NOMA, 1/K for OMA
    noise: float  # watts in that share


class _ReceptionFields(NamedTuple):
    service: Service
    targets: Reals  # (K,) SINR
    channel: Complexes  # (T, K)
    power: Reals  # (T, K) watts
    order: Codes  # (T, K)
    sinr: Reals  # (T, K)
    sic_sinr: Reals  # (T, K, K): at user k, of message m; NaN where k need not remove m


class Reception(_ReceptionFields):
    """A block of slots in which data was sent. All values are linear.

    User k removes message m before it decodes its own if `sic_order[t, k, m] < sic_order[t, k, k]` and m has power.
    Under the built-in access schemes all users have the same `order`. Where `heard` is not given, it is that of one
    antenna: `channel_k √power_m`. Plug-ins may unpack the other seven fields. With several subbands, each SINR among
    those is the one that carries the mean rate.
    """

    subband_heard: Complexes  # (T, K, K, S) `heard` in each subband
    sic_order: Codes  # (T, K, K) each message's place in each user's decoding order
    _subband_sinr: Reals | None = None

    def __new__(
        cls,
        service: Service,
        targets: Reals,
        channel: Complexes,
        power: Reals,
        order: Codes,
        sinr: Reals,
        sic_sinr: Reals,
        heard: Complexes | None = None,
        sic_order: Codes | None = None,
        subband_sinr: Reals | None = None,
    ) -> Self:
        if heard is None:
            in_band = np.eye(len(service.users)) if service.share < 1 else 1
            heard = channel[:, :, None] * np.sqrt(power)[:, None, :] * in_band + 0j
        reception = super().__new__(cls, service, targets, channel, power, order, sinr, sic_sinr)
        reception.heard, reception._subband_sinr = heard, subband_sinr
        reception.sic_order = (
            np.asarray(order)[:, None].repeat(len(service.users), 1) if sic_order is None else sic_order
        )
        return reception

    @property
    def heard(self) -> Complexes:
        """(T, K, K) √W: at user k, the amplitude of message m; 0 for one in another part of the band."""
        if self.subband_heard.shape[3] > 1:
            raise InputError(_ONE_SUBBAND.format("heard"))
        return self.subband_heard[..., 0]

    @heard.setter
    def heard(self, heard: Complexes) -> None:
        self.subband_heard = heard if np.ndim(heard) == 4 else np.asarray(heard)[..., None]

    @property
    def subband_sinr(self) -> Reals:
        """(T, K, K, S) `sic_sinr` in each subband, with each user's own message on the diagonal."""
        if self._subband_sinr is not None:
            return self._subband_sinr
        return np.where(np.eye(self.sinr.shape[1]), self.sinr[..., None], self.sic_sinr)[..., None]

    def _replace(self, **changes: Any) -> Self:  # type: ignore[override]
        """A new `channel` or `power` changes what is heard, and a new `order` or SINR holds throughout."""
        kept: dict[str, Any] = {} if changes.keys() & {"channel", "power"} else {"heard": self.subband_heard}
        kept |= {} if "order" in changes else {"sic_order": self.sic_order}
        kept |= {} if changes.keys() & {"sinr", "sic_sinr"} else {"subband_sinr": self._subband_sinr}
        return type(self)(**self._asdict() | kept | changes)


class BeamedReception(Reception):
    """Under SDMA, NOMA with several antennas, or subbands, one gain does not tell what a user hears."""

    @property
    def channel(self) -> Complexes:  # type: ignore[override]
        if self.subband_heard.shape[3] > 1:
            raise InputError(_ONE_SUBBAND.format("channel"))
        raise InputError(
            "receiver: reads reception.channel, which cannot describe SDMA, or NOMA with several antennas; "
            "use reception.heard, the amplitude of each message at each user"
        )

    def _replace(self, **changes: Any) -> Self:  # type: ignore[override]
        return super()._replace(**{"heard": self.subband_heard} | changes)

    @classmethod
    def of_one_clear_slot(cls, service: Service, targets: Reals, subbands: int) -> Self:
        """For trying a plug-in before a run."""
        ones, heard = np.ones((1, len(targets))), np.eye(len(targets), dtype=complex)[None]
        order, sic_sinr = np.zeros(ones.shape, np.int8), np.full(heard.shape, np.nan)
        heard = heard[..., None].repeat(subbands, axis=3)
        stages = np.where(heard, 1 / service.noise, np.nan)
        return cls(
            service, targets, ones.astype(complex), ones, order, ones / service.noise, sic_sinr, heard, None, stages
        )


class ReceptionInOwnOrders(BeamedReception):
    """Under an access plug-in, each user may have a decoding order of its own."""

    @property
    def order(self) -> Codes:  # type: ignore[override]
        raise InputError(
            "receiver: reads reception.order, which cannot describe an access plug-in; use reception.sic_order, each "
            "message's place in each user's order"
        )


class Decoded(NamedTuple):
    """Each (T, K)."""

    outcome: Codes
    bits: Indices | None = None
    bit_errors: Indices | None = None


class Receiver(Part):
    """Decides what each user decodes."""

    family: ClassVar[str] = "receiver"
    default_kind: ClassVar[str | None] = "threshold"
    counts_bits: ClassVar[bool] = False
    _combines: ClassVar[bool] = False  # Whether it can combine HARQ's attempts.
    _takes_any_rate: ClassVar[bool] = False  # Otherwise its rates change only with link adaptation.
    _is_coded: ClassVar[bool] = False  # It sends NR transport blocks, each in a fixed share of a slot's symbols.
    _is_uncoded: ClassVar[bool] = False  # It carries no more than its modulation's bits.
    _has_soft_buffers: ClassVar[bool] = False  # It decodes real codewords, whose soft bits HARQ keeps.
    _lowest_bler: ClassVar[float] = 0.0  # that link adaptation may aim for

    residual_interference: Residual = 0.0

    def targets(self, service: Service) -> Reals:
        """The SINR (K,) for which the AP plans each message's power. By default Shannon's."""
        return shannon_sinr(service.rates / service.share)

    @later_hook
    def carried(self, service: Service) -> Reals:
        """What a decoded slot delivers to each user (K,), in bit/s/Hz of the whole band. By default its rate."""
        return service.rates

    @abstractmethod
    def decode(self, reception: Reception, rng: np.random.Generator) -> Decoded:
        """Draw from `rng` slot by slot, as one `rng.random((T, ...))` does, so that block size changes nothing."""

    def _formats(self, service: Service, schemes: Sequence[Mcs] | None, target_bler: float) -> Formats:
        """What link adaptation chooses among and HARQ combines: these `schemes`, or else each user's own rate."""
        if schemes:
            raise InputError(
                f"link_adaptation: the receiver {self.kind!r} has error rates for one format alone; use 'nr-abstract', "
                "'nr-ldpc', 'finite-blocklength' or 'threshold'"
            )
        return Formats.of(DECODED, service.rates[:, None], service.rates[:, None], service.share)

    @property
    def _symbols_in_a_slot(self) -> int:
        """0 for a receiver that does not model symbols."""
        return 0

    def _beamed_targets(self, service: Service, stages: int) -> Reals:
        """The `targets` for several antennas, whose beams meet them with equality at up to so many stages of SIC."""
        return self.targets(service)

    def _with_bounded_targets(self) -> "Receiver":
        """For validating a scenario: with upper bounds for any targets that would take seconds to measure."""
        return self

    def _accounts(self) -> dict[str, Account | None]:
        """What it read from each of its files, by a title."""
        return {}


class _CheckedReceiver(Adapter[Receiver], family=Receiver):
    _combines = _takes_any_rate = _has_soft_buffers = False

    def _beamed_targets(self, service: Service, stages: int) -> Reals:
        return self.targets(service)

    def _formats(self, service: Service, schemes: Sequence[Mcs] | None, target_bler: float) -> Formats:
        return Receiver._formats(self.part, service, schemes, target_bler)

    def targets(self, service: Service) -> Reals:
        return self._for_each_user("targets", self.part.targets, service, "SINR target; give linear ratios, not dB")

    def carried(self, service: Service) -> Reals:
        return self._for_each_user("carried", hook(self.part, "carried"), service, "rate; give bit/s/Hz")

    def _for_each_user(self, name: str, method: Callable[[Service], Reals], service: Service, what: str) -> Reals:
        values = self.part.checked(name, self.call(method, copy.deepcopy(service)), service.rates.shape, float)
        if (values < 0).any():
            raise self.part.fault(f"returned a negative {what}")
        return values

    def decode(self, reception: Reception, rng: np.random.Generator) -> Decoded:
        answer = self.call(self.part.decode, copy.deepcopy(reception), rng)
        if not isinstance(answer, Decoded):
            raise self.part.fault("must return Decoded(outcome)")
        arrays: list[Array] = []
        for name in Decoded._fields[: None if self.part.counts_bits else 1]:
            arrays.append(self.part.checked(name, getattr(answer, name), reception.sinr.shape, np.int64))
            most = Outcome.OWN_MESSAGE_FAILED if name == "outcome" else np.iinfo(np.int32).max
            if arrays[-1].min() < 0 or arrays[-1].max() > most:
                raise self.part.fault(f"returned {name} outside 0 to {most:d}")
        return Decoded(*arrays)


def rates_of(service: Service, schemes: Sequence[Mcs] | None) -> Reals:
    """(K, F) the bit/s/Hz of each scheme in a user's share of the band, or else each user's own rate."""
    if schemes is None:
        return service.rates[:, None]
    return np.tile([service.share * scheme.efficiency for scheme in schemes], (len(service.users), 1))


def outcomes(sic_failed: Flags, own_failed: Flags) -> Codes:
    """The codes (T, K) for failures at each stage of SIC (T, K, K) and of users' own messages (T, K)."""
    outcome = own_failed * _OWN_MESSAGE_FAILED
    for stage in range(sic_failed.shape[-1]):
        outcome[sic_failed[..., stage]] = _SIC_FAILED
    return outcome


class Threshold(Receiver):
    """A message is decoded when its SINR reaches its target."""

    kind = "threshold"
    _combines: ClassVar[bool] = True
    _takes_any_rate: ClassVar[bool] = True

    def decode(self, reception: Reception, rng: np.random.Generator) -> Decoded:
        least = reception.targets * AT_TARGET
        return Decoded(outcomes(reception.sic_sinr < least[..., None, :], reception.sinr < least))

    def _formats(self, service: Service, schemes: Sequence[Mcs] | None, target_bler: float) -> Formats:
        rates = rates_of(service, schemes)
        return Formats.of(SHANNON, rates, shannon_sinr(rates / service.share), service.share)
