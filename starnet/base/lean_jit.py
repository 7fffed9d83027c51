"""Kernels that make no array. They need not count references, and so compile and run faster.

They must not return an array either.
"""

from starnet.base.jit import Function, _compile


def entry_kernel(function: Function) -> Function:
    """Compile a function that Python may call."""
    return _compile(function, fastmath={"contract"}, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """Compile a function that only kernels may call."""
    return _compile(function, fastmath={"contract"}, _nrt=False, no_cpython_wrapper=True)


def inner_summing_kernel(function: Function) -> Function:
    """Like `inner_kernel`, with sums that may be reordered so that they vectorise."""
    return _compile(function, fastmath={"contract", "reassoc", "nsz"}, _nrt=False, no_cpython_wrapper=True)
