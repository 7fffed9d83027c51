"""A vector of 16-bit integers for kernels, which LLVM maps to whatever SIMD registers the processor has.

A lifting size is at most a few vectors long. On loops so short, the compiler's own vectoriser spends most of its time
on overlap checks and remainders. Lanes take `+ - * & ^ >>`, `smaller` and `larger`, with lanes or an integer second.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from starnet.kernels.jit import inline_kernel

LANES = 32
Lanes = Any

_VECTOR = ir.VectorType(ir.IntType(16), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


def _as_vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _lanes:
        return value
    value, zero = context.cast(builder, value, kind, types.int16), ir.IntType(32)(0)
    first = builder.insert_element(_VECTOR(None), value, zero)
    return builder.shuffle_vector(first, first, ir.VectorType(zero.type, LANES)(None))


def _holds_shorts(array: Any) -> bool:
    return array.dtype == types.int16 and array.layout == "C"


@intrinsic  # type: ignore[untyped-decorator]
def load(typing: Any, array: Any, start: Any) -> Any:
    """`load(array, start)` is `array.flat[start : start + LANES]`. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=2)

    return (_lanes(array, types.intp), generate) if _holds_shorts(array) else None


@intrinsic  # type: ignore[untyped-decorator]
def store(typing: Any, array: Any, start: Any, value: Any) -> Any:
    """`store(array, start, value)` sets `array.flat[start : start + LANES]`. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=2)

    return (types.void(array, types.intp, _lanes), generate) if _holds_shorts(array) else None


@intrinsic  # type: ignore[untyped-decorator]
def filled(typing: Any, value: Any) -> Any:
    """`filled(value)` has that integer in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_vector(context, builder, signature.args[0], arguments[0])

    return _lanes(types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def any_negative(typing: Any, value: Any) -> Any:
    """`any_negative(value)` says whether some lane is below zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.bitcast(builder.icmp_signed("<", arguments[0], _VECTOR(None)), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    return types.boolean(_lanes), generate


def _define(function: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    def result_type(left: Any, right: Any) -> Any:
        return _lanes if left == _lanes else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, arguments[0], _as_vector(context, builder, signature.args[1], arguments[1]))

    type_callable(function)(lambda context: result_type)
    for right in (_LanesType, types.Integer):
        lower_builtin(function, _LanesType, right)(generate)


_define(operator.add, ir.IRBuilder.add)
_define(operator.sub, ir.IRBuilder.sub)
_define(operator.mul, ir.IRBuilder.mul)
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.xor, ir.IRBuilder.xor)
_define(operator.rshift, ir.IRBuilder.ashr)


def _chooser(relation: str) -> Any:
    def choose(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            a, b = arguments[0], _as_vector(context, builder, signature.args[1], arguments[1])
            return builder.select(builder.icmp_signed(relation, a, b), a, b)

        return _lanes(left, right), generate

    return intrinsic(choose)


smaller, larger = _chooser("<"), _chooser(">")


@inline_kernel
def magnitude(value: Lanes) -> Lanes:
    """The absolute value of each lane."""
    return larger(value, filled(0) - value)
