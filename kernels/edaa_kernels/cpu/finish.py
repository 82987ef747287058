"""After the last iteration: E = XB and the l1 fit, over all bands."""

import numpy as np

from ..contract import Array
from .a_pass import descend
from .product import multiply
from .state import Group, Scratch
from .target import TILE, kernel
from .tiles import Tiles
from .vector import WIDTH, absolute, exp2, fma, lane_sum, load, splat, store


@kernel
def add_endmembers(
    tiles: Tiles,
    group: Group,
    scratch: Scratch,
    pixels: Array,
    part: int,
    block: Array,
    sums: Array,
    totals: Array,
) -> None:
    """Add one slice to the weighted `sums` of pixels and the `totals` of their weights."""
    every, weights = scratch.numbers, scratch.shares
    for tile in range(tiles.slices[part], tiles.slices[part + 1]):
        members = tiles.order[tile * TILE : (tile + 1) * TILE]
        for i in range(len(members)):
            row = pixels[members[i]]
            for band in range(len(row)):
                block[i, band] = row[band]
        multiply(weights, every, group.w, every, tiles.by_axis[tile], np.bool_(False))
        for column in range(len(every)):
            shift = splat(group.start_shift[column])
            for lane in range(0, TILE, WIDTH):
                logit = load(weights, (column, lane)) + load(group.log_b0, (tile, column, lane))
                weight = exp2(logit - shift) * load(tiles.live, (tile, lane))
                store(weights, (column, lane), weight)
                totals[column] += lane_sum(weight)
        multiply(sums, every, weights, every, block, np.bool_(True))


@kernel
def add_fit(
    tiles: Tiles,
    group: Group,
    scratch: Scratch,
    pixels: Array,
    part: int,
    block: Array,
    minus_e: Array,
    fit: Array,
) -> None:
    """Add the l1 residual of one slice to the `fit` of each run."""
    p, bands = group.s.shape[1], pixels.shape[1]
    a = scratch.shares
    for tile in range(tiles.slices[part], tiles.slices[part + 1]):
        members = tiles.order[tile * TILE : (tile + 1) * TILE]
        for i in range(len(members)):
            row = pixels[members[i]]
            for band in range(bands):
                block[band, i] = row[band]
        log_a, live = group.log_a[tile], tiles.live[tile]
        descend(log_a, a, scratch.values, group.a_gram, group.calm, live, np.intp(0))
        for run in range(len(fit)):
            for lane in range(0, TILE, WIDTH):
                total = splat(0)
                for band in range(bands):
                    residual = load(block, (band, lane))
                    for j in range(run * p, run * p + p):
                        factor = splat(minus_e[np.uintp(j), band])
                        residual = fma(factor, load(a, (j, lane)), residual)
                    total = total + absolute(residual)
                fit[run] += lane_sum(total * load(tiles.live, (tile, lane)))
