"""The linear minimum mean-square error estimate."""

import math
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from starnet.base.errors import InputError
from starnet.base.types import Array, Complexes, Reals
from starnet.channel import Channel
from starnet.channel.interface import has_statistics
from starnet.control.estimation.inference import by_row, pilots_by_user
from starnet.control.estimation.interface import Estimate, Estimator, Inference, Memory, Pilots
from starnet.control.estimation.priors import Prior
from starnet.control.estimation.sounding import Csi, Sounding
from starnet.parts.adapter import adapted
from starnet.parts.part import has_own_code

_FORGETTING = 0.95


class Lmmse(Estimator):
    """`ĥ = p / (p + σ²) · y`, for a channel of mean power `p` whose pilot `y` has noise of variance `σ²`.

    `mean_power` says where `p` comes from: the Rician `model`'s path loss at the users' positions, or the `pilots` so
    far. By default it is the model's if the channel is Rician and has one subband. From the pilots, several subbands
    are estimated together: each tap of their inverse DFT has its own `p`.
    """

    kind = "lmmse"
    _takes_effective_channel: ClassVar[bool] = True
    mean_power: Literal["model", "pilots"] | None = None

    def infer(self, pilots: Pilots, memory: Memory) -> Estimate:
        """With `p` learnt from the pilots: one for each user's direct channels, and one for its cascaded ones.

        `p` is the pilots' mean power less `σ²`, where each new sounding discounts the others by `_FORGETTING`.
        """
        variance = pilots.noise_variance
        if not variance:
            return pilots.direct, pilots.cascade
        if is_wide := pilots.subbands > 1:
            direct, cascade = (np.fft.ifft(heard, norm="ortho") for heard in pilots[:2])
            pilots = pilots._replace(direct=direct, cascade=cascade)
        direct, cascade = shrunk(
            pilots,
            *(_learnt_power(getattr(pilots, name), is_wide, variance, memory, name) for name in ("direct", "cascade")),
        )
        return (np.fft.fft(direct, norm="ortho"), np.fft.fft(cascade, norm="ortho")) if is_wide else (direct, cascade)

    @property
    def _keeps_pilots(self) -> bool:
        return self.pilot_power_dbm is None

    def _check_channel(self, channel: Channel) -> None:
        if self.mean_power == "model" and not has_statistics(channel):
            raise InputError(f"estimation.mean_power: the channel {channel.kind!r} states none; use 'pilots'")
        if self.mean_power == "model" and has_own_code(self):
            raise InputError(f"estimation.mean_power: the plug-in {self.kind!r} sees pilots alone; use 'pilots'")

    def _has_modelled_prior(self, channel: Channel, subbands: int) -> bool:
        by_default = adapted(channel)._is_lmmse_prior and subbands == 1
        return not self._keeps_pilots and (by_default if self.mean_power is None else self.mean_power == "model")

    def _stacked_inference(self, prior: Prior, split: Array | None) -> Inference:
        is_modelled = self._has_modelled_prior(prior.channel, len(prior.site.subband_offsets_hz))
        return partial(_from_model, split) if is_modelled else partial(_all_rows_at_once, self)


def _from_model(split: Array | None, sounding: Sounding, pilots: Pilots, memory: Memory) -> Csi:
    """With the mean powers that the model gives for the reported positions: nothing that was drawn."""
    statistics = sounding.prior.at(sounding.reported)
    direct, cascade = statistics.d.power, statistics.cascade().power
    if split is not None and np.iscomplexobj(split):
        effective = statistics.effective(*split[:, None].repeat(len(direct), axis=1))
        direct = effective.real**2 + effective.imag**2
    elif split is not None:  # Through random phases, the paths add in power.
        shares = np.where(sounding.behind[..., None], split[0], split[1])
        direct = direct + (cascade * shares[:, None, ..., None]).sum(axis=3)
    return Csi(*shrunk(pilots, direct, cascade[:, :, :, : pilots.cascade.shape[3]]), sounding.behind)


def _all_rows_at_once(estimator: Lmmse, sounding: Sounding, pilots: Pilots, memory: Memory) -> Csi:
    """No user's pilots bear on another's channels, so all drops' users can be estimated together."""
    direct, cascade = estimator.infer(pilots_by_user(pilots, slice(None)), memory if sounding.times_s else {})
    return Csi(by_row(direct, pilots.direct.shape), by_row(cascade, pilots.cascade.shape), sounding.behind)


def shrunk(pilots: Pilots, direct_power: Reals, cascade_power: Reals) -> Estimate:
    """The estimate for known mean powers, which broadcast against the pilots. Their noise must not be 0."""
    direct, cascade, variance, _, _ = pilots
    return direct * (direct_power / (direct_power + variance)), cascade * (cascade_power / (cascade_power + variance))


def _learnt_power(heard: Complexes, has_taps: bool, variance: float, memory: Memory, name: str) -> Reals:
    energy, count = memory.get(name, (0.0, 0.0))
    pooled = tuple(range(1, heard.ndim - has_taps))
    energy = _FORGETTING * energy + (heard.real**2 + heard.imag**2).sum(axis=pooled, keepdims=True)
    count = _FORGETTING * count + max(math.prod(heard.shape[axis] for axis in pooled), 1)
    memory[name] = energy, count
    # A power below its own standard error cannot be told from 0, for which the AP would plan without limit.
    return np.maximum(energy / count - variance, variance / math.sqrt(count))
