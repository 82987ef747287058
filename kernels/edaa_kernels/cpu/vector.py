"""Explicit vectors of float32 and float64 for Numba, whose own vectoriser leaves too much unused.

A vector spans four registers, so that every operation is four independent instructions and the
latency of a long chain, such as exp2, is hidden.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from . import instructions
from .target import LANES

WIDTH = 4 * LANES
DOUBLE_WIDTH = 2 * LANES


_I32 = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, machine_type: Any) -> None:
        super().__init__(name=f"{name}x{machine_type.count}")
        self.machine_type = machine_type


_vector = _VectorType("float32", _FLOATS)
_doubles = _VectorType("float64", ir.VectorType(ir.DoubleType(), DOUBLE_WIDTH))


def _vector_of(array: Any) -> Any:
    return _doubles if array.dtype == types.float64 else _vector


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, front_type.machine_type)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    indices = [
        context.cast(builder, index, kind, types.intp)
        for index, kind in zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
    ]
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, indices)
    return builder.bitcast(pointer, _vector_of(array_type).machine_type.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The vector of values that starts at array[index]."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _vector_of(array)(array, index), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.void(array, index, _vector_of(array)), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    return _vector(types.float32), lambda c, b, s, x: instructions.splat(b, x[0], WIDTH)


@intrinsic
def splat_double(_: Any, value: Any) -> Any:
    return _doubles(types.float64), lambda c, b, s, x: instructions.splat(b, x[0], DOUBLE_WIDTH)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return a(a, b, c), lambda c, b, s, x: instructions.fma(b, *x)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    return a(a, b), lambda c, b, s, x: instructions.maximum(b, *x)


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    return a(a, b), lambda c, b, s, x: instructions.minimum(b, *x)


@intrinsic
def if_below(_: Any, a: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    signature = a(a, limit, then, otherwise)
    return signature, lambda c, b, s, x: b.select(b.fcmp_ordered("<", *x[:2]), *x[2:])


@intrinsic
def absolute(_: Any, a: Any) -> Any:
    return a(a), lambda c, b, s, x: instructions.absolute(b, *x)


@intrinsic
def exp2(_: Any, a: Any) -> Any:
    """2^a, for a up to `instructions.EXP2_LIMIT`."""
    return _vector(a), lambda c, b, s, x: instructions.exp2(b, *x)


@intrinsic
def lane_sum(_: Any, a: Any) -> Any:
    scalar = types.float64 if a == _doubles else types.float32
    return scalar(a), lambda c, b, s, x: instructions.lane_sum(b, *x)


@intrinsic
def log2_above(_: Any, value: Any) -> Any:
    """An upper bound on log2 of a positive scalar, at most 0.09 too high, read from its bits."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real = ir.FloatType()
        bits = builder.sitofp(builder.bitcast(arguments[0], _I32), real)
        return builder.fsub(builder.fmul(bits, real(2.0**-23)), real(127 - 0.087))

    return types.float32(types.float32), emit


def _define_operator(symbol: Any, instruction: str) -> None:
    @type_callable(symbol)
    def infer(_: Any) -> Any:
        return lambda a, b: a if isinstance(a, _VectorType) and a == b else None

    @lower_builtin(symbol, _VectorType, _VectorType)
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
