"""An active surface's gains and angles to the channels, and the chain rule back, for the general descent.

The amplifiers' noise enters as a weaker channel: each user's is divided by the root of the rise in its noise.
"""

import numpy as np

from starnet.base.types import Complexes, Reals
from starnet.beamforming.general.cost import ChannelMap
from starnet.beamforming.general.state import Amplifiers
from starnet.optimizers.problems import Problems
from starnet.surface.angles import Angles
from starnet.surface.states import COUPLED, INDEPENDENT, TABLE


class Turns:
    """Given states (N, 2) whose phases turn. `together` (A, 2) says which of R and T each angle turns; A may be 0."""

    def __init__(self, states: Complexes, together: Reals) -> None:
        self._states, self._together = states, together

    def with_slopes(self, angles: Reals) -> tuple[Complexes, Complexes]:
        states = self._states * np.exp(1j * (angles @ self._together))
        return states, 1j * states * self._together[:, None]

    def random(self, elements: int, rng: np.random.Generator) -> Reals:
        return rng.uniform(-np.pi, np.pi, (elements, len(self._together)))


class ActiveMap(ChannelMap):
    """For a stack of one, from a passive `surface` (N, 2) of R and T. Unless it `may_turn`, only the gains move.

    The variables are, for each element or group, one for the gain and then its angles.
    """

    is_asked = True

    def __init__(self, problem: Problems, surface: Complexes, may_turn: bool) -> None:
        super().__init__(problem.direct[0])
        amplifier_paths, hardware, elements = problem.amplifier_paths, problem.hardware, len(surface)
        assert amplifier_paths is not None
        self._direct, self._cascade, self._sides = problem.direct[0], problem.cascade[0], problem.behind[0].astype(int)
        self._of_side, self._groups = np.eye(2)[self._sides], amplifier_paths.groups
        self._noise = amplifier_paths.noise_paths[0] / problem.formulation.band_noise
        self.amplifiers = Amplifiers.of(amplifier_paths.g[0], amplifier_paths.amplifier.noise, amplifier_paths.budget)
        self._angles: Angles | Turns
        if may_turn and not hardware.is_discrete and hardware.coupling in (COUPLED, INDEPENDENT, TABLE):
            self._angles = hardware.angles or Angles(hardware.element, None, 0)
            angles = self._angles.nearest(surface)
        else:
            together = np.ones((1, 2)) if hardware.coupling == COUPLED else np.eye(2)
            together = together[: 2 * (may_turn and not (hardware.has_phase_steps or hardware.angles))]
            self._angles, angles = Turns(surface, together), np.zeros((elements, len(together)))
        # The gain is |most · sin(usual · u / most)|, which is `usual · |u|` where the largest gain is far off.
        self.usual = usual = float(problem.common_gains()[0])
        self._most, self._unit = min(amplifier_paths.amplifier.most_gain, 1e3 * usual), 0.3 / np.sqrt(elements)
        first = np.arcsin(min(usual / self._most, 0.98)) * self._most / usual
        self._first = np.column_stack([np.full(elements, first), angles])
        self.count = self._first.size

    def starts(self, count: int, rng: np.random.Generator) -> list[Reals]:
        """The given surface twice, for two kinds of beams, and then random ones."""
        drawn = [self._angles.random(len(self._first), rng) for _ in range(count - 2)]
        starts = [self._first, self._first, *(np.column_stack([self._first[:, 0], angles]) for angles in drawn)]
        return [self._unit * start.ravel() for start in starts[:count]]

    def channels(self, x: Reals) -> Complexes:
        """Also leaves the `gains` (N,) and the passive `states` (N, 2)."""
        variables = x.reshape(self._first.shape) / self._unit
        angle = variables[:, 0] * (self.usual / self._most)
        signed = self._most * np.sin(angle)
        self.gains, self._by_variable = abs(signed), self.usual * np.cos(angle) * np.sign(signed)
        self.states, self._slopes = self._angles.with_slopes(variables[:, 1:])
        self._amplified = self.states * self.gains[:, None]
        own = self._amplified.T[self._sides]
        self._rise = 1 + (self._noise * (own.real**2 + own.imag**2)).sum(axis=2)
        self.c[:] = (self._direct + (own[:, None] @ self._cascade)[:, :, 0]) / np.sqrt(self._rise)[..., None]
        self.amplifiers.power_gains[:] = self._groups.spread(self.gains**2)
        return self.c

    def chain(self, slope: Reals) -> None:
        by_heard = self.by_c.conj() / np.sqrt(self._rise)[..., None]
        by_rise = (self.by_c.conj() * self.c).real.sum(axis=2) / self._rise
        by_amplified = (self._cascade @ by_heard[..., None]).sum(axis=0)[..., 0].T @ self._of_side
        by_amplified -= (by_rise[..., None] * self._noise).sum(axis=0).T @ self._of_side * self._amplified.conj()
        loads = self._groups.summed(self.amplifiers.loads[:, None])[:, 0]
        by_gains = (by_amplified * self.states).real.sum(axis=1) + self.amplifiers.output[1] * self.gains * loads
        slopes = slope.reshape(self._first.shape)
        slopes[:, 0] = by_gains * self._by_variable
        slopes[:, 1:] = ((self._slopes * by_amplified).real.sum(axis=2) * self.gains).T
        slope *= 2 / self._unit
