"""An active surface's output, and its budget as one more constraint of the augmented Lagrangian."""

import math

from starnet.beamforming.general.state import Amplifiers, Evaluation
from starnet.kernels.arithmetic import scaled, squared
from starnet.kernels.jit import inline_inner_kernel

# The output is aimed this fraction below the budget, and may be half of it above that.
MARGIN = 2e-3


@inline_inner_kernel
def fill_output(amplifiers: Amplifiers, state: Evaluation) -> None:
    """Write the loads and the output, and in `by_beams` the output's gradient."""
    (subbands, streams, antennas), g, gains = state.beams.shape, amplifiers.g, amplifiers.power_gains
    amplifiers.output[0] = 0.0
    for n in range(len(gains)):
        amplifiers.loads[n] = amplifiers.noise
        for s in range(subbands):
            for stream in range(streams):
                incident = 0j
                for m in range(antennas):
                    incident += g[s, n, m] * state.beams[s, stream, m]
                amplifiers.loads[n] += squared(incident) / subbands
                for m in range(antennas):
                    step = scaled(incident * g[s, n, m].conjugate(), gains[n] / subbands)
                    state.by_beams[s, stream, m] = state.by_beams[s, stream, m] + step if n else step
        amplifiers.output[0] += gains[n] * amplifiers.loads[n]


@inline_inner_kernel
def slack(amplifiers: Amplifiers) -> float:
    """The logarithm of the output that is aimed at, over the present one."""
    return math.log(amplifiers.budget * (1 - MARGIN) / (amplifiers.output[0] + 1e-200))


@inline_inner_kernel
def price(amplifiers: Amplifiers, state: Evaluation, multiplier: float, penalty: float, by_output: float) -> float:
    """The budget's term of the Lagrangian. Its slope and the utility's, `by_output`, are passed on to the beams."""
    pressure, (subbands, streams, antennas) = max(multiplier - penalty * slack(amplifiers), 0.0), state.beams.shape
    amplifiers.output[1] = by_output + pressure / (amplifiers.output[0] + 1e-200)
    for s in range(subbands):
        for stream in range(streams):
            for m in range(antennas):
                state.by_beams[s, stream, m] = scaled(state.by_beams[s, stream, m], amplifiers.output[1])
    return (pressure**2 - multiplier**2) / (2 * penalty)
