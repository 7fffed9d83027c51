"""The small tables of a scenario."""

import math
import unicodedata
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator, model_validator

from starnet.access import Access
from starnet.access.interface import OmaShares, checked_oma_shares
from starnet.base.limits import MAX_ANTENNAS, MAX_SUBBANDS
from starnet.base.rates import Modulation
from starnet.base.types import Reals
from starnet.base.units import LIGHT_MPS, thermal_noise_dbm
from starnet.mac import FullBuffer, Traffic
from starnet.mobility import Mobility
from starnet.mobility.nodes import Node
from starnet.parts.adapter import adapted_by_name
from starnet.parts.fields import Decibels, Loss, OpenDecibels, Positive, Rate, Share, Vector, Weight, decibels_or
from starnet.parts.model import Added, Model, key_fault
from starnet.parts.part import ByKind, by_name
from starnet.surface.layout import count_or_grid, grid_offsets, grid_shape


class Radio(Model):
    """The band, and how users share it."""

    carrier_hz: Annotated[float, Field(ge=1e6, le=1e15)] = 3.5e9
    noise_dbm: Annotated[float | Literal["thermal"], decibels_or("thermal")] = -80.0
    noise_figure_db: Annotated[float, Field(ge=0, le=100), Added] = 0.0
    access: Annotated[str | Access, by_name(Access)] = "noma"
    oma_shares: Annotated[OmaShares, PlainValidator(checked_oma_shares), Added] = "equal"
    common_power_share: Annotated[Annotated[float, Field(ge=0.001, le=0.999)] | None, Added] = None
    bandwidth_hz: Positive = 1e6
    subbands: Annotated[int, Field(ge=1, le=MAX_SUBBANDS), Added] = 1
    subband_powers: Annotated[Literal["optimal", "equal"], Added] = "optimal"

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if self.subbands > 1 and self.bandwidth_hz >= 2 * self.carrier_hz:
            raise key_fault("bandwidth_hz", "reaches down to 0 Hz; keep it under twice carrier_hz")
        if self.noise_figure_db and self.noise_dbm != "thermal":
            raise key_fault("noise_figure_db", 'adds only to thermal noise; set noise_dbm = "thermal", or remove it')
        return self

    @property
    def band_noise_dbm(self) -> float:
        """Each user's noise power over the whole band."""
        given = self.noise_dbm
        return thermal_noise_dbm(self.bandwidth_hz) + self.noise_figure_db if isinstance(given, str) else given

    @property
    def subband_offsets_hz(self) -> Reals:
        """(S,) from the carrier to the centre of each subband."""
        return (np.arange(self.subbands) - (self.subbands - 1) / 2) * (self.bandwidth_hz / self.subbands)

    @property
    def scheme(self) -> Access:
        """The access scheme as a part."""
        return adapted_by_name(Access, self.access)

    @property
    def wavelength_m(self) -> float:
        return LIGHT_MPS / self.carrier_hz


class AccessPoint(Node):
    """The transmitter: its array, and how much power it sends."""

    position_m: Vector = (0.0, 0.0, 0.0)
    antennas: Annotated[int | tuple[int, int], count_or_grid(MAX_ANTENNAS, "antennas"), Added] = 1
    gain_dbi: Annotated[Decibels, Added] = 0.0
    power_dbm: Decibels | None = None
    margin_db: Decibels = 0.0
    max_power_dbm: Decibels | None = None

    @property
    def count(self) -> int:
        """Of antennas."""
        return math.prod(grid_shape(self.antennas))

    def most_dbm(self, otherwise: float) -> float:
        """The fixed power, or else the cap."""
        return next(dbm for dbm in (self.power_dbm, self.max_power_dbm, otherwise) if dbm is not None)

    def offsets(self, facing_m: Reals, wavelength_m: float, position_m: Reals | None = None) -> Reals:
        """Each antenna's position (M, 3) from `position_m`: half a wavelength apart, broadside to `facing_m`."""
        direction = facing_m - (self.position_m if position_m is None else position_m)
        return grid_offsets(grid_shape(self.antennas), direction / np.linalg.norm(direction), wavelength_m / 2)


class Log(Model):
    """What the result file holds beside the usual datasets."""

    channels: bool = False
    coefficients: Annotated[bool, Added] = True


def _printable(name: str) -> str:
    if not name.strip() or len(name) > 200 or any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
        raise ValueError(f"must be 1 to 200 printable characters, not {name[:60]!r}")
    return name


class Role(NamedTuple):
    """What a receiving node is to the AP."""

    name: str
    is_served: bool  # It may be sent data, and has a rate, a weight and a share of the band.
    overhears: bool  # What it hears of the others' messages counts against their secrecy.


USER = Role("user", is_served=True, overhears=False)
EAVESDROPPER = Role("eavesdropper", is_served=False, overhears=True)


class User(Model):
    """One single-antenna receiver, and what it is sent."""

    name: Annotated[str, AfterValidator(_printable)]
    rate_bps_hz: Rate = 2.0
    weight: Annotated[Weight, Added] = 1.0
    power_share: Share | None = None
    modulation: Modulation = "qpsk"
    mobility: Annotated[Mobility, ByKind]
    eavesdropper: Annotated[bool, Added] = False
    gain_dbi: Annotated[Decibels, Added] = 0.0
    direct_loss_db: Annotated[Loss, Added] = 0.0
    k_factor_db: OpenDecibels | None = None
    aboard: Annotated[bool, Added] = False
    traffic: Annotated[Traffic, PlainValidator(Traffic.from_name_or_keys), Added] = FullBuffer()

    @property
    def role(self) -> Role:
        """Other code asks this, and not the key that chose it."""
        return EAVESDROPPER if self.eavesdropper else USER
