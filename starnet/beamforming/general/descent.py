"""L-BFGS on the beams and on whatever moves the channels, from several starts and from changes to the best."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from starnet.access.interface import decoding_order
from starnet.base.callbacks import calling_back
from starnet.base.lbfgs import minimise, room_for, trial_rows
from starnet.base.types import Codes, Complexes, Flags, Reals
from starnet.beamforming.beams import Beams, just_enough
from starnet.beamforming.demand import LEAST_GAIN
from starnet.beamforming.formulation import Formulation
from starnet.beamforming.general.cost import FIRST_PENALTY, SPARE, Cost, Trial
from starnet.objectives import MaxMin

# Each round sharpens the minima, and updates the floors' multipliers. A start gets the first few.
_SHARPNESS = (8.0, 60.0, 500.0, 4000.0)
_SCREENING_ROUNDS, _MOST_ROUNDS, _MOST_PENALTY = 3, 16, 1e6
_MOST_PASSES, _MEMORY = 3, 16
# A point that misses a floor counts as worse than any that meets them all.
_UNMET = 1e6
# A stream with less than this share of the power, and less than this SINR, is one that a descent was switching off.
_SPECK = 1e-3


class ChannelMap:
    """Channels (S, K, M) as a function of a surface's variables. Those of this class have none, and are fixed."""

    def __init__(self, channels: Complexes) -> None:
        self._channels = channels

    def channels(self, x: Reals) -> Complexes:
        """The effective channels."""
        return self._channels

    def chain(self, by_channels: Complexes, slope: Reals) -> None:
        """After `channels`: write the slopes in `x` of a function that has this gradient in conj(c)."""


class Found(NamedTuple):
    """The end of a descent. A lower `merit` is better."""

    x: Reals  # the surface's variables
    trial: Trial
    merit: float
    iterations: int = 0


class GeneralDescent:
    """For channels of a `shape` (S, K, M), on which each user can have about the power gain `strengths` (K,)."""

    def __init__(
        self,
        formulation: Formulation,
        shape: tuple[int, ...],
        strengths: Reals,
        has_surface: bool,
        tolerance: float = 1e-4,
        max_iterations: int = 200,
    ) -> None:
        self._formulation, self._tolerance = formulation, tolerance
        self._settings = shape, strengths, has_surface, tolerance, max_iterations
        self._history = np.empty(min(max_iterations, 100_000) + 1)
        self.cost, objective = Cost(formulation, shape, strengths, has_surface), formulation.objective
        self.served = (strengths > LEAST_GAIN) & (objective.has_floors | (formulation.targets > 0))
        self._is_smooth = objective.has_floors and not formulation.multiplex.has_sic

    def best(self, surface: ChannelMap, starts: list[Reals], rng: np.random.Generator) -> Found:
        """From each of the surface's `starts`, with beams that differ from one to the next."""
        screened = (
            self._screened(surface, x, self._start(surface.channels(x), number, rng)) for number, x in enumerate(starts)
        )
        best = min(screened, key=_merit)
        for _ in range(_MOST_PASSES):
            before = best
            for trial in self._changes(surface.channels(best.x).copy(), best.trial):
                best = min(best, self._screened(surface, before.x, trial), key=_merit)
            if not best.merit < before.merit - 10 * self._tolerance:
                break
        found = self.refined(surface, best.x, best.trial)
        return found._replace(iterations=found.iterations + best.iterations)

    def held(self, c: Complexes) -> Found:
        """The best beams for fixed channels, from as many starts as their local optima call for."""
        has_traps = self._formulation.multiplex.has_sic or self._formulation.objective.has_floors
        return self.best(ChannelMap(c), [np.empty(0)] * (2 + c.shape[1] if has_traps else 1), np.random.default_rng(0))

    def refined(self, surface: ChannelMap, x: Reals, trial: Trial) -> Found:
        """A full descent from a point. Floors that cannot be met all fall by one factor."""
        found = self._descend(surface, x, trial, range(1, _MOST_ROUNDS), self._tolerance / 100)
        if (specks := self._specks(found.trial)).any():
            fewer = replace(found.trial, served=found.trial.served & ~specks)
            without = self._descend(surface, found.x, fewer, range(2, _MOST_ROUNDS), self._tolerance / 100)
            found = (
                without._replace(iterations=found.iterations)
                if without.merit < found.merit + self._tolerance
                else found
            )
        if found.merit < _UNMET / 2 or not self.cost.budget:
            return found
        fair = GeneralDescent(replace(self._formulation, objective=MaxMin()), *self._settings)
        c, served = surface.channels(found.x), found.trial.served & fair.served
        start = fair._fresh(c, fair._first_powers(c, found.trial.order), found.trial.order, served)
        x, trial, _, iterations = fair._descend(surface, found.x, start, range(_MOST_ROUNDS), self._tolerance / 100)
        balanced = Found(x, trial, self._exact_merit(surface.channels(x), trial), iterations)
        if balanced.merit < _UNMET / 2:  # They can be met after all, from here.
            trial = replace(trial, penalty=100 * FIRST_PENALTY)
            found = self._descend(surface, x, trial, range(1, _MOST_ROUNDS), self._tolerance / 100)
        return min(found, balanced, key=_merit)

    def beams(self, c: Complexes, trial: Trial) -> Beams:
        """One row of beams. Under least power, the costliest users get none until the others' targets are met."""
        while trial.served.any():
            self.cost.exact(c, trial)
            order = np.where(trial.served[:, None], trial.order, np.int8(0))
            beams = Beams(self.cost.beams[None].copy(), order[None])
            if met := beams if self.cost.budget else just_enough(c[None], beams, self._formulation, most=1.1):
                return met
            served = trial.served.copy()
            served[np.where(served, trial.multipliers.sum(axis=0), -1).argmax()] = False
            if not served.any():
                break
            order = self._order(_gains(c), served)
            trial = self.refined(
                ChannelMap(c), np.empty(0), self._fresh(c, self._first_powers(c, order), order, served)
            ).trial
        return no_beams(c.shape)

    def _start(self, c: Complexes, number: int, rng: np.random.Generator) -> Trial:
        """Even powers in the order of the gains; then each user is favoured in turn, and other orders are tried."""
        gains, users = _gains(c), len(self.served)
        varies_order = number > 1 and (c.shape[2] > 1 or self._settings[2])
        order = self._order(gains * np.exp(rng.normal(0, 2 * varies_order, users)), self.served)
        powers = self._first_powers(c, order)
        if number > 1 and self.cost.budget and self._formulation.objective.has_floors:
            powers = powers * np.where(np.arange(users) == (number - 2) % users, 1, 0.03)
        return self._fresh(c, powers, order, self.served, rng if number else None)

    def _changes(self, c: Complexes, trial: Trial) -> Iterator[Trial]:
        """New beams in the order of the present gains; then with other users served, and other orders."""
        gains, served, powers = (
            _gains(c),
            trial.served,
            np.exp(np.clip(trial.x[: c[..., 0].size], -300, 300)).reshape(c.shape[:2]),
        )
        powers = np.where(served, powers, powers[:, served].mean())
        yield self._fresh(c, powers, self._order(gains, served), served)
        optional = np.flatnonzero(self.served & (self._formulation.targets == 0)).tolist()
        exchanges = [[one, other] for one in optional for other in optional if served[one] > served[other]]
        for toggled in (*([user] for user in optional), *exchanges):
            others = served ^ np.isin(np.arange(len(served)), toggled)
            if others.any():
                yield self._fresh(c, powers, self._order(gains, others), others)
        ranked = [user for user in np.argsort(gains) if served[user]]
        for pair in pairwise(ranked) if self._formulation.multiplex.has_sic else ():
            swapped = gains.copy()
            swapped[list(pair)] = gains[list(pair[::-1])]
            order = self._order(swapped, served)
            yield self._fresh(c, self._first_powers(c, order), order, served)

    def _order(self, gains: Reals, served: Flags) -> Codes:
        """A user with no stream counts as the weakest."""
        return decoding_order(self._formulation.access, np.where(served, gains, 1e-12 * gains[served].min()))

    def _first_powers(self, c: Complexes, order: Codes) -> Reals:
        """A stream that is decoded earlier gets more. Without a budget, they begin at what each would need alone."""
        formulation, steps = self._formulation, 4.0 ** (order.max() - order.diagonal())
        alone = formulation.noise * formulation.targets / np.maximum(_gains(c), 1e-6 * self._settings[1] + LEAST_GAIN)
        return np.broadcast_to(steps if self.cost.budget else steps * alone + 1e-100, c.shape[:2])

    def _fresh(
        self, c: Complexes, powers: Reals, order: Codes, served: Flags, rng: np.random.Generator | None = None
    ) -> Trial:
        if self.cost.budget:
            powers = powers * (self.cost.budget * len(powers) / powers[:, served].sum())
        x, units = self.cost.directions.start(c, powers, order, served, rng)
        return Trial(np.concatenate([np.log(powers + 1e-130).ravel(), x]), units, order, served, np.zeros(order.shape))

    def _screened(self, surface: ChannelMap, x: Reals, trial: Trial) -> Found:
        """A short descent. With floors its merit is the Lagrangian's, which foretells the final one."""
        found = self._descend(surface, x, trial, range(_SCREENING_ROUNDS), self._tolerance, is_final=False)
        found.trial.served = found.trial.served & ~self._specks(found.trial)
        return found

    def _descend(
        self, surface: ChannelMap, x: Reals, trial: Trial, rounds: range, tolerance: float, is_final: bool = True
    ) -> Found:
        cost, trial, own = self.cost, trial.copy(), len(x)
        both = np.concatenate([x, trial.x])
        room = room_for(len(both), _MEMORY)
        (at, slope), iterations, shortfall = (row[: len(both)] for row in trial_rows(room)), 0, np.inf
        has_floors = bool(cost.floors[trial.served].any())

        def evaluate() -> float:
            value = cost(surface.channels(at[:own]), trial, at[own:], slope[own:], sharpness)
            surface.chain(cost.by_channels, slope[:own])
            return value

        for number in rounds:
            sharpness = _SHARPNESS[min(number, len(_SHARPNESS) - 1)]
            value, steps = minimise(*calling_back(evaluate, at, slope), both, room, tolerance, self._history)
            trial.x, iterations = both[own:], iterations + max(steps, 0)
            merit = self._exact_merit(surface.channels(both[:own]), trial)
            before, shortfall = shortfall, cost.update_multipliers(trial)
            if shortfall < SPARE / 2 and (self._is_smooth or number >= len(_SHARPNESS) - 1):
                break
            if shortfall > max(before / 4, SPARE / 2):
                trial.penalty = min(4 * trial.penalty, _MOST_PENALTY)
        merit = value if has_floors and not is_final else merit
        return Found(both[:own], trial, merit if merit < np.inf else np.inf, iterations)

    def _exact_merit(self, c: Complexes, trial: Trial) -> float:
        """Under least power, a floor that is just missed is met by scaling the beams."""
        value, met = self.cost.exact(c, trial)
        return value if met >= (1 if self.cost.budget else 1 - SPARE) else _UNMET * (2 - met)

    def _specks(self, trial: Trial) -> Flags:
        """After a descent: the streams with no floor that it has all but switched off."""
        powers, is_optional = self.cost.powers.sum(axis=0), trial.served & (self._formulation.targets == 0)
        return is_optional & (powers < _SPECK * powers.sum()) & (self.cost.stages.min(axis=0) < 10 * _SPECK)


def general_beams(c: Complexes, formulation: Formulation) -> Beams:
    """The best beams found for each of the fixed channels `c` (T, S, K, M). The starts are the same for every row."""
    rows = []
    for channels in c:
        descent = GeneralDescent(formulation, channels.shape, _gains(channels), has_surface=False)
        rows.append(
            descent.beams(channels, descent.held(channels).trial) if descent.served.any() else no_beams(channels.shape)
        )
    return Beams(*map(np.concatenate, zip(*rows, strict=True)))


def no_beams(shape: tuple[int, ...]) -> Beams:
    """One row in which nobody is served."""
    return Beams(np.zeros((1, *shape), complex), np.zeros((1, shape[1], shape[1]), np.int8))


def _gains(c: Complexes) -> Reals:
    return (c.real**2 + c.imag**2).sum(axis=2).mean(axis=0)


def _merit(found: Found) -> float:
    return found.merit
