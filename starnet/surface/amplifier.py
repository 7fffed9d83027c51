"""An active surface: each element amplifies, and adds noise, before it splits."""

import math
from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from starnet.base.types import Complexes, Flags, Reals
from starnet.base.units import amplitude_ratio, watts
from starnet.parts.fields import Decibels, OpenDecibels
from starnet.parts.model import Model, key_fault
from starnet.surface.groups import Groups


class Amplifier(Model):
    """All elements together put out at most `power_dbm`. Each adds `noise_dbm` over the whole band at its input."""

    power_dbm: Decibels
    noise_dbm: OpenDecibels = -80.0
    max_gain_db: Decibels | None = None

    @property
    def noise(self) -> float:
        """Watts."""
        return watts(self.noise_dbm)

    @property
    def most_gain(self) -> float:
        """In amplitude."""
        return math.inf if self.max_gain_db is None else amplitude_ratio(self.max_gain_db)

    def common_gain(self, incident_w: Reals, elements: int, margin: float = 1.0) -> Reals:
        """The one amplitude gain that fills the budget, where the elements together receive `incident_w`."""
        load = np.maximum(incident_w + elements * self.noise, 1e-60)
        return np.minimum(np.sqrt(watts(self.power_dbm) / margin / load), self.most_gain)

    @model_validator(mode="after")
    def _check_noise(self) -> Self:
        if self.noise_dbm == math.inf:
            raise key_fault("noise_dbm", "must be finite, or -inf for no noise")
        return self


class AmplifierPaths(NamedTuple):
    """What decides an active surface's output and the noise that it sends to users, in T rows."""

    amplifier: Amplifier
    budget: float  # watts that may be planned for
    g: Complexes  # (T, S, N, M) to each element
    noise_paths: Reals  # (T, S, K, groups) the watts at each user for each group's |θ|² = 1
    groups: Groups

    @classmethod
    def of(
        cls, amplifier: Amplifier, g: Complexes, v_power: Reals, efficiency: float, groups: Groups, margin: float
    ) -> Self:
        """The amplifiers are backed off by the AP's `margin`, since that raises their input."""
        paths = groups.summed(v_power[..., None])[..., 0] * (amplifier.noise * efficiency**2)
        return cls(
            amplifier,
            watts(amplifier.power_dbm) / margin,
            np.broadcast_to(g, (len(paths), *g.shape[1:])),
            paths,
            groups,
        )

    def row(self, t: int) -> Self:
        return self._replace(g=self.g[t : t + 1], noise_paths=self.noise_paths[t : t + 1])

    def weakened(self, c: Complexes, behind: Flags, t: Complexes, r: Complexes, receiver_noise: float) -> Complexes:
        """The channels `c` (T, S, K, M) that give the same SINRs without the amplifiers' noise."""
        return weakened(c, 1 + passed_noise(self.noise_paths, behind, t, r) / receiver_noise)


def passed_noise(paths: Reals, behind: Flags, t: Complexes, r: Complexes, noise: float = 1.0) -> Reals:
    """`σ² Σ_n |θ_n|² |v_kn|²` (T, S, K), for power gains `paths` (T, S, K, N) and coefficients with their gains."""
    return (paths * passed_by_elements(behind, t, r, noise)[:, None]).sum(axis=3)


def passed_by_elements(behind: Flags, t: Complexes, r: Complexes, noise: float) -> Reals:
    """`σ² |θ_n|²` (T, K, N) towards each user's side."""
    return abs(np.where(behind[..., None], t[:, None], r[:, None])) ** 2 * noise


def weakened(c: Complexes, noise_rise: Reals) -> Complexes:
    """Noise enters as a weaker channel, so that SINRs, symbols and codewords need nothing more."""
    return c / np.sqrt(noise_rise)[..., None]


def outputs(g: Complexes, power_gains: Reals, beams: Complexes, noise: float) -> Reals:
    """(T, L + 1) the watts that are put out for each of the `beams` (T, S, L, M), and then for the noise."""
    incident = np.einsum("tsnm,tslm->tsln", np.broadcast_to(g, (len(beams), *g.shape[1:])), beams)
    signals = ((incident.real**2 + incident.imag**2) * power_gains[:, None, None]).sum(axis=3).mean(axis=1)
    return np.column_stack([signals, noise * power_gains.sum(axis=1)])
