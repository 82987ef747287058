"""The one matrix product behind both passes: register-blocked, over a chosen list of rows.

The list is what lets a block be filled with endmembers from several runs, and lets the B pass leave
out those to which a tile means nothing. Each output value is one sum in one fixed order, so it does
not depend on which rows share its block.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..contract import Array
from .target import BLOCK_ROWS, LANES, STRIP, helper
from .vector import emit_fma, emit_splat

_REGISTER = ir.VectorType(ir.FloatType(), LANES)
_REGISTERS = STRIP // LANES


def _emit_block(builder: Any, outs: Any, lefts: Any, right: Any, shape: Any, add: Any) -> None:
    depth, stride = shape

    def register(row: Any, index: int) -> Any:
        return builder.bitcast(
            builder.gep(row, [depth.type(index * LANES)]), _REGISTER.as_pointer()
        )

    sums = [
        [cgutils.alloca_once_value(builder, _REGISTER(None)) for _ in range(_REGISTERS)]
        for _ in outs
    ]
    with cgutils.for_range(builder, depth) as loop:
        row = builder.gep(right, [builder.mul(loop.index, stride)])
        factors = [
            emit_splat(builder, builder.load(builder.gep(left, [loop.index])), LANES)
            for left in lefts
        ]
        for index in range(_REGISTERS):
            values = builder.load(register(row, index), align=4)
            for factor, slots in zip(factors, sums, strict=True):
                total = emit_fma(builder, factor, values, builder.load(slots[index]))
                builder.store(total, slots[index])
    cells = [
        (register(out, index), builder.load(slot))
        for out, slots in zip(outs, sums, strict=True)
        for index, slot in enumerate(slots)
    ]
    with builder.if_else(add) as (adding, replacing):
        with adding:
            for cell, total in cells:
                builder.store(builder.fadd(builder.load(cell, align=4), total), cell, align=4)
        with replacing:
            for cell, total in cells:
                builder.store(total, cell, align=4)


@intrinsic
def _block(_: Any, arrays: Any, first: Any, height: Any, column: Any, add: Any) -> Any:
    """One block of `height` rows by STRIP columns, held in registers for the whole sum."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        packed, first, height, column, add = arguments
        out, out_rows, left, left_rows, right = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(arrays, cgutils.unpack_tuple(builder, packed), strict=True)
        )

        def row(matrix: Any, rows: Any, index: int) -> Any:
            number = builder.load(builder.gep(rows.data, [builder.add(first, first.type(index))]))
            width = builder.extract_value(matrix.shape, 1)
            return builder.gep(matrix.data, [builder.mul(number, width)])

        shape = cgutils.unpack_tuple(builder, right.shape)
        done = builder.append_basic_block()
        switch = builder.switch(height, done)
        for count in range(1, BLOCK_ROWS + 1):
            case = builder.append_basic_block()
            switch.add_case(height.type(count), case)
            builder.position_at_end(case)
            outs = [builder.gep(row(out, out_rows, i), [column]) for i in range(count)]
            lefts = [row(left, left_rows, i) for i in range(count)]
            _emit_block(builder, outs, lefts, builder.gep(right.data, [column]), shape, add)
            builder.branch(done)
        builder.position_at_end(done)

    return types.void(arrays, types.intp, types.intp, types.intp, types.boolean), emit


@helper
def multiply(
    out: Array, out_rows: Array, left: Array, left_rows: Array, right: Array, add: bool
) -> None:
    """out[out_rows] = left[left_rows] @ right, or += if `add`. `left_rows` sets the row count."""
    count = len(left_rows)
    for column in range(0, right.shape[1], STRIP):
        for first in range(0, count, BLOCK_ROWS):
            height = min(BLOCK_ROWS, count - first)
            _block((out, out_rows, left, left_rows, right), first, height, column, add)
