"""Operations on vectors of any width, in LLVM's language. `vector` and `emit` both build on it."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from .target import AVX512

EXP2_LIMIT = 60.0
"""exp2 clamps at minus this, so a product of two results is never denormal, which is slow."""

# A minimax fit of 2^x, exact at 0, highest power first. Relative error 1e-7.
_ABOUT_ZERO = (1.3264727e-3, 9.6715129e-3, 5.5507337e-2, 2.4022242e-1, 6.9314698e-1, 1.0)
_ROUNDER = 1.5 * 2.0**23  # adding it leaves the nearest integer in the low bits
_QUIET_NEAREST, _USUAL_ROUNDING = 8, 4  # AVX-512's rounding modes

_I32 = ir.IntType(32)


def floats(width: int) -> Any:
    return ir.VectorType(ir.FloatType(), width)


def _constant(like: Any, value: float) -> Any:
    return like.type([value] * like.type.count)


def _lanes(builder: Any, a: Any, b: Any, chosen: range) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(_I32, len(chosen))(list(chosen)))


def _call(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    signature = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), operands)


def _portable(builder: Any, name: str, *operands: Any) -> Any:
    kind = operands[0].type
    name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
    return _call(builder, name, kind, *operands)


def _avx512(builder: Any, name: str, vectors: list[Any], before: Any = (), after: Any = ()) -> Any:
    """An instruction that has no portable name, on each register of the vectors, with no mask."""
    parts = []
    for first in range(0, vectors[0].type.count, 16):
        operands = [_lanes(builder, x, x, range(first, first + 16)) for x in vectors]
        operands += [*map(_I32, before), floats(16)(None), ir.IntType(16)(-1), *map(_I32, after)]
        parts.append(_call(builder, f"llvm.x86.avx512.{name}.ps.512", floats(16), *operands))
    while len(parts) > 1:
        both = range(2 * parts[0].type.count)
        parts = [_lanes(builder, parts[i], parts[i + 1], both) for i in range(0, len(parts), 2)]
    return parts[0]


def splat(builder: Any, scalar: Any, width: int) -> Any:
    blank = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined)
    first = builder.insert_element(blank, scalar, _I32(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_I32, width), None))


def fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return _portable(builder, "fmuladd", a, b, c)


def absolute(builder: Any, a: Any) -> Any:
    return _portable(builder, "fabs", a)


def maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def minimum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def reciprocal(builder: Any, x: Any) -> Any:
    return builder.fdiv(_constant(x, 1), x)


def _polynomial(builder: Any, x: Any, coefficients: tuple[float, ...]) -> Any:
    total = _constant(x, coefficients[0])
    for coefficient in coefficients[1:]:
        total = fma(builder, total, x, _constant(x, coefficient))
    return total


def exp2(builder: Any, x: Any) -> Any:
    """2^x, for x up to EXP2_LIMIT, with the same bits on either path."""
    x = maximum(builder, x, _constant(x, -EXP2_LIMIT))
    if AVX512:
        fraction = _avx512(builder, "mask.reduce", [x], [_QUIET_NEAREST], [_USUAL_ROUNDING])
        factors = [_polynomial(builder, fraction, _ABOUT_ZERO), builder.fsub(x, fraction)]
        return _avx512(builder, "mask.scalef", factors, after=[_USUAL_ROUNDING])
    rounded = builder.fadd(x, _constant(x, _ROUNDER))
    fraction = builder.fsub(x, builder.fsub(rounded, _constant(x, _ROUNDER)))
    integers = ir.VectorType(_I32, x.type.count)
    power = builder.bitcast(_polynomial(builder, fraction, _ABOUT_ZERO), integers)
    exponent = builder.shl(builder.bitcast(rounded, integers), _constant(power, 23))
    return builder.bitcast(builder.add(power, exponent), x.type)


def exp2_or_huge(builder: Any, x: Any) -> Any:
    """2^x, or 2^EXP2_LIMIT or more where x is larger than that limit."""
    return exp2(builder, x if AVX512 else minimum(builder, x, _constant(x, EXP2_LIMIT)))


def fold(builder: Any, x: Any, width: int) -> Any:
    """Add the halves of a vector until it is this wide."""
    while (half := x.type.count // 2) >= width:
        x = builder.fadd(*(_lanes(builder, x, x, range(at, at + half)) for at in (0, half)))
    return x


def lane_sum(builder: Any, x: Any) -> Any:
    return builder.extract_element(fold(builder, x, 1), _I32(0))


def prefetch(builder: Any, pointer: Any) -> Any:
    """Ask for this line to be brought to the L2 cache. It never faults."""
    line = builder.bitcast(pointer, cgutils.voidptr_t)
    return _call(builder, "llvm.prefetch.p0", ir.VoidType(), line, _I32(0), _I32(2), _I32(1))
