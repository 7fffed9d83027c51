"""From variables to each stream's power, and to its share of the band or its user's part of a common stream.

The variables are the logarithms of the powers (S, L), and then any K numbers whose squares give the shares or parts.
With even powers, those of the first subband serve for all. A common stream with a fixed share follows the others.
"""

import math

from numba.extending import register_jitable

from starnet.access.interface import DIVIDED
from starnet.base.types import Reals
from starnet.beamforming.general.state import Choices, Constants, Evaluation
from starnet.kernels.jit import inline_inner_kernel

_TINY = 1e-14  # A share of 0 would have no noise.


@inline_inner_kernel
def allocate(x: Reals, link: Constants, choices: Choices, state: Evaluation, sharpness: float) -> tuple[float, float]:
    """Write the powers and the allocation. Returns the total power, and the slope of its logarithm in a common factor.

    With a budget only the ratios of the powers count. A cap is a minimum, smoothed as the others are.
    """
    powers, (subbands, streams), wanted = state.powers, state.powers.shape, 1e-300
    for s in range(subbands):
        for stream in range(streams):
            if s and link.has_even_powers:
                powers[s, stream] = powers[0, stream]
            else:
                powers[s, stream] = math.exp(min(max(x[s * streams + stream], -300.0), 300.0)) * choices.served[stream]
            if link.common_odds and stream == streams - 1:
                powers[s, stream] = link.common_odds * _private_power(powers[s])
            wanted += powers[s, stream] / subbands
    total, freedom = (link.budget, 0.0) if link.budget > 0 else (wanted, 1.0)
    if link.budget == 0 and link.cap < math.inf:
        excess = (min(wanted, link.cap) / max(wanted, link.cap)) ** sharpness
        total = min(wanted, link.cap) * (1 + excess) ** (-1 / sharpness)
        freedom = (1.0 if wanted < link.cap else excess) / (1 + excess)
    for s in range(subbands):
        for stream in range(streams):
            powers[s, stream] *= total / wanted
    if is_divided(link):
        fractions, roots = state.shares if link.has_free_shares else state.parts, x[powers.size :]
        size = _size(roots, choices)
        for k in range(len(choices.listening)):
            fractions[k] = (roots[k] ** 2 + _TINY) / size * choices.listening[k]
    return total, freedom


@inline_inner_kernel
def chain_allocation(
    x: Reals, link: Constants, choices: Choices, state: Evaluation, total: float, by_total: float, slope: Reals
) -> None:
    """`slope` has those in each power's logarithm alone. `by_total` is what a common factor in the variables adds."""
    powers, (subbands, streams), together = state.powers, state.powers.shape, 0.0
    for i in range(powers.size):
        together += slope[i]
    for s in range(subbands):
        for stream in range(streams):
            slope[s * streams + stream] += powers[s, stream] / (subbands * total) * (by_total - together)
            if s > 0 and link.has_even_powers:
                slope[stream], slope[s * streams + stream] = slope[stream] + slope[s * streams + stream], 0.0
    for s in range(subbands if link.common_odds else 0):
        by_private, slope[(s + 1) * streams - 1] = slope[(s + 1) * streams - 1] / _private_power(powers[s]), 0.0
        for stream in range(streams - 1):
            slope[s * streams + stream] += by_private * powers[s, stream]
    if is_divided(link):
        fractions, roots, mean = state.shares if link.has_free_shares else state.parts, x[powers.size :], 0.0
        size = _size(roots, choices)
        for k in range(len(choices.listening)):
            mean += fractions[k] * state.by_allocation[k]
        for k in range(len(choices.listening)):
            slope[powers.size + k] = 2 * roots[k] / size * (state.by_allocation[k] - mean) * choices.listening[k]


@register_jitable  # type: ignore[untyped-decorator]
def is_divided(link: Constants) -> bool:
    """Whether there are variables for the shares or the parts."""
    return link.has_free_shares or link.common == DIVIDED


@inline_inner_kernel
def _private_power(powers: Reals) -> float:
    total = 1e-300
    for stream in range(len(powers) - 1):
        total += powers[stream]
    return total


@inline_inner_kernel
def _size(roots: Reals, choices: Choices) -> float:
    size = 1e-300
    for k in range(len(choices.listening)):
        size += (roots[k] ** 2 + _TINY) * choices.listening[k]
    return size
