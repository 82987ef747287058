"""The matrix products behind both passes: register-blocked, over a chosen list of rows.

The list is what lets a block be filled with endmembers from several runs, and lets the B pass leave
out those to which a tile means nothing. Each output value is one sum in one fixed order, so it does
not depend on which rows share its block.

Each routine fetches the values at `ahead` as it goes, a few cache lines in each turn of its loop.
Asked for all at once, the next tile would stall the core for as long as this one takes to compute.
"""

from collections.abc import Sequence
from functools import cache, reduce
from operator import add, itemgetter

from .emit import Code, Floats, Indices, Number, Value
from .instructions import exp2_or_huge, fma, lane_sum, prefetch
from .target import LANES, STRIP, TILE, UNROLL

SUMS = 12 if LANES == 8 else 24  # registers for a block: AVX2 has 16, AVX-512 and ARM have 32
ACROSS = 4  # registers across a block of `products` and `weights`
LINE = 16  # float32 values in a cache line
_LINES_PER_TURN = max(1, SUMS * LANES // 96)  # a tile of rank 32 arrives within 48 rows

Block = list[list[Value]]


def add_outer_product(sums: Block, lefts: list[Value], row: Value) -> None:
    """The shorter side stays in registers, and the longer passes through a single one."""
    factor = cache(lambda i: lefts[i][0].splat(LANES))
    value = cache(lambda j: (row + j * LANES).load(LANES))
    cells = [(i, j) for i in range(len(sums)) for j in range(len(sums[0]))]
    for i, j in cells if len(sums) > len(sums[0]) else sorted(cells, key=itemgetter(1)):
        sums[i][j].store(factor(i).apply(fma, value(j), sums[i][j][0]))


def _block(
    code: Code,
    first: Block,
    lefts: list[Value],
    right: Value,
    shape: tuple[Value | int, Value | int],
    cursor: Value,
    needed_next: Sequence[Value] = (),
) -> Block:
    """first + lefts @ right, held in registers for the whole sum. `shape` is that of `right`."""
    depth, stride = shape
    sums = [[code.variable(value) for value in row] for row in first]
    with code.loop(depth, UNROLL) as turn:
        for k in range(UNROLL):
            row = right + (turn + k) * stride
            add_outer_product(sums, [left + (turn + k) for left in lefts], row)
            if k < len(needed_next):
                (needed_next[k] + turn * (LINE // UNROLL)).apply(prefetch)
            if (k + 1) % (UNROLL // _LINES_PER_TURN) == 0:
                cursor[0].apply(prefetch)
                cursor.store(cursor[0] + LINE)
            code.keep_order()
    return [[total[0] for total in row] for row in sums]


def _write(rows: list[Value], block: Block, adding: bool) -> None:
    for row, totals in zip(rows, block, strict=True):
        for i, total in enumerate(totals):
            cell = row + i * LANES
            cell.store(total + cell.load(LANES) if adding else total)


def products(
    code: Code,
    out: Floats,  # (any, width), of which TILE values in a row are written
    left: Floats,  # (any, depth)
    right: Floats,  # (depth, TILE)
    rows: Indices,
    count: Number,
    depth: Number,
    width: Number,
    adding: Number,
    ahead: Floats,
) -> None:
    """out[rows] = left[rows] @ right, or += if `adding`."""
    cursor, most = code.variable(ahead), SUMS // ACROSS
    with code.loop(TILE, ACROSS * LANES) as column, code.loop(count, most) as first:
        for height in code.cases(count - first, most):
            chosen = [rows[first + i] for i in range(height)]
            zeros = [[code.zeros(LANES)] * ACROSS] * height
            lefts = [left + row * depth for row in chosen]
            block = _block(code, zeros, lefts, right + column, (depth, TILE), cursor)
            outs = [out + row * width + column for row in chosen]
            with code.either(adding.compare("!=", 0)) as (then, otherwise):
                with then:
                    _write(outs, block, adding=True)
                with otherwise:
                    _write(outs, block, adding=False)


def weights(
    code: Code,
    out: Floats,  # (count, TILE)
    masses: Floats,  # (count,): the sum of each row of `out`
    w: Floats,  # (columns, rank)
    by_axis: Floats,  # (rank, TILE)
    log_b0: Floats,  # (columns, TILE)
    shifts: Floats,  # (columns,)
    rows: Indices,
    count: Number,
    rank: Number,
    columns: Number,
    ahead: Floats,
) -> None:
    """out = exp2(w @ by_axis + log_b0 - shifts)[rows]."""
    cursor, most = code.variable(ahead), SUMS // ACROSS
    with code.loop(TILE, ACROSS * LANES) as pixel, code.loop(count, most) as first:
        for height in code.cases(count - first, most):
            chosen = [rows[first + i] for i in range(height)]
            zeros = [[code.zeros(LANES)] * ACROSS] * height
            lefts = [w + row * rank for row in chosen]
            starts = [log_b0 + row * TILE + pixel for row in chosen]
            next_tile = [start + columns * TILE for start in starts]  # it has the same rows, mostly
            block = _block(code, zeros, lefts, by_axis + pixel, (rank, TILE), cursor, next_tile)
            for i, (start, logits) in enumerate(zip(starts, block, strict=True)):
                row = [logit + (start + j * LANES).load(LANES) for j, logit in enumerate(logits)]
                _write([out + first * TILE + pixel + i * TILE], [row], adding=False)
    with code.loop(count) as number:
        cells = [out + number * TILE + pixel for pixel in range(0, TILE, ACROSS * LANES)]
        shift = shifts[rows[number]].splat(ACROSS * LANES)
        row = [(cell.load(ACROSS * LANES) - shift).apply(exp2_or_huge) for cell in cells]
        for cell, weight in zip(cells, row, strict=True):
            cell.store(weight)
        (masses + number).store(reduce(add, row).apply(lane_sum))


def moments(
    code: Code,
    out: Floats,  # (any, width)
    shares: Floats,  # (count, TILE)
    by_pixel: Floats,  # (TILE, width)
    rows: Indices,
    count: Number,
    width: Number,
    ahead: Floats,
) -> None:
    """out[rows] += shares @ by_pixel."""
    cursor, across = code.variable(ahead), STRIP // LANES
    with code.loop(width, STRIP) as column, code.loop(count, SUMS // across) as first:
        for height in code.cases(count - first, SUMS // across):
            zeros = [[code.zeros(LANES)] * across] * height
            lefts = [shares + first * TILE + i * TILE for i in range(height)]
            block = _block(code, zeros, lefts, by_pixel + column, (TILE, width), cursor)
            _write([out + rows[first + i] * width + column for i in range(height)], block, True)
