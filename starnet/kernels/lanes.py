"""Eight complex numbers at a time, in kernels.

Loops over a few dozen elements are too short for the compiler to vectorise well, and they are most of a descent. So
their arrays are kept in blocks of eight real parts and then eight imaginary ones, and each function here acts on one
block. LLVM turns that into the widest instructions that the processor has.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic, models, register_model

from starnet.base.types import Complexes, Reals

LANES = 8
BLOCK = 2 * LANES  # floats

_PART = ir.VectorType(ir.DoubleType(), LANES)
_BOTH = ir.ArrayType(_PART, 2)
_ZERO = ir.Constant(_PART, None)


def blocks_for(count: int) -> int:
    """How many blocks hold this many complex numbers."""
    return -(-count // LANES)


def packed(values: Complexes, padding: complex = 0) -> Reals:
    """(..., N) as (..., blocks · BLOCK)."""
    *shape, count = values.shape
    padded = np.full((*shape, LANES * blocks_for(count)), padding, complex)
    padded[..., :count] = values
    return padded.view(float).reshape(*shape, -1, LANES, 2).swapaxes(-1, -2).reshape(*shape, -1)


def unpacked(blocks: Reals, count: int) -> Complexes:
    """The first `count` numbers in each row of `blocks`."""
    pairs = blocks.reshape(len(blocks), -1, 2, LANES).swapaxes(-1, -2)
    return pairs.reshape(len(blocks), -1).view(complex)[:, :count]


class _Block(types.Type):  # type: ignore[misc]
    pass


_BLOCK = _Block("Block")


@register_model(_Block)
class _BlockModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _BOTH)


def _parts(builder: Any, kind: Any, value: Any) -> list[Any]:
    """The real and imaginary vectors of a block, or of a number repeated eight times."""
    is_real = kind == types.float64
    parts = [value, ir.DoubleType()(0)] if is_real else [builder.extract_value(value, part) for part in range(2)]
    if kind == _BLOCK:
        return parts
    first = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    return [builder.shuffle_vector(builder.insert_element(_ZERO, p, ir.IntType(32)(0)), _ZERO, first) for p in parts]


def _pair(builder: Any, kind: Any, parts: Any) -> Any:
    return builder.insert_value(builder.insert_value(kind(None), parts[0], 0), parts[1], 1)


def lanewise(formula: Callable[..., tuple[Any, Any]]) -> Callable[[Any, Any], Any]:
    """A function of two blocks or numbers, `a + jb` and `c + jd`, from its formula in the builder's instructions."""

    def typed(typing_context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            parts = _parts(builder, left, values[0]) + _parts(builder, right, values[1])
            return _pair(builder, _BOTH, formula(builder, *parts))

        return _BLOCK(left, right), generate

    return intrinsic(typed)


def applied(builder: Any, function: str, value: Any) -> Any:
    """In a formula: one of LLVM's functions, such as "sqrt", of each of eight real numbers."""
    name = f"llvm.{function}.v{LANES}f64"
    declared = builder.module.globals.get(name) or ir.Function(builder.module, ir.FunctionType(_PART, [_PART]), name)
    return builder.call(declared, [value])


plus = lanewise(lambda do, a, b, c, d: (do.fadd(a, c), do.fadd(b, d)))
minus = lanewise(lambda do, a, b, c, d: (do.fsub(a, c), do.fsub(b, d)))
times = lanewise(lambda do, a, b, c, d: (do.fsub(do.fmul(a, c), do.fmul(b, d)), do.fadd(do.fmul(a, d), do.fmul(b, c))))
conjugate_times = lanewise(
    lambda do, a, b, c, d: (do.fadd(do.fmul(a, c), do.fmul(b, d)), do.fsub(do.fmul(a, d), do.fmul(b, c)))
)
"""`conj(left) · right`."""
times_real = lanewise(lambda do, a, b, c, d: (do.fmul(a, c), do.fmul(b, c)))
"""`left · Re(right)`."""
over_root = lanewise(lambda do, a, b, c, d: (do.fdiv(a, applied(do, "sqrt", c)), _ZERO))
"""`Re(left) / √Re(right)`."""


def _pointers(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    array_type, index_type = signature.args[:2]
    assert (array_type.ndim, array_type.layout, array_type.dtype) == (1, "C", types.float64)
    data = context.make_array(array_type)(context, builder, values[0]).data
    index = context.cast(builder, values[1], index_type, types.intp)
    first = builder.mul(index, index.type(BLOCK))
    starts = (builder.add(first, index.type(offset)) for offset in (0, LANES))
    return [builder.bitcast(builder.gep(data, [start]), _PART.as_pointer()) for start in starts]


def _load(typing_context: Any, array: Any, block: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = _pointers(context, builder, signature, values)
        return _pair(builder, _BOTH, [builder.load(pointer, align=8) for pointer in pointers])

    return _BLOCK(array, block), generate


def _store(typing_context: Any, array: Any, block: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = _pointers(context, builder, signature, values)
        for part, pointer in zip(_parts(builder, value, values[2]), pointers, strict=True):
            builder.store(part, pointer, align=8)
        return context.get_dummy_value()

    return types.void(array, block, value), generate


def _unpack(typing_context: Any, array: Any, start: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        assert (array.ndim, array.layout, array.dtype) == (1, "C", types.complex128)
        data = context.make_array(array)(context, builder, values[0]).data
        in_turn = ir.Constant(ir.VectorType(ir.IntType(32), BLOCK), [i // 2 + i % 2 * LANES for i in range(BLOCK)])
        pairs = builder.shuffle_vector(*_parts(builder, value, values[2]), in_turn)
        builder.store(pairs, builder.bitcast(builder.gep(data, [values[1]]), pairs.type.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, value), generate


def _total(typing_context: Any, block: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums, lane = [], ir.IntType(32)
        for part in _parts(builder, block, values[0]):
            for half in (4, 2, 1):
                partners = ir.Constant(ir.VectorType(lane, LANES), [i ^ half for i in range(LANES)])
                part = builder.fadd(part, builder.shuffle_vector(part, _ZERO, partners))
            sums.append(builder.extract_element(part, lane(0)))
        return _pair(builder, context.get_value_type(types.complex128), sums)

    return types.complex128(block), generate


load: Callable[[Reals, int], Any] = intrinsic(_load)
"""Block `block` of a contiguous row. Nothing checks that the row has it."""
store: Callable[[Reals, int, Any], None] = intrinsic(_store)
unpack: Callable[[Complexes, int, Any], None] = intrinsic(_unpack)
"""Write a block to eight plain complex numbers of a contiguous row, from a place on."""
total: Callable[[Any], complex] = intrinsic(_total)
"""The sum of a block's eight numbers."""
