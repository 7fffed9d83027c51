"""L-BFGS on the beams and on whatever moves the channels, from several starts and from changes to the best."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from starnet.access.allocation import even_allocation
from starnet.access.interface import DIVIDED, WHOLE
from starnet.base.stacks import concatenated
from starnet.base.types import Codes, Complexes, Flags, Reals
from starnet.beamforming.beams import Precoding, just_enough, water_filled
from starnet.beamforming.demand import LEAST_GAIN
from starnet.beamforming.formulation import Formulation
from starnet.beamforming.general.cost import FIRST_PENALTY, ChannelMap, Cost, LocalOptimum, Trial
from starnet.beamforming.general.kernels import UNMET
from starnet.beamforming.interface import NULLING
from starnet.objectives import MaxMin

# A start gets the first few rounds.
_SCREENING_ROUNDS, _MOST_ROUNDS, _MOST_PASSES = 3, 16, 3
# With more users than this, the starts and the changes that are tried no longer grow with their number.
MANY_USERS = 8
# A descent was switching a stream off if it has less than this share of the power, and under ten times this in nats.
_NEGLIGIBLE = 1e-3
NO_VARIABLES = np.empty(0)


class GeneralDescent:
    """For channels of a `shape` (S, K, M), on which each user can have about the power gain `strengths` (K,).

    Attributes:
        servable: (K,) the users who can be reached, and who ask for something or may be given something.
    """

    def __init__(
        self,
        formulation: Formulation,
        shape: tuple[int, ...],
        strengths: Reals,
        has_surface: bool,
        tolerance: float = 1e-4,
        max_iterations: int = 200,
    ) -> None:
        self._formulation, self._tolerance, self._strengths, self._shape = formulation, tolerance, strengths, shape
        self._has_surface, self._max_iterations = has_surface, max_iterations
        objective, multiplex = formulation.objective, formulation.multiplex
        self.servable = (strengths > LEAST_GAIN) & formulation.claimants
        self._is_smooth = (
            objective.has_floors
            and not (multiplex.has_order or multiplex.common or formulation.cap < np.inf)
            and formulation.eavesdroppers is None
        )
        # Zero forcing has a null for each eavesdropper, and for each other stream in the band.
        is_limited = formulation.beamformer._rule == NULLING and not multiplex.is_orthogonal
        self._most_streams = shape[2] - int((~formulation.listeners).sum()) if is_limited else shape[1]
        self._power = _usual_power(formulation, strengths) if objective.sets_rates else 0.0
        self._scale = _sensitivity(formulation, strengths, self._power) if objective.sets_rates else 1.0
        self._fixed = self.cost_on(ChannelMap(np.zeros(shape, complex)))

    def cost_on(self, surface: ChannelMap) -> Cost:
        return Cost(self._formulation, surface, self._scale, self._has_surface, self._max_iterations)

    def fixed(self, c: Complexes) -> Cost:
        """The cost on these channels. There is one such cost, whose channels each call replaces."""
        self._fixed.surface.c[:] = c
        return self._fixed

    def best(self, cost: Cost, starts: list[Reals], rng: np.random.Generator) -> LocalOptimum:
        """From each of the surface's `starts`, with beams that differ from one to the next."""
        best = min(
            (self._screened(cost, x, self.start(cost, x, number, rng)) for number, x in enumerate(starts)), key=_merit
        )
        for _ in range(_MOST_PASSES):
            before = best
            for trial in list(self._changes(cost, before)):
                best = min(best, self._screened(cost, before.x, trial), key=_merit)
            if not best.merit < before.merit - 10 * self._tolerance:
                break
        found = self.refined(cost, best.x, best.trial)
        return found._replace(iterations=found.iterations + best.iterations)

    def held(self, c: Complexes) -> LocalOptimum:
        """The best beams for fixed channels, from as many starts as their local optima call for."""
        multiplex, users = self._formulation.multiplex, min(c.shape[1], MANY_USERS)
        has_traps = multiplex.has_order or self._formulation.objective.has_floors
        count = 2 + users if has_traps else users if multiplex.common else 1
        return self.best(self.fixed(c), [NO_VARIABLES] * count, np.random.default_rng(0))

    def refined(self, cost: Cost, x: Reals, trial: Trial) -> LocalOptimum:
        """A full descent from a point. Floors that cannot be met all fall by one factor."""
        found = self._finished(cost, x, trial, 1)
        if (negligible := self._negligible(cost, found.trial)).any():
            without = self._finished(cost, found.x, self._without(found.trial, negligible), 2)
            found = (
                without._replace(iterations=found.iterations)
                if without.merit < found.merit + self._tolerance
                else found
            )
        formulation = self._formulation
        if (
            found.merit < UNMET / 2
            or not formulation.objective.sets_rates
            or (most := formulation.budget or formulation.cap) == np.inf
        ):
            return found
        settings = self._shape, self._strengths, self._has_surface, self._tolerance, self._max_iterations
        fair = GeneralDescent(replace(formulation, objective=MaxMin(), budget=most), *settings)
        fair_cost = fair.cost_on(cost.surface)
        x, trial, _, iterations = fair._finished(fair_cost, found.x, fair.start(fair_cost, found.x, 0, None), 0)
        trial.x[: fair_cost.state.powers.size] = np.log(fair_cost.state.powers + 1e-130).ravel()
        balanced = LocalOptimum(x, trial, cost.exact(x, trial), iterations)
        if balanced.merit < UNMET / 2:  # They can be met after all, from here.
            found = self._finished(cost, x, replace(trial, penalty=100 * FIRST_PENALTY), 1)
        return min(found, balanced, key=_merit)

    def beams(self, c: Complexes, trial: Trial, has_amplifiers: bool = False) -> Precoding:
        """One row of beams. Under least power, the costliest users get none until the others' targets are met."""
        cost, formulation = self.fixed(c), self._formulation
        while trial.listening.any():
            beams = cost.beams(NO_VARIABLES, trial)
            beams = beams if has_amplifiers else water_filled(c[None], beams, formulation)
            if met := beams if formulation.objective.sets_rates else just_enough(c[None], beams, formulation, most=1.1):
                return met
            listening = trial.listening.copy()
            listening[np.where(listening, trial.multipliers[:-1].sum(axis=0), -1).argmax()] = False
            if not listening.any():
                break
            trial = self.refined(cost, NO_VARIABLES, self._fresh(cost, _gains(c), listening)).trial
        return no_beams(formulation, c.shape)

    def start(self, cost: Cost, x: Reals, number: int, rng: np.random.Generator | None) -> Trial:
        """Even powers in the order of the gains; then each user is favoured in turn, and other orders are tried."""
        gains, users, formulation = _gains(cost.surface.channels(x)), len(self.servable), self._formulation
        if rng is not None:
            gains = gains * np.exp(rng.normal(0, 2 * (number > 1 and (self._shape[2] > 1 or self._has_surface)), users))
        favour = np.ones(len(formulation.multiplex.shares))
        if number > 1 and formulation.objective.sets_rates and formulation.objective.has_floors:
            favour[:users] = np.where(np.arange(users) == (number - 2) % users, 1, 0.03)
        elif number and formulation.multiplex.common == DIVIDED:  # Mostly common, or mostly private.
            favour[users] = 10.0 if number % 2 else 0.05
        return self._fresh(cost, gains, self.servable, favour=favour, rng=rng if number else None)

    def _changes(self, cost: Cost, found: LocalOptimum) -> Iterator[Trial]:
        """New beams in the order of the present gains; then with other streams sent, and in other orders."""
        gains, trial, users = _gains(cost.surface.channels(found.x)), found.trial, len(self.servable)
        served, multiplex = trial.served, self._formulation.multiplex
        powers = np.exp(np.clip(trial.x[: cost.state.powers.size], -300, 300)).reshape(-1, len(served))
        powers = np.where(served, powers, powers[:, served].mean())
        yield self._fresh(cost, gains, trial.listening, served, powers)
        if len(powers) > 1 and not self._formulation.has_even_powers:  # No gradient revives a subband that is off.
            even = np.broadcast_to(powers.mean(axis=0), powers.shape)
            yield self._fresh(cost, gains, trial.listening, served, even)
            if served[:users].sum() > 1 and not multiplex.is_orthogonal:
                yield self._fresh(cost, gains, trial.listening, served, even * _ofdma_factors(cost.state.c, served))
        optional = np.flatnonzero(self._optional(trial.listening)[:users]).tolist()
        exchanges = [[one, other] for one in optional for other in optional if served[one] > served[other]]
        toggles = [[user] for user in optional] + exchanges * (not multiplex.common or self._most_streams < users)
        for toggled in toggles[: MANY_USERS**2 if users <= MANY_USERS else 2 * MANY_USERS]:
            others = served.copy()
            others[toggled] ^= True
            if others.any() and bool(multiplex.common_power_share) <= others[:users].sum() <= self._most_streams:
                yield self._fresh(cost, gains, trial.listening if multiplex.common else others, others, powers)
        for user in np.flatnonzero(self._may_stop_listening(trial.listening))[:MANY_USERS]:
            others = np.arange(len(served)) != user
            if (served & others)[:users].any() or not multiplex.common_power_share:
                yield self._fresh(cost, gains, trial.listening & others[:users], served & others, powers)
        ranked = [user for user in np.argsort(gains) if served[user]]
        for pair in pairwise(ranked) if multiplex.has_order else ():
            swapped = gains.copy()
            swapped[list(pair)] = gains[list(pair[::-1])]
            yield self._fresh(cost, swapped, trial.listening, served)

    def _may_stop_listening(self, listening: Flags) -> Flags:
        """(K,) users with no floor, each of whom holds RSMA's common stream down to its own SINR while it listens."""
        is_free = self._formulation.multiplex.common == DIVIDED and listening.sum() > 1
        return listening & (self._formulation.targets == 0) & is_free

    def _optional(self, listening: Flags) -> Flags:
        """(L,) the streams that may be left out: those of users with no floor, or whom a common stream can serve."""
        common = self._formulation.multiplex.common
        if common:
            return np.append(listening & (common == DIVIDED), False)
        return self.servable & (self._formulation.targets == 0)

    def _fresh(
        self,
        cost: Cost,
        gains: Reals,
        listening: Flags,
        served: Flags | None = None,
        powers: Reals | None = None,
        favour: Reals | None = None,
        rng: np.random.Generator | None = None,
    ) -> Trial:
        """On the cost's present channels, in the order of `gains`. A user who decodes nothing counts as the weakest."""
        formulation, common = self._formulation, self._formulation.multiplex.common
        if served is None:
            served = listening & (common != WHOLE)
            if served.sum() > self._most_streams:  # Those with floors come first, and then the strongest.
                served[np.lexsort((-gains, formulation.targets == 0, ~served))[self._most_streams :]] = False
            served, listening = (np.append(served, True), listening) if common else (served, served)
        order = formulation.order_for(np.where(listening, gains, 1e-12 * gains[listening].min()))
        powers = self._first_powers(cost.state.c, order) if powers is None else powers
        powers = powers if favour is None else powers * favour
        if self._power:
            powers = powers * (self._power * len(powers) / powers[:, served].sum())
        return cost.fresh(powers, order, served, listening, rng)

    def _first_powers(self, c: Complexes, order: Codes) -> Reals:
        """A stream that is decoded earlier gets more. Under least power, they begin at what each would need alone."""
        formulation, steps = self._formulation, 4.0 ** (order.max() - order.diagonal())
        if not self._power:
            steps = (
                steps
                * formulation.noise
                * formulation.targets
                / np.maximum(_gains(c), 1e-6 * self._strengths + LEAST_GAIN)
                + 1e-100
            )
        return np.tile(np.append(steps, steps.sum()) if formulation.multiplex.common else steps, (len(c), 1))

    def _screened(self, cost: Cost, x: Reals, trial: Trial) -> LocalOptimum:
        """A short descent. With floors its merit is the Lagrangian's, which foretells the final one."""
        value, found = cost.descend(x, trial, range(_SCREENING_ROUNDS), self._tolerance, self._is_smooth)
        if cost.link.floors[trial.listening].any() or len(cost.surface.amplifiers.loads):
            found = found._replace(merit=value if value < np.inf else np.inf)
        negligible = self._negligible(cost, found.trial)
        return found._replace(trial=self._without(found.trial, negligible)) if negligible.any() else found

    def _finished(self, cost: Cost, x: Reals, trial: Trial, first_round: int) -> LocalOptimum:
        return cost.descend(x, trial, range(first_round, _MOST_ROUNDS), self._tolerance / 100, self._is_smooth)[1]

    def _negligible(self, cost: Cost, trial: Trial) -> Flags:
        """After a descent: the streams that may be left out, and that it has all but switched off."""
        powers = cost.state.powers.sum(axis=0)
        chosen = powers[:-1] if self._formulation.multiplex.common_power_share else powers
        return (
            trial.served
            & self._optional(trial.listening)
            & (powers < _NEGLIGIBLE * chosen.sum())
            & (cost.state.nats < 10 * _NEGLIGIBLE)
        )

    def _without(self, trial: Trial, streams: Flags) -> Trial:
        served = trial.served & ~streams
        return replace(
            trial, served=served, listening=trial.listening if self._formulation.multiplex.common else served
        )


def general_beams(c: Complexes, formulation: Formulation) -> Precoding:
    """The best beams found for each of the fixed channels `c` (T, S, K, M). The starts are the same for every row."""
    rows = []
    for channels in c:
        descent = GeneralDescent(formulation, channels.shape, _gains(channels), has_surface=False)
        is_heard = descent.servable.any()
        rows.append(
            descent.beams(channels, descent.held(channels).trial) if is_heard else no_beams(formulation, channels.shape)
        )
    return concatenated(rows)


def no_beams(formulation: Formulation, shape: tuple[int, ...]) -> Precoding:
    """One row in which nobody is served."""
    multiplex = formulation.multiplex
    vectors = np.zeros((1, shape[0], len(multiplex.shares), shape[2]), complex)
    order = np.zeros((1, *multiplex.in_band.shape), np.int8)
    return Precoding(vectors, order, None if multiplex.is_plain else even_allocation(multiplex))


def _usual_power(formulation: Formulation, strengths: Reals) -> float:
    """The budget or, where the objective chooses, about that of the best efficiency and clear of the cap."""
    if formulation.budget is not None:
        return formulation.budget
    gain = max(strengths[formulation.listeners].mean(), LEAST_GAIN) / formulation.noise
    circuits = formulation.power_model.circuits_w * formulation.power_model.amplifier_efficiency
    return min(
        max(circuits / np.log(np.e + circuits * gain), (0.1 + formulation.targets.sum()) / gain), formulation.cap / 2
    )


def _sensitivity(formulation: Formulation, strengths: Reals, power: float) -> float:
    """How much the utility changes with a factor on each rate and received power, on a good link."""
    (users, streams), step = formulation.multiplex.in_band.shape, 1e-4
    received = np.eye(users, streams) * (power * strengths / users)[:, None]
    rates = formulation.multiplex.share * np.log2(1 + received.diagonal() / formulation.noise)
    factors = 1 + step * np.eye(2 * users + 2, 2 * users + 1, -1)
    link = formulation.link_state(
        rates * factors[:, :users], power * factors[:, -1], lambda: received * factors[:, users:-1, None]
    )
    values = formulation.objective.utility(link)
    changes = abs(values[1:] - values[0]) / step
    return float(changes[:-1].sum() or changes[-1] or 1.0)


def _ofdma_factors(c: Complexes, served: Flags) -> Reals:
    """Factors (S, L) on the powers that come near to OFDMA: the users take their best free subbands in turn."""
    gains, users = (c.real**2 + c.imag**2).sum(axis=2), np.flatnonzero(served[: c.shape[1]])
    factors = np.full((len(c), len(served)), _NEGLIGIBLE)
    for user in np.resize(users, len(c)):
        subband = gains[:, user].argmax()
        factors[subband, user], gains[subband] = len(users), -1
    return factors


def _gains(c: Complexes) -> Reals:
    return (c.real**2 + c.imag**2).sum(axis=2).mean(axis=0)


def _merit(found: LocalOptimum) -> float:
    return found.merit
