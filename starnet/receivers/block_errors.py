"""Receivers that lose each block with a probability that depends on its SINR."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from starnet.base.errors import InputError
from starnet.base.names import same_name, suggestion
from starnet.base.types import Reals
from starnet.base.units import power_ratio
from starnet.coding.mcs import Mcs
from starnet.formats.account import Account
from starnet.formats.cells import Cells
from starnet.formats.table import Wanted, read_table
from starnet.formats.text import read_text
from starnet.parts.fields import Decibels, InputFile
from starnet.parts.model import Model
from starnet.receivers.formats import NORMAL, Formats
from starnet.receivers.interface import Decoded, Receiver, Reception, Service, outcomes, rates_of

Probability = Annotated[float, Field(ge=0, le=1)]
_CURVE_COLUMNS = Wanted({"sinr": ("sinr", "snr"), "bler": ("bler",)}, required=("sinr", "bler"))


class _BlockErrors(Receiver):
    """Each message is one block in each slot, and each stage of SIC fails independently."""

    @abstractmethod
    def error_rate(self, sinr: Reals, message: int, service: Service) -> Reals:
        """The chance that a message is lost at each linear `sinr`."""

    @abstractmethod
    def target(self, message: int, service: Service) -> float:
        """The linear SINR at which that chance is the planned one."""

    def targets(self, service: Service) -> Reals:
        return np.array([self.target(m, service) if rate else 0.0 for m, rate in enumerate(service.rates)])

    def decode(self, reception: Reception, rng: np.random.Generator) -> Decoded:
        def error_rate(sinrs: Reals, message: int) -> Reals:
            if sinrs.shape[1] == 1:
                return self.error_rate(sinrs[:, 0], message, reception.service)
            return self._wideband_error_rate(sinrs, message, reception.service)

        return drawn_outcomes(reception, error_rate, rng)

    def _wideband_error_rate(self, sinrs: Reals, message: int, service: Service) -> Reals:
        """For SINRs (n, S). By default it is that of the one SINR which carries their mean rate."""
        return self.error_rate(np.expm1(np.log1p(sinrs).mean(axis=1)), message, service)


def drawn_outcomes(
    reception: Reception, error_rate: Callable[[Reals, int], Reals], rng: np.random.Generator
) -> Decoded:
    """Each stage of SIC fails independently, at the `error_rate` of its subbands' SINRs (n, S) and its message."""
    stages, own = reception.subband_sinr, np.arange(len(reception.targets))
    draws, failed = rng.random(stages.shape[:3]), np.zeros(stages.shape[:3], bool)
    for m in map(int, np.flatnonzero(reception.targets)):
        attempted = ~np.isnan(stages[:, :, m, 0])
        chance = error_rate(np.ascontiguousarray(stages[attempted, m]), m)
        failed[attempted, m] = draws[attempted, m] < chance
    own_failed = failed[:, own, own]
    failed[:, own, own] = False
    return Decoded(outcomes(failed, own_failed))


class FiniteBlocklength(_BlockErrors):
    """The normal approximation `Q((log2(1 + γ) − R) / √(V/n))`, with `V = (1 − (1 + γ)^−2) log2²e`.

    Under OMA each user has `n = blocklength / K` channel uses, at `K` times its rate.
    """

    kind = "finite-blocklength"
    _combines: ClassVar[bool] = True
    blocklength: Annotated[int, Field(ge=1, le=10**12)] = 256
    target_bler: Annotated[float, Field(ge=1e-15, le=0.5)] = 1e-3

    def error_rate(self, sinr: Reals, message: int, service: Service) -> Reals:
        return _normal_approximation(sinr, service.rates[message] / service.share, self.blocklength * service.share)

    def _wideband_error_rate(self, sinrs: Reals, message: int, service: Service) -> Reals:
        """Parallel channels have the mean of their capacities, and of their dispersions."""
        from scipy.special import ndtr

        if type(self).error_rate is not FiniteBlocklength.error_rate:
            return super()._wideband_error_rate(sinrs, message, service)
        capacities, nats = np.log1p(sinrs), service.rates[message] / service.share * np.log(2)
        dispersion = abs(np.expm1(-2 * capacities)).mean(axis=1)
        with np.errstate(divide="ignore", over="ignore"):
            return ndtr((nats - capacities.mean(axis=1)) * np.sqrt(self.blocklength * service.share / dispersion))

    def target(self, message: int, service: Service) -> float:
        return _normal_target(
            service.rates[message] / service.share, self.blocklength * service.share, self.target_bler
        )

    def _formats(self, service: Service, schemes: Sequence[Mcs] | None, target_bler: float) -> Formats:
        rates, uses = rates_of(service, schemes), self.blocklength * service.share
        targets = [
            [_normal_target(rate / service.share, uses, target_bler) if rate else 0.0 for rate in row] for row in rates
        ]
        return Formats.of(NORMAL, rates, np.array(targets), service.share, self.blocklength)


def _normal_approximation(sinr: Reals, bits: float, channel_uses: float) -> Reals:
    from scipy.special import ndtr

    capacity = np.log1p(sinr)
    with np.errstate(divide="ignore", over="ignore"):
        return ndtr((bits * np.log(2) - capacity) * np.sqrt(channel_uses / abs(np.expm1(-2 * capacity))))


@lru_cache(maxsize=1024)
def _normal_target(bits: float, channel_uses: float, error_rate: float) -> float:
    from scipy.optimize import brentq

    def excess(log_sinr: float) -> float:
        return float(_normal_approximation(np.exp(log_sinr), bits, channel_uses)) - error_rate

    return float(np.exp(brentq(excess, -740, 700, xtol=1e-14, maxiter=500)))


def _curve_table(path: Path) -> Cells:
    return read_table(path, read_text(path, code_page="cp1252"), _CURVE_COLUMNS)


class Curve(Model):
    """Block error rate against SINR, as two lists or as a table file with the columns `sinr` (in dB) and `bler`."""

    sinr_db: tuple[Decibels, ...] | None = None
    bler: tuple[Probability, ...] | None = None
    path: InputFile | None = None

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        if self.path is not None or self.sinr_db is not None or self.bler is not None:
            self.points  # noqa: B018
        return self

    @cached_property
    def points(self) -> tuple[Reals, Reals]:
        if (self.path is None) == (self.sinr_db is None) or (self.sinr_db is None) != (self.bler is None):
            raise InputError("give the curve either as sinr_db and bler, or as path")
        if self.path is None:
            sinr_db, bler = np.array(self.sinr_db), np.array(self.bler)
            places = [f"point {n}" for n in range(len(bler))]
        else:
            table = _curve_table(self.path)
            sinr_db, bler = table.numbers("sinr", {"db": 1.0}), table.numbers("bler", {"%": 0.01, "-": 1.0})
            places = [f"{self.path}, line {line}" for line in table.lines]
        if len(sinr_db) != len(bler) or len(bler) < 2:
            raise InputError(f"the curve has {len(sinr_db)} SINRs and {len(bler)} error rates; give two or more pairs")
        for wrong, rule in (
            ((bler < 0) | (bler > 1), "bler must lie between 0 and 1"),
            (np.diff(sinr_db, prepend=-np.inf) <= 0, "SINR must rise from point to point; sort the curve"),
            (np.diff(bler, prepend=1) > 0, "bler must not rise with SINR; smooth the curve"),
        ):
            if wrong.any():
                raise InputError(f"{places[wrong.argmax()]}: {rule}")
        return sinr_db, bler

    def account(self) -> Account | None:
        """What was read from the file, if there is one."""
        if self.path is None:
            return None
        table = _curve_table(self.path)
        used = table.used({"sinr": "SINR in dB", "bler": "BLER" + " in %" * (table.units.get("bler") == "%")})
        return Account(self.path, used, table.unused(), "check that the curve is the one you mean, and remove the rest")

    def at(self, level_db: Reals) -> Reals:
        """Linear in log BLER between points, or in BLER towards a 0. It is 1 below the curve, and level above it."""
        sinr_db, bler = self.points
        positive = int(np.count_nonzero(bler))
        chance = np.interp(level_db, sinr_db, bler)
        if positive:
            logarithmic = np.exp(np.interp(level_db, sinr_db[:positive], np.log(bler[:positive])))
            chance = np.where(level_db <= sinr_db[positive - 1], logarithmic, chance)
        return np.where(level_db < sinr_db[0] - 1e-8, 1.0, chance)

    def level_for(self, target: float) -> float:
        """The least SINR in dB at which the curve is down to `target`."""
        sinr_db, bler = self.points
        if not bler[-1] <= target <= bler[0]:
            raise InputError(
                f"receiver.target_bler: {target:g} is outside the curve, which runs from {bler[0]:g} to {bler[-1]:g}; "
                "choose a value within it"
            )
        end = int(np.argmax(bler <= target))
        pair = [end, max(end - 1, 0)]
        scale = np.log if bler[end] > 0 else np.asarray
        return float(np.interp(scale(target), scale(bler[pair]), sinr_db[pair]))


class BlerTable(_BlockErrors, Curve):
    """Block errors from a measured curve: one for all users, or one in `per_user` for each user's message."""

    kind = "bler-table"
    target_bler: Annotated[float, Field(gt=0, lt=1)] = 0.1
    per_user: dict[str, Curve] = Field(default_factory=dict)

    def targets(self, service: Service) -> Reals:
        for name in self.per_user:
            if same_name(name, service.users) is None:
                raise InputError(f"receiver.per_user: unknown user {name!r}; {suggestion(name, service.users)}")
        return super().targets(service)

    def error_rate(self, sinr: Reals, message: int, service: Service) -> Reals:
        with np.errstate(divide="ignore"):
            return self._curve(service.users, message).at(10 * np.log10(sinr))

    def target(self, message: int, service: Service) -> float:
        return power_ratio(self._curve(service.users, message).level_for(self.target_bler))

    def _accounts(self) -> dict[str, Account | None]:
        own = {f"BLER read for {name}": curve.account() for name, curve in self.per_user.items()}
        return {"BLER read": self.account()} | own

    def _curve(self, users: tuple[str, ...], message: int) -> Curve:
        user = users[message]
        curve = next((one for name, one in self.per_user.items() if same_name(name, users) == user), self)
        if curve.path is None and curve.bler is None:
            raise InputError(f"receiver: has no curve for user {user!r}; give sinr_db and bler, or path")
        return curve
