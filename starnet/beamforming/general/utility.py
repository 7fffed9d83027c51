"""An objective's value and slopes: by the address of a built-in one's kernel, and from differences for a plug-in."""

from functools import cache

import numpy as np

from starnet.base.types import Reals
from starnet.beamforming.formulation import Formulation
from starnet.beamforming.general.state import Evaluation
from starnet.kernels.jit import address_of
from starnet.objectives.interface import LEAST_RATE, Objective, Slopes

_STEP = 1e-6


@cache
def kernel_address(objective: type[Objective]) -> int:
    some = np.empty(1)
    return address_of(objective._kernel, Slopes(some, some, some, some, 0.0, 0.0, 0.0, some, some, some))


class AskedUtility:
    """Reads the `state` and the AP's and any amplifiers' watts, writes the slopes, and returns a plug-in's utility."""

    def __init__(
        self, formulation: Formulation, state: Evaluation, watts: Reals, output: Reals, by_watts: Reals
    ) -> None:
        self._output = output
        self._formulation, self._state, self._watts, self._by_watts = formulation, state, watts, by_watts
        users = len(state.rates)
        self._few = users + 1 + users * (formulation.eavesdroppers is not None)
        self._factors = _factors(self._few)

    def __call__(self) -> float:
        formulation, state, factors, few = self._formulation, self._state, self._factors, self._few
        # Received powers are many, so they are varied only once the plug-in has been seen to read them.
        users, count, received = len(state.rates), factors.shape[1], state.received
        inputs = np.empty(count)
        inputs[:users], inputs[users] = np.maximum(state.rates, 2 * LEAST_RATE), self._watts[0]
        inputs[users + 1 : few] = np.maximum(state.leaked[: few - users - 1], LEAST_RATE)
        if count > few:
            inputs[few:] = received.mean(axis=0).ravel() + 1e-9 * formulation.noise
        stack = inputs * factors

        def varied_received() -> Reals:
            if count > few:
                return stack[:, few:].reshape(-1, *received.shape[1:])
            self._factors = _factors(few + received[0].size)
            return np.broadcast_to(received.mean(axis=0), (len(stack), *received.shape[1:]))

        leaked = stack[:, users + 1 : few] if few > users + 1 else None
        link = formulation.link_state(stack[:, :users], stack[:, users], varied_received, leaked, self._output[0])
        values = formulation.objective.utility(link)
        if self._factors is not factors:
            return self()
        slopes = (values[1 : count + 1] - values[count + 1 :]) / (2 * _STEP * inputs)
        state.by_rates[:], self._by_watts[0] = slopes[:users], slopes[users]
        if self._output[0]:  # The slope in the power above includes that through the consumption.
            link.consumed *= 1 + _STEP
            self._by_watts[1] = (formulation.objective.utility(link)[0] - values[0]) / (_STEP * link.consumed[0])
            self._by_watts[0] -= self._by_watts[1] / formulation.power_model.amplifier_efficiency
        state.by_leaked[: few - users - 1] = slopes[users + 1 : few]
        if count > few:
            state.by_received[:] = slopes[few:].reshape(received.shape[1:])
        return float(values[0])


def _factors(count: int) -> Reals:
    """Each of some inputs as it is, then each one raised, and then each one lowered."""
    return 1 + _STEP * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
