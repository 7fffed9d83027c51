"""Calls to a kernel by its address.

The search calls a scheme through its address. So the search is compiled once for all schemes, a scheme is compiled only
when it is used, and both can be cached, which Numba cannot do for a kernel that takes another as an argument.
"""

from collections.abc import Callable
from typing import Any

from numba import typeof, types
from numba.extending import intrinsic


def address_of(kernel: Any, example: Any) -> int:
    """Where the machine code lies of a kernel that returns a float for one argument of the type of `example`."""
    signature = (typeof(example),)
    kernel.compile(signature)
    compiled = kernel.overloads[signature]
    assert compiled.signature.return_type == types.float64
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def _call(typing_context: Any, address: Any, argument: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = context.call_conv.get_function_type(types.float64, [argument]).as_pointer()
        callee = builder.inttoptr(values[0], pointer)
        return context.call_conv.call_function(builder, callee, types.float64, [argument], values[1:])[1]

    return types.float64(address, argument), generate


call: Callable[[int, Any], float] = intrinsic(_call)
"""In a kernel, `call(address_of(kernel, example), argument)` is `kernel(argument)`."""
