"""Checks on the coefficients that a third party supplies."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from starnet.base.adapter import Adapter
from starnet.optimizers.interface import Coefficients, Optimizer, Problem
from starnet.surface import Hardware


class CheckedOptimizer(Adapter[Optimizer], family=Optimizer):
    """An optimiser plug-in, held to the hardware and to its own lower bound."""

    def solve(self, problem: Problem) -> Coefficients:
        """The plug-in's answer to a copy of the problem."""
        returned = self.call(self.part.solve, copy.deepcopy(problem))
        answer = checked_coefficients(returned, problem.hardware, problem.cascade.shape[1], self.part.fault)
        if answer.lower_bound is not None and problem.objective.kind == "least-power":
            power = problem.power(answer.transmission, answer.reflection)
            if not answer.lower_bound <= power * (1 + 1e-9):
                raise self.part.fault(
                    f"returned the lower bound {answer.lower_bound:g} W, above the {power:g} W of its own coefficients"
                )
        return answer


def checked_coefficients(
    answer: Any, hardware: Hardware, elements: int, fault: Callable[[str], Exception]
) -> Coefficients:
    """A copy of `answer`, if it is lossless coefficients that the hardware allows. `fault(message)` makes the error."""
    try:
        transmission, reflection, bound, iterations, history = Coefficients(*answer)
        checked = Coefficients(
            np.array(transmission, dtype=complex),
            np.array(reflection, dtype=complex),
            None if bound is None else float(bound),
            int(iterations),
            np.array(history, dtype=float).ravel(),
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
            f"returned an impossible surface: element {n} of this {hardware.model} surface cannot take "
            f"T = {transmission[n]:.4g}, R = {reflection[n]:.4g}; problem.hardware.nearest gives allowed values"
        )
    return checked
