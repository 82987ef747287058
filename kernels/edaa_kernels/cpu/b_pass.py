"""The B pass: E = Z softmax(log B0 + Z^T W), for every column of a group at once.

B is a function of the small matrix W, and is recomputed tile by tile and never stored. Pairs of
tile and column that `skipping` proves negligible are left out.
"""

import numpy as np

from ..contract import Array
from .product import multiply
from .state import NOTHING, Group, Scratch
from .target import TILE, helper
from .tiles import Tiles
from .vector import (
    EXP2_LIMIT,
    WIDTH,
    exp2,
    lane_sum,
    load,
    log2_above,
    minimum,
    prefetch,
    splat,
    store,
)

_BATCH = 24  # columns at a time: whole blocks at every width, and within the L1 cache
_TOO_HEAVY = np.float32(2.0 ** (EXP2_LIMIT - 30))


@helper
def _raise_shift(group: Group, part: int, tile: int, column: int, products: Array) -> None:
    """The rescaling of an online softmax. It is rare, as the shift starts from a good guess."""
    top = np.float32(NOTHING)
    for pixel in range(TILE):
        top = max(top, products[pixel] + group.log_b0[tile, column, pixel])
    factor = 2.0 ** np.float64(group.part_shift[part, column] - top)
    group.part_shift[part, column] = top
    group.part_total[part, column] *= factor
    for k in range(group.part_moment.shape[2]):
        group.part_moment[part, column, k] *= factor


@helper
def b_pass(tiles: Tiles, group: Group, scratch: Scratch, part: int) -> None:
    """One slice of pixels. Yields its shift, its sum of weights and its weighted sum of pixels."""
    columns = len(group.w)
    products, weights, active = scratch.values, scratch.shares, scratch.active
    moment, totals, shifts = group.part_moment[part], group.part_total[part], group.part_shift[part]
    log_b0, log_mass, cutoff = group.log_b0, group.log_mass, group.cutoff
    for column in range(columns):
        totals[column] = 0
        shifts[column] = group.start_shift[column]
        for k in range(moment.shape[1]):
            moment[column, k] = 0
    first, last = tiles.slices[part], tiles.slices[part + 1]

    visits = 0
    for tile in range(first, last):
        count = 0
        for column in range(columns):
            active[np.uintp(count)] = column
            count += log_mass[np.uintp(tile), column] >= cutoff[column]
        visits += count
        for start in range(0, count, _BATCH):
            chosen = active[start : min(start + _BATCH, count)]
            packed = scratch.numbers[: len(chosen)]
            multiply(products, packed, group.w, chosen, tiles.by_axis[tile], np.bool_(False))
            for i in range(len(chosen)):
                at = np.uintp(chosen[i])
                prefetch(log_b0, (tile + 1, at, 0))  # neighbours matter to the same columns
                if start + i < tiles.by_axis.shape[1]:
                    prefetch(tiles.by_axis, (tile + 1, start + i, 0))
                    prefetch(tiles.by_pixel, (tile + 1, 2 * (start + i), 0))
                while True:
                    shift = splat(shifts[at])
                    total = splat(0)
                    for lane in range(0, TILE, WIDTH):
                        logit = load(products, (i, lane)) + load(log_b0, (tile, at, lane))
                        weight = exp2(minimum(logit - shift, splat(EXP2_LIMIT)))
                        store(weights, (i, lane), weight)
                        total = total + weight
                    mass = lane_sum(total)
                    if mass < _TOO_HEAVY:
                        break
                    _raise_shift(group, part, tile, chosen[i], products[i])
                totals[at] += mass
                log_mass[np.uintp(tile), at] = log2_above(mass) + shifts[at]
            multiply(moment, chosen, weights, packed, tiles.by_pixel[tile], np.bool_(True))
    group.part_visits[part] += visits
