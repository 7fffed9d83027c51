"""What the general descent minimises, for one formulation and one way in which variables move the channels."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from starnet.access.allocation import even_allocation
from starnet.access.interface import WHOLE
from starnet.base.types import Codes, Complexes, Flags, Reals
from starnet.beamforming.beams import Precoding
from starnet.beamforming.formulation import Formulation
from starnet.beamforming.general import kernels, screening
from starnet.beamforming.general.allocation import is_divided
from starnet.beamforming.general.directions import AskedDirections, Pointing
from starnet.beamforming.general.kernels import FIRST_PENALTY, MARGIN, Controls
from starnet.beamforming.general.screening import Endings, Guides, Start
from starnet.beamforming.general.state import Amplifiers, Choices, Constants, Evaluation
from starnet.beamforming.general.utility import AskedUtility, kernel_address
from starnet.beamforming.interface import ASKED
from starnet.kernels.callbacks import calling_back
from starnet.kernels.jit import address_of
from starnet.kernels.lbfgs import room_for, trial_rows
from starnet.parts.part import has_own_code
from starnet.surface.parameterisation import Parameterisation, no_surface

_MEMORY = 16
_addresses: list[int] = []


class ChannelMap:
    """Channels `c` (S, K, M) as a function of a surface's `variables`. Those of this class have none.

    A subclass either has `phasors`, which the kernel moves itself, or is `is_asked` to.
    """

    count, is_asked = 0, False
    amplifiers = Amplifiers.of(np.zeros((1, 0, 1), complex), 0, 0)

    def __init__(self, channels: Complexes) -> None:
        self.c, self.by_c, self.phasors = np.array(channels), np.zeros_like(channels), _no_phasors()

    def channels(self, x: Reals) -> Complexes:
        """Write `c`, and return it."""
        return self.c

    def rescaled(self, x: Reals) -> Reals:
        """Variables for the same surface, of the size that a start has."""
        return x

    def chain(self, slope: Reals) -> None:
        """After `channels`: write the slopes in `x` of a function whose gradient in conj(c) is `by_c`."""


@cache
def _no_phasors() -> Parameterisation:
    return no_surface(1, 1)


class Trial(NamedTuple):
    """A point of the descent, with the choices that no gradient makes."""

    x: Reals  # those of `allocation.py`, and then those of the directions
    units: tuple[Reals, Reals]  # of the directions' variables, and of the common stream's
    order: Codes  # (K, L)
    served: Flags  # (L,)
    listening: Flags  # (K,)
    multipliers: Reals  # (K + 1, K)
    penalty: float = FIRST_PENALTY


class LocalOptimum(NamedTuple):
    """The end of a descent. A lower `merit` is better."""

    x: Reals  # the surface's variables
    trial: Trial
    merit: float
    iterations: int = 0


class Cost:
    """`scale` is how much the utility changes with a common factor on a good link, so that tolerances are fractions.

    Attributes:
        state: that of the last evaluation.
    """

    def __init__(
        self, formulation: Formulation, surface: ChannelMap, scale: float, with_slopes: bool, max_iterations: int
    ) -> None:
        multiplex, objective, users = formulation.multiplex, formulation.objective, len(formulation.rates)
        self.surface, self._formulation, self.link = surface, formulation, _constants_of(formulation)
        parts = np.full(users, float(multiplex.common == WHOLE))
        self.state = state = Evaluation.empty(surface.c, surface.by_c, multiplex.shares.copy(), parts)
        self._pointing, shape = Pointing.of(formulation, surface.c.shape), multiplex.in_band.shape
        self._choices = Choices(
            np.zeros(shape, np.int8), np.zeros(shape[1], bool), np.zeros(users, bool), np.zeros((users + 1, users))
        )
        numbers = np.zeros((5, 1))
        numbers[0], address = scale, 0 if has_own_code(objective) else kernel_address(type(objective))
        self._controls = controls = Controls._make(
            [surface.count, address, *numbers, np.zeros(2), np.zeros((5, 2), np.int64)]
        )
        self._allocated = state.powers.size + users * is_divided(self.link)
        self._room = room_for(surface.count + self._allocated + self._pointing.variables, _MEMORY)
        self._history, (at, slope) = np.empty(min(max_iterations, 100_000) + 1), trial_rows(self._room)
        self._callbacks: dict[int, Any] = {}  # The kernel knows them only by their addresses.
        if surface.is_asked:
            self._callbacks[kernels.SURFACE] = lambda: surface.channels(at[: surface.count]).size
            self._callbacks[kernels.SURFACE_CHAIN] = lambda: surface.chain(slope[: surface.count]) or 0  # type: ignore[func-returns-value]
        if self._pointing.rule == ASKED:
            asked = AskedDirections(formulation, state, with_slopes)
            self._callbacks |= {kernels.DIRECTIONS: asked.point, kernels.DIRECTIONS_CHAIN: asked.chain}
        if has_own_code(objective):
            self._callbacks[kernels.UTILITY] = AskedUtility(
                formulation, state, controls.power, surface.amplifiers.output, controls.by_watts
            )
        for step, callback in self._callbacks.items():
            controls.callbacks[step] = calling_back(callback)
        self._context = tuple(
            map(tuple, (surface.phasors, self.link, self._choices, state, self._pointing, controls, surface.amplifiers))
        )
        if not _addresses:
            _addresses.append(address_of(kernels.evaluate, (self._context, at, slope)))

    @property
    def pointed_variables(self) -> int:
        """How many variables the directions have."""
        return self._pointing.variables

    def screen(
        self, starts: Sequence[Start], guides: Guides, rounds: int, tolerance: float, is_smooth: bool
    ) -> LocalOptimum:
        """The best of the starts after so many rounds. The first wins a tie."""
        count, own, pointing = len(starts), self.surface.count, self._pointing
        stack = tuple(map(np.array, zip(*starts, strict=True)))
        ends = Endings(
            x=np.ones((count, own + self._allocated + pointing.variables)),
            units=np.empty((count, *pointing.units.shape)),
            common_units=np.empty((count, *pointing.common_units.shape)),
            multipliers=np.zeros((count, *self._choices.multipliers.shape)),
            penalty=np.empty(count),
            merit=np.zeros(count),
            iterations=np.zeros(count, np.int64),
        )
        work = self._room, self._history, np.empty(len(guides.targets), bool)
        settings = rounds, tolerance, is_smooth
        screening.screen(_addresses[0], self._context, work, stack, tuple(guides), tuple(ends), settings)
        n, ended = int(ends.merit.argmin()), Start(*stack)
        units = ends.units[n], ends.common_units[n]
        choices = ended.order[n], ended.served[n], ended.listening[n]
        trial = Trial(ends.x[n, own:], units, *choices, ends.multipliers[n], ends.penalty.item(n))
        return LocalOptimum(ends.x[n, :own], trial, ends.merit.item(n), ends.iterations.item(n))

    def without_negligible(self, trial: Trial, is_optional: Flags) -> Trial | None:
        """After a descent: the trial without any optional streams that it has all but switched off, or None."""
        served, listening = trial.served.copy(), trial.listening.copy()
        if screening.leave_out_negligible(self._context, is_optional, served, listening):
            return trial._replace(served=served, listening=listening)
        return None

    def descend(self, x: Reals, trial: Trial, rounds: range, tolerance: float, is_smooth: bool) -> LocalOptimum:
        """From the surface's variables `x` and a trial."""
        both, span = self._load(x, trial), (rounds.start, rounds.stop)
        _, merit, iterations = kernels.descend(
            _addresses[0], self._context, both, self._room, self._history, span, tolerance, is_smooth
        )
        multipliers, penalty = self._choices.multipliers.copy(), self._controls.penalty.item()
        reached = Trial(both[len(x) :], trial.units, trial.order, trial.served, trial.listening, multipliers, penalty)
        return LocalOptimum(both[: len(x)], reached, merit, iterations)

    def exact(self, x: Reals, trial: Trial) -> float:
        """A point's merit."""
        return kernels.exact_merit(_addresses[0], self._context, self._load(x, trial), self._room)

    def smooth(self, x: Reals, trial: Trial, sharpness: float) -> tuple[float, Reals]:
        """The cost and its slopes."""
        both, (at, slope), self._controls.sharpness[0] = self._load(x, trial), trial_rows(self._room), sharpness
        at[: len(both)] = both
        return self.again(), slope[: len(both)]

    def again(self) -> float:
        """The cost at the last point of `smooth`, on fixed channels that have since been changed in place."""
        return kernels.evaluate((self._context, *trial_rows(self._room)))

    def beams(self, x: Reals, trial: Trial) -> Precoding:
        """One row."""
        self.exact(x, trial)
        state, multiplex, allocation = self.state, self._formulation.multiplex, None
        if not multiplex.is_plain:
            allocation = even_allocation(multiplex)
            allocation["share"], allocation["part"][0, : len(state.parts)] = state.shares, state.parts * trial.listening
        return Precoding(state.beams[None].copy(), (trial.order * trial.listening[:, None])[None], allocation)

    def _load(self, x: Reals, trial: Trial) -> Reals:
        choices, pointing = self._choices, self._pointing
        choices.order[:], choices.served[:], choices.listening[:] = trial.order, trial.served, trial.listening
        choices.multipliers[:], self._controls.penalty[0] = trial.multipliers, trial.penalty
        pointing.units[:], pointing.common_units[:] = trial.units
        return np.concatenate([x, trial.x])


def _constants_of(formulation: Formulation) -> Constants:
    multiplex, objective = formulation.multiplex, formulation.objective
    are_floors = objective.has_floors or not objective.sets_rates
    return Constants(
        multiplex.in_band,
        ~formulation.listeners,
        formulation.needed * (np.log(2) * (1 + MARGIN) * are_floors),
        1 + np.log1p(formulation.targets),
        formulation.wanted,
        formulation.weights,
        float(formulation.band_noise),
        float(formulation.noise),
        float(formulation.residual),
        float(formulation.budget or 0) * objective.sets_rates,
        float(formulation.cap) if objective.sets_rates else np.inf,
        float(formulation.power_model.amplifier_efficiency),
        float(formulation.power_model.circuits_w),
        multiplex.common,
        multiplex.common_power_share / (1 - multiplex.common_power_share),
        multiplex.has_free_shares,
        formulation.has_even_powers,
        not objective.sets_rates,
    )
