"""What a beamformer provides."""

from abc import abstractmethod
from typing import ClassVar

from starnet.base.types import Complexes, Reals
from starnet.parts.adapter import Adapter
from starnet.parts.part import Part

# How the general descent's kernel points the beams: freely, by one of the linear rules, or by asking the part.
FREE, MATCHED, NULLING, REGULARISED, ASKED = range(5)


class Beamformer(Part):
    """Points each stream's beam. starnet optimises the powers and the surface for those directions."""

    family: ClassVar[str] = "beamformer"
    default_kind: ClassVar[str | None] = "optimal"
    is_free: ClassVar[bool] = False  # Whether the directions are optimised too.
    _rule: ClassVar[int] = ASKED

    @abstractmethod
    def directions(self, channels: Complexes, noise: float, power: Reals) -> Complexes:
        """(..., K, M) of any length, for `channels` (..., K, M). User k hears a beam w as `channels[..., k, :] @ w`.

        `noise` and `power` (..., 1, 1) are in watts. Without a fixed power, `power` is what the rates would need if
        there were no interference.
        """


class _CheckedBeamformer(Adapter[Beamformer], family=Beamformer):
    is_free, _rule = False, ASKED

    def directions(self, channels: Complexes, noise: float, power: Reals) -> Complexes:
        answer = self.call(self.part.directions, channels.copy(), noise, power.copy())
        return self.part.checked("directions", answer, channels.shape, complex)


class OptimalBeamformer(Beamformer):
    """The directions are optimised with the powers. Under a fixed split of the power they are matched."""

    kind = "optimal"
    is_free: ClassVar[bool] = True
    _rule: ClassVar[int] = FREE

    def directions(self, channels: Complexes, noise: float, power: Reals) -> Complexes:
        return channels.conj()
