"""The small tables of a scenario."""

import unicodedata
from typing import Annotated

from pydantic import AfterValidator, Field

from starnet.access.power import Access
from starnet.base.fields import Decibels, Positive, Rate, Vector
from starnet.base.model import Model
from starnet.base.part import ByKind
from starnet.mobility import Mobility
from starnet.receivers.interface import Modulation

LIGHT_MPS = 299_792_458.0


class Radio(Model):
    """The band, and how users share it."""

    carrier_hz: Annotated[float, Field(ge=1e6, le=1e15)] = 3.5e9
    noise_dbm: Decibels = -80.0
    access: Access = "noma"
    bandwidth_hz: Positive = 1e6

    @property
    def wavelength_m(self) -> float:
        return LIGHT_MPS / self.carrier_hz


class AccessPoint(Model):
    """The transmitter."""

    position_m: Vector = (0.0, 0.0, 0.0)
    margin_db: Decibels = 0.0
    max_power_dbm: Decibels | None = None


class Log(Model):
    """What the result file holds beside the usual datasets."""

    channels: bool = False


def _printable(name: str) -> str:
    if not name.strip() or len(name) > 200 or any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
        raise ValueError(f"must be 1 to 200 printable characters, not {name[:60]!r}")
    return name


class User(Model):
    """One single-antenna receiver, and what it is sent."""

    name: Annotated[str, AfterValidator(_printable)]
    rate_bps_hz: Rate = 2.0
    modulation: Modulation = "qpsk"
    mobility: Annotated[Mobility, ByKind]
