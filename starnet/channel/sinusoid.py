"""A cosine that vectorises, where the C library's does not."""

from typing import Any

import numpy as np

from starnet.kernels.jit import inline_kernel
from starnet.kernels.lanes import LANES, applied, lanewise

# sin(2πx) / x as a polynomial in x² on |x| ≤ 1/4, from the highest power down. The sine is right to 1e-13.
_C6, _C5, _C4, _C3 = 3.66579728967305, -15.08147226530064, 42.05813411946565, -76.705847521398
_C2, _C1, _C0 = 81.60524914874838, -41.34170223990255, 6.283185307179272


@inline_kernel
def cos_turns(turns: float) -> float:
    """`cos(2π · turns)`."""
    x = 0.25 - abs(turns - np.rint(turns))
    u = x * x
    return x * ((((((_C6 * u + _C5) * u + _C4) * u + _C3) * u + _C2) * u + _C1) * u + _C0)


def _cosine(do: Any, turns: Any) -> Any:
    """`cos_turns` in the instructions of `lanes`."""
    x = do.fsub(_each(turns, 0.25), applied(do, "fabs", do.fsub(turns, applied(do, "rint", turns))))
    u, polynomial = do.fmul(x, x), _each(turns, _C6)
    for coefficient in (_C5, _C4, _C3, _C2, _C1, _C0):
        polynomial = do.fadd(do.fmul(polynomial, u), _each(turns, coefficient))
    return do.fmul(x, polynomial)


def _each(like: Any, value: float) -> Any:
    return like.type([value] * LANES)


def _phasors(do: Any, turns: Any, _: Any, factor: Any, __: Any) -> tuple[Any, Any]:
    product = do.fmul(turns, factor)
    return _cosine(do, product), _cosine(do, do.fsub(product, _each(turns, 0.25)))


phasors = lanewise(_phasors)
"""`exp(j2π Re(left) Re(right))` for blocks of `lanes`."""
cosines = lanewise(lambda do, a, b, c, _: (do.fmul(_cosine(do, a), c), do.fmul(_cosine(do, b), c)))
"""`Re(right) · cos(2π left)`, for a block that holds sixteen real numbers."""
