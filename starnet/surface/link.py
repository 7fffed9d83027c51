"""The channel that a user sees through a surface."""

from starnet.base.jit import inline_kernel
from starnet.base.types import Complexes


@inline_kernel
def effective_channel(direct: complex, cascade: Complexes, coefficients: Complexes) -> complex:
    """`c = d + Σ_n a_n θ_n`, where `a = conj(v) ∘ g` and `θ` is `T` or `R`."""
    for n in range(len(cascade)):
        direct += cascade[n] * coefficients[n]
    return direct
