"""Checks on the coefficients and beams that a third party supplies."""

from collections.abc import Callable
from typing import Any

import numpy as np

from starnet.base.subbands import as_shown, subbands_last
from starnet.base.types import Complexes
from starnet.beamforming.beams import Precoding, just_enough, send
from starnet.optimizers.interface import Optimizer
from starnet.optimizers.problems import Problems, Surfaces
from starnet.optimizers.views.problem import Coefficients, problem_from
from starnet.parts.adapter import Adapter
from starnet.surface import Hardware

Fault = Callable[[str], Exception]
# A numerical solver may miss a budget or a target by this fraction of the power, which is then put right.
_SOLVER_ERROR = 1e-3


class CheckedOptimizer(Adapter[Optimizer], family=Optimizer):
    """An optimiser plug-in, held to the hardware, to the power and the targets, and to its own lower bound."""

    _is_blind, _serves_amplifiers = False, True

    def _surfaces(self, problem: Problems) -> Surfaces:
        returned, fault = self.call(self.part.solve, problem_from(problem)), self.part.fault
        answer = checked_coefficients(returned, problem.hardware, problem.cascade.shape[3], fault)
        if answer.lower_bound is not None and not problem.formulation.objective.sets_rates:
            power = problem_from(problem).power(answer.transmission, answer.reflection)
            if not answer.lower_bound <= power * (1 + 1e-9):
                raise fault(
                    f"returned the lower bound {answer.lower_bound:g} W, above the {power:g} W of its own coefficients"
                )
        return surfaces_from(answer, problem, fault)

    def _takes_stacks(self, problems: Problems) -> bool:
        return False


def surfaces_from(answer: Coefficients, problem: Problems, fault: Fault) -> Surfaces:
    """A third party's answer for a stack of one, with any beams of its own checked."""
    t, r, bound, iterations, history = answer
    t, r = np.array([t], complex), np.array([r], complex)
    beams = (
        None if getattr(answer, "beams", None) is None else _own_beams(answer, problem.channels(t, r), problem, fault)
    )
    return Surfaces(t, r, (np.nan if bound is None else bound,), (iterations,), history, beams, beams is not None)


def _own_beams(answer: Coefficients, c: Complexes, problem: Problems, fault: Fault) -> Precoding:
    formulation, (_, subbands, users, antennas) = problem.formulation, c.shape
    if formulation.power_shares is not None or not formulation.beamformer.is_free:
        raise fault("returned beams, but power_share or the beamformer sets them; return none, or remove that key")
    if not formulation.multiplex.is_plain:
        raise fault("returned beams, which cannot say how a common stream or the band is divided; return none")
    try:
        vectors = np.array(answer.beams, complex)
        ranks = (abs(c[0]) ** 2).sum(axis=(0, 2)) if answer.order is None else np.array(answer.order, float)
    except (TypeError, ValueError):
        raise fault("must return beams, and any order, as arrays of numbers") from None
    if vectors.shape not in (wanted := subbands_last(c).shape[1:], as_shown(c).shape[1:]):
        raise fault(f"returned beams of shape {vectors.shape}; they must be {wanted}")
    if ranks.shape != (users,):
        raise fault(f"returned an order of shape {ranks.shape}; it must be {(users,)}")
    if not (np.isfinite(vectors).all() and np.isfinite(ranks).all()):
        raise fault("returned NaN or infinity in its beams or their order; they must be finite")
    vectors = np.ascontiguousarray(vectors.reshape(1, users, antennas, subbands).transpose(0, 3, 1, 2))
    is_served = vectors[0].any(axis=(0, 2))
    ranks = ranks if answer.order is None else ranks - ranks.min() + 1
    order = formulation.order_for(np.where(is_served, ranks, 0.0)) * is_served[:, None]
    beams = Precoding(vectors, order[None])
    if formulation.objective.sets_rates:
        power, budget = beams.powers.sum(), formulation.budget or formulation.cap
        if power > budget * (1 + _SOLVER_ERROR):
            raise fault(f"returned beams of {power:g} W, above problem.objective.budget, which is {budget:g} W")
        return Precoding(vectors * np.sqrt(budget / power), beams.order) if power > budget else beams
    rates = send(c, beams, formulation).precoding.rates[0]
    needed = formulation.needed * is_served
    if met := beams if (rates >= needed).all() else just_enough(c, beams, formulation, most=1 + _SOLVER_ERROR):
        return met
    user = int((needed - rates).argmax())
    raise fault(
        f"returned beams that carry {rates[user]:.4g} bit/s/Hz of the {needed[user]:.4g} that user {user} needs"
    )


def checked_coefficients(answer: Any, hardware: Hardware, elements: int, fault: Fault) -> Coefficients:
    """A copy of `answer`, if it is lossless coefficients that the hardware allows. `fault(message)` makes the error."""
    try:
        transmission, reflection, bound, iterations, history = Coefficients(*answer)
        checked = Coefficients(
            np.array(transmission, dtype=complex),
            np.array(reflection, dtype=complex),
            None if bound is None else float(bound),
            int(iterations),
            np.array(history, dtype=float).ravel(),
            beams=getattr(answer, "beams", None),
            order=getattr(answer, "order", None),
        )
    except (TypeError, ValueError):
        raise fault("must return Coefficients(transmission, reflection), two arrays of numbers") from None
    transmission, reflection = checked.transmission, checked.reflection
    if not transmission.shape == reflection.shape == (elements,):
        raise fault(f"returned shapes {transmission.shape} and {reflection.shape}; both must be {(elements,)}")
    allowed = hardware.allows(transmission, reflection)
    if not allowed.all():
        n = int(allowed.argmin())
        raise fault(
            f"returned an impossible surface: element {n} of this {hardware.element.kind} surface cannot take "
            f"T = {transmission[n]:.4g}, R = {reflection[n]:.4g}; problem.hardware.nearest gives allowed values"
        )
    return checked
