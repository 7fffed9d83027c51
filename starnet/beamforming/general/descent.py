"""L-BFGS on the beams and on whatever moves the channels, from several starts and from changes to the best."""

import operator
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from starnet.access.allocation import even_allocation
from starnet.access.interface import DIVIDED, WHOLE
from starnet.base.types import Complexes, Flags, Reals
from starnet.beamforming.beams import Precoding, just_enough, water_filled
from starnet.beamforming.demand import LEAST_GAIN
from starnet.beamforming.formulation import Formulation
from starnet.beamforming.general.cost import ChannelMap, Cost, LocalOptimum, Trial
from starnet.beamforming.general.kernels import FIRST_PENALTY, UNMET
from starnet.beamforming.general.screening import NEGLIGIBLE, Guides, Start
from starnet.beamforming.interface import FREE, NULLING, REGULARISED
from starnet.objectives import MaxMin

# A start gets the first few rounds.
_SCREENING_ROUNDS, _MOST_ROUNDS, _MOST_PASSES = 3, 16, 3
# With more users than this, the starts and the changes that are tried no longer grow with their number.
MANY_USERS = 8
NO_VARIABLES = np.empty(0)
_DEEPEST_SNR = 1e10
_SEED = np.random.SeedSequence(0)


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
        self.formulation, self._tolerance, self.strengths, self._shape = formulation, tolerance, strengths, shape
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
        # A stream may be left out if a common one can serve its user, or if that user has no floor.
        is_optional = self.servable & (multiplex.common == DIVIDED if multiplex.common else formulation.targets == 0)
        self._has_optional = bool(is_optional.any())
        self._guides = Guides(formulation.targets, strengths, is_optional, float(self._power))
        self._no_favour = np.ones(len(multiplex.shares))
        self._first_powers = np.zeros((shape[0], len(multiplex.shares)))
        self._only_order = None if multiplex.has_order else formulation.order_for(np.ones(shape[1]))

    @cached_property
    def _fixed(self) -> Cost:
        return self.cost_on(ChannelMap(np.zeros(self._shape, complex)))

    def cost_on(self, surface: ChannelMap) -> Cost:
        return Cost(self.formulation, surface, self._scale, self._has_surface, self._max_iterations)

    def fixed(self, c: Complexes) -> Cost:
        """The cost on these channels. There is one such cost, whose channels each call replaces."""
        self._fixed.surface.c[:] = c
        return self._fixed

    def best(self, cost: Cost, starts: list[Reals], rng: np.random.Generator) -> LocalOptimum:
        """From each of the surface's `starts`, with beams that differ from one to the next."""
        best = self._screened(cost, [self._start(cost, x, number, rng) for number, x in enumerate(starts)])
        for _ in range(_MOST_PASSES):
            before = best
            best = min(best, self._screened(cost, list(self._changes(cost, before))), key=_merit)
            if not best.merit < before.merit - 10 * self._tolerance:
                break
        found = self.refined(cost, best.x, best.trial)
        return found._replace(iterations=found.iterations + best.iterations)

    def held(self, c: Complexes) -> LocalOptimum:
        """The best beams for fixed channels, from as many starts as their local optima call for."""
        multiplex, users = self.formulation.multiplex, min(c.shape[1], MANY_USERS)
        has_traps = multiplex.has_order or self.formulation.objective.has_floors
        count = 2 + users if has_traps else users if multiplex.common else 1
        return self.best(self.fixed(c), [NO_VARIABLES] * count, np.random.Generator(np.random.PCG64(_SEED)))

    def continued(self, cost: Cost, earlier: LocalOptimum) -> LocalOptimum:
        """A full descent from the surface, the powers and the choices that suited channels near to these.

        The variables are made anew, as they would drift to scales at which the descent stalls.
        """
        trial, powers = earlier.trial, self._powers_of(earlier.trial)
        powers = np.maximum(powers, NEGLIGIBLE * (powers * trial.served).max())
        if len(earlier.x) + len(trial.x) == powers.size:  # Nothing else varies, as in one antenna's power control.
            return self.refined(cost, earlier.x, trial._replace(x=np.log(powers).ravel(), penalty=FIRST_PENALTY))
        start = Start(
            surface=cost.surface.rescaled(earlier.x),
            order=trial.order,
            served=trial.served,
            listening=trial.listening,
            powers=powers,
            favour=self._no_favour,
            most_snr=_DEEPEST_SNR,
            jitter=np.zeros(cost.pointed_variables),
        )
        return self.refined(cost, start.surface, self._made(cost, start)._replace(multipliers=trial.multipliers))

    def may_continue(self, trial: Trial) -> bool:
        """Not if an answer favours some users or subbands. A gradient never finds that others have become better."""
        formulation, served = self.formulation, trial.served
        has_streams = formulation.multiplex.common != WHOLE
        if self._has_rival_optima or (has_streams and any(map(operator.gt, self.servable.tolist(), served.tolist()))):
            return False
        if formulation.objective.has_floors and trial.multipliers[:-1].any():  # A user is held at its floor.
            return False
        if self._shape[0] == 1 or formulation.has_even_powers:
            return True
        powers = self._powers_of(trial)[:, served]
        return bool((powers.min(axis=0) > NEGLIGIBLE * powers.max(axis=0)).all())

    @cached_property
    def _has_rival_optima(self) -> bool:
        """Whether users must interfere, beams leave the order of SIC open, or a common stream could serve any user."""
        formulation, users, antennas = self.formulation, int(self.servable.sum()), self._shape[2]
        multiplex = formulation.multiplex
        if multiplex.is_orthogonal or users == 1:
            return False
        if multiplex.has_order:
            return antennas > 1
        if multiplex.common == DIVIDED and (multiplex.common_power_share or formulation.targets.any()):
            return True
        return users > antennas or formulation.beamformer._rule not in (FREE, NULLING, REGULARISED)

    def merit_of(self, utility: float) -> float:
        """That of a point which meets the floors."""
        return -utility / self._scale

    def refined(self, cost: Cost, x: Reals, trial: Trial) -> LocalOptimum:
        """A full descent from a point. Floors that cannot be met all fall by one factor."""
        found = self._finished(cost, x, trial, 1)
        if self._has_optional and (fewer := cost.without_negligible(found.trial, self._guides.is_optional)):
            without = self._finished(cost, found.x, fewer, 2)
            found = (
                without._replace(iterations=found.iterations)
                if without.merit < found.merit + self._tolerance
                else found
            )
        formulation = self.formulation
        if (
            found.merit < UNMET / 2
            or not formulation.objective.sets_rates
            or (most := formulation.budget or formulation.cap) == np.inf
        ):
            return found
        settings = self._shape, self.strengths, self._has_surface, self._tolerance, self._max_iterations
        fair = GeneralDescent(replace(formulation, objective=MaxMin(), budget=most), *settings)
        fair_cost = fair.cost_on(cost.surface)
        x, trial, _, iterations = fair._finished(fair_cost, found.x, fair.start(fair_cost, found.x, 0, None), 0)
        trial.x[: fair_cost.state.powers.size] = np.log(fair_cost.state.powers + 1e-130).ravel()
        balanced = LocalOptimum(x, trial, cost.exact(x, trial), iterations)
        if balanced.merit < UNMET / 2:  # They can be met after all, from here.
            found = self._finished(cost, x, trial._replace(penalty=100 * FIRST_PENALTY), 1)
        return min(found, balanced, key=_merit)

    def beams(self, c: Complexes, trial: Trial, has_amplifiers: bool = False) -> Precoding:
        """One row of beams. Under least power, the costliest users get none until the others' targets are met."""
        cost, formulation = self.fixed(c), self.formulation
        while trial.listening.any():
            beams = cost.beams(NO_VARIABLES, trial)
            beams = beams if has_amplifiers else water_filled(c[None], beams, formulation)
            if met := beams if formulation.objective.sets_rates else just_enough(c[None], beams, formulation, most=1.1):
                return met
            listening = trial.listening.copy()
            listening[np.where(listening, trial.multipliers[:-1].sum(axis=0), -1).argmax()] = False
            if not listening.any():
                break
            trial = self.refined(
                cost, NO_VARIABLES, self._made(cost, self._fresh(cost, NO_VARIABLES, gains_of(c), listening))
            ).trial
        return no_beams(formulation, c.shape)

    def start(self, cost: Cost, x: Reals, number: int, rng: np.random.Generator | None) -> Trial:
        """The first beams of one of the starts."""
        return self._made(cost, self._start(cost, x, number, rng))

    def _start(self, cost: Cost, x: Reals, number: int, rng: np.random.Generator | None) -> Start:
        """Even powers in the order of the gains; then each user is favoured in turn, and other orders are tried."""
        users, formulation = len(self.servable), self.formulation
        gains = self._gains(cost, x)
        if rng is not None:
            gains = gains * np.exp(rng.normal(0, 2 * (number > 1 and (self._shape[2] > 1 or self._has_surface)), users))
        favour = np.ones(len(formulation.multiplex.shares))
        if number > 1 and formulation.objective.sets_rates and formulation.objective.has_floors:
            favour[:users] = np.where(np.arange(users) == (number - 2) % users, 1, 0.03)
        elif number and formulation.multiplex.common == DIVIDED:  # Mostly common, or mostly private.
            favour[users] = 10.0 if number % 2 else 0.05
        return self._fresh(cost, x, gains, self.servable, favour=favour, rng=rng if number else None)

    def _changes(self, cost: Cost, found: LocalOptimum) -> Iterator[Start]:
        """New beams in the order of the present gains; then with other streams sent, and in other orders."""
        x, trial, users = found.x, found.trial, len(self.servable)
        gains = self._gains(cost, x)
        served, multiplex = trial.served, self.formulation.multiplex
        powers = self._powers_of(trial)
        powers = powers if served.all() else np.where(served, powers, powers[:, served].mean())
        yield self._fresh(cost, x, gains, trial.listening, served, powers)
        if len(powers) > 1 and not self.formulation.has_even_powers:  # No gradient revives a subband that is off.
            even = np.broadcast_to(powers.mean(axis=0), powers.shape)
            yield self._fresh(cost, x, gains, trial.listening, served, even)
            if served[:users].sum() > 1 and not multiplex.is_orthogonal:
                factors = _ofdma_factors(cost.surface.channels(x), served)
                yield self._fresh(cost, x, gains, trial.listening, served, even * factors)
        optional = np.flatnonzero(self._guides.is_optional & (trial.listening | (not multiplex.common))).tolist()
        exchanges = [[one, other] for one in optional for other in optional if served[one] > served[other]]
        toggles = [[user] for user in optional] + exchanges * (not multiplex.common or self._most_streams < users)
        for toggled in toggles[: MANY_USERS**2 if users <= MANY_USERS else 2 * MANY_USERS]:
            others = served.copy()
            others[toggled] ^= True
            if others.any() and bool(multiplex.common_power_share) <= others[:users].sum() <= self._most_streams:
                yield self._fresh(cost, x, gains, trial.listening if multiplex.common else others, others, powers)
        for user in np.flatnonzero(self._may_stop_listening(trial.listening))[:MANY_USERS]:
            others = np.arange(len(served)) != user
            if (served & others)[:users].any() or not multiplex.common_power_share:
                yield self._fresh(cost, x, gains, trial.listening & others[:users], served & others, powers)
        for pair in pairwise(user for user in np.argsort(gains) if served[user]) if multiplex.has_order else ():
            swapped = gains.copy()
            swapped[list(pair)] = gains[list(pair[::-1])]
            yield self._fresh(cost, x, swapped, trial.listening, served)

    def _powers_of(self, trial: Trial) -> Reals:
        """(S, L) up to a common factor, where there is a budget."""
        return np.exp(trial.x[: self._first_powers.size].clip(-300, 300)).reshape(self._first_powers.shape)

    def _gains(self, cost: Cost, x: Reals) -> Reals:
        """(K,) on this surface, if they decide the order of SIC or who gets a stream."""
        are_ranked = self._only_order is None or self._most_streams < len(self.servable)
        return gains_of(cost.surface.channels(x)) if are_ranked else self.strengths

    def _may_stop_listening(self, listening: Flags) -> Flags:
        """(K,) users with no floor, each of whom holds RSMA's common stream down to its own SINR while it listens."""
        is_free = self.formulation.multiplex.common == DIVIDED and listening.sum() > 1
        return listening & (self.formulation.targets == 0) & is_free

    def _fresh(
        self,
        cost: Cost,
        x: Reals,
        gains: Reals,
        listening: Flags,
        served: Flags | None = None,
        powers: Reals | None = None,
        favour: Reals | None = None,
        rng: np.random.Generator | None = None,
    ) -> Start:
        """In the order of `gains`, and varied with `rng`. A user who decodes nothing counts as the weakest."""
        formulation, multiplex = self.formulation, self.formulation.multiplex
        if served is None:
            served = listening & (multiplex.common != WHOLE)
            if served.sum() > self._most_streams:  # Those with floors come first, and then the strongest.
                served[np.lexsort((-gains, formulation.targets == 0, ~served))[self._most_streams :]] = False
            served, listening = (np.append(served, True), listening) if multiplex.common else (served, served)
        order = self._only_order
        if order is None:
            order = formulation.order_for(np.where(listening, gains, 1e-12 * gains[listening].min()))
        # Nulls help only where a stream is not decoded, so varied starts under SIC begin nearer to matched beams.
        is_near_matched = multiplex.has_order or formulation.eavesdroppers is not None
        return Start(
            surface=x,
            order=order,
            served=served,
            listening=listening,
            powers=self._first_powers if powers is None else powers,
            favour=self._no_favour if favour is None else favour,
            most_snr=10 ** rng.uniform(-1, 3) if rng and is_near_matched else _DEEPEST_SNR,
            jitter=0.5 * rng.standard_normal(cost.pointed_variables) if rng else np.zeros(cost.pointed_variables),
        )

    def _made(self, cost: Cost, start: Start) -> Trial:
        return cost.screen([start], self._guides, 0, self._tolerance, self._is_smooth).trial

    def _screened(self, cost: Cost, starts: list[Start]) -> LocalOptimum:
        return cost.screen(starts, self._guides, _SCREENING_ROUNDS, self._tolerance, self._is_smooth)

    def _finished(self, cost: Cost, x: Reals, trial: Trial, first_round: int) -> LocalOptimum:
        return cost.descend(x, trial, range(first_round, _MOST_ROUNDS), self._tolerance / 100, self._is_smooth)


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
    factors = np.full((len(c), len(served)), NEGLIGIBLE)
    for user in np.resize(users, len(c)):
        subband = gains[:, user].argmax()
        factors[subband, user], gains[subband] = len(users), -1
    return factors


def gains_of(c: Complexes) -> Reals:
    """(K,) each user's power gain, as a mean over the subbands."""
    parts = np.ascontiguousarray(c).view(float)
    return np.einsum("skm,skm->k", parts, parts) / len(c)


def _merit(found: LocalOptimum) -> float:
    return found.merit
