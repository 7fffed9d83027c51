"""An objective's value and gradient: compiled for a built-in one, and from differences for a plug-in."""

import numpy as np

from starnet.base.types import Reals
from starnet.beamforming.formulation import Formulation
from starnet.objectives.interface import LEAST_RATE

_STEP = 1e-6


class Utility:
    """Each call writes `by_rates` (L,) and `by_received` (K, L), and returns the utility and its slope in the power."""

    def __init__(self, formulation: Formulation) -> None:
        users = len(formulation.rates)
        self._formulation, self._is_compiled = formulation, formulation.objective.is_built_in()
        self.by_rates, self.by_received = np.zeros(users), np.zeros((users, users))
        self._factors = _factors(users + 1)

    def __call__(self, rates: Reals, power: float, received: Reals, sharpness: float) -> tuple[float, float]:
        """`received` is (S, K, L). `sharpness` smooths a built-in minimum."""
        formulation, users = self._formulation, len(rates)
        if self._is_compiled:
            kernel = formulation.objective.gradient_kernel
            return kernel(rates, power, formulation.wanted, formulation.weights, sharpness, self.by_rates)
        # Received powers are many, so they are varied only once the plug-in has been seen to read them.
        factors, count = self._factors, self._factors.shape[1]
        inputs = np.empty(count)
        inputs[:users], inputs[users] = np.maximum(rates, 2 * LEAST_RATE), power
        if count > users + 1:
            inputs[users + 1 :] = received.mean(axis=0).ravel() + 1e-9 * formulation.noise
        stack = inputs * factors

        def varied_received() -> Reals:
            if count > users + 1:
                return stack[:, users + 1 :].reshape(-1, users, users)
            self._factors = _factors(users + 1 + users * users)
            return np.broadcast_to(received.mean(axis=0), (len(stack), users, users))

        values = formulation.objective.utility(
            formulation.link_state(stack[:, :users], stack[:, users], varied_received)
        )
        if self._factors is not factors:
            return self(rates, power, received, sharpness)
        slopes = (values[1 : count + 1] - values[count + 1 :]) / (2 * _STEP * inputs)
        self.by_rates[:] = slopes[:users]
        if count > users + 1:
            self.by_received[:] = slopes[users + 1 :].reshape(users, users)
        return float(values[0]), float(slopes[users])


def _factors(count: int) -> Reals:
    """Each of some inputs as it is, then each one raised, and then each one lowered."""
    return 1 + _STEP * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
