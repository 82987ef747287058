"""The A pass: all steps of log a += eta_a (E^T z - E^T E a) and softmax, one tile at a time.

With E fixed each pixel is independent, so a tile takes all its steps in the L1 cache. On the way
out it adds to P = Z A^T and S = A A^T, which is all that the B steps need of A.
"""

import numpy as np

from ..contract import Array
from .product import multiply
from .state import Group, Scratch
from .target import TILE, helper, kernel
from .tiles import Tiles
from .vector import WIDTH, exp2, fma, lane_sum, load, maximum, prefetch, splat, store

_BATCH_COLUMNS = 16  # enough independent work to hide latency, little enough for the L1 cache


@helper
def descend(
    log_a: Array, a: Array, linear: Array, gram: Array, calm: Array, live: Array, steps: int
) -> None:
    """Take `steps` steps on one tile, for every run. Updates `log_a` and fills `a`.

    Gradients are taken relative to that of a run's last endmember, which therefore needs none. A
    `calm` run's logits cannot stray far, so their maximum is brought back to 0 only at the end.
    """
    p = gram.shape[1]
    batch = max(1, _BATCH_COLUMNS // p)
    for start in range(0, len(calm), batch):
        runs = range(start, min(start + batch, len(calm)))
        for step in range(steps + 1):
            for run in runs:
                last_unchanged = calm[np.uintp(run)] and 0 < step < steps
                for j in range(run * p, run * p + p - last_unchanged):
                    for lane in range(0, TILE, WIDTH):
                        store(a, (j, lane), exp2(load(log_a, (j, lane))))
            for run in runs:
                first, last = run * p, run * p + p - 1
                for lane in range(0, TILE, WIDTH):
                    total = load(a, (last, lane))
                    for j in range(first, last):
                        total = total + load(a, (j, lane))
                    scale = splat(1) / total
                    if step == steps:
                        scale = scale * load(live, (lane,))
                        for j in range(first, last + 1):
                            store(a, (j, lane), load(a, (j, lane)) * scale)
                        continue
                    for j in range(first, last):
                        row = np.uintp(j)
                        pull = splat(gram[row, 0]) * load(a, (first, lane))
                        for k in range(1, p):
                            pull = fma(splat(gram[row, k]), load(a, (first + k, lane)), pull)
                        gradient = fma(pull, scale, load(linear, (j, lane)))
                        store(log_a, (j, lane), load(log_a, (j, lane)) + gradient)
                    if step == steps - 1 or not calm[np.uintp(run)]:
                        top = load(log_a, (last, lane))
                        for j in range(first, last):
                            top = maximum(top, load(log_a, (j, lane)))
                        for j in range(first, last + 1):
                            store(log_a, (j, lane), load(log_a, (j, lane)) - top)


@helper
def a_pass(tiles: Tiles, group: Group, scratch: Scratch, part: int, steps: int) -> None:
    """One slice of pixels. Leaves its P in `part_moment` and the lower half of S in `part_s`."""
    columns, p = group.a_gram.shape
    every, linear, a = scratch.numbers, scratch.values, scratch.shares
    moment, s = group.part_moment[part], group.part_s[part]
    for j in range(columns):
        for k in range(p):
            s[j, k] = 0
    for tile in range(tiles.slices[part], tiles.slices[part + 1]):
        multiply(
            linear, scratch.free, group.a_linear, scratch.free, tiles.by_axis[tile], np.bool_(False)
        )
        descend(group.log_a[tile], a, linear, group.a_gram, group.calm, tiles.live[tile], steps)
        multiply(moment, every, a, every, tiles.by_pixel[tile], tile > tiles.slices[part])
        for first in range(0, columns, p):
            for j in range(p):
                prefetch(group.log_a, (tile + 1, first + j, 0))
                if first + j < tiles.by_axis.shape[1]:
                    prefetch(tiles.by_axis, (tile + 1, first + j, 0))
                for k in range(j + 1):
                    total = splat(0)
                    for lane in range(0, TILE, WIDTH):
                        total = fma(load(a, (first + j, lane)), load(a, (first + k, lane)), total)
                    s[np.uintp(first + j), np.uintp(k)] += lane_sum(total)


@kernel
def replay_tiles(
    by_axis: Array,
    linear_path: Array,
    gram_path: Array,
    calm: Array,
    steps: int,
    log_a: Array,
    out: Array,
    scratch: Scratch,
    live: Array,
) -> None:
    """The A passes of a whole fit, for pixels that took no part in it."""
    linear, free = scratch.values, scratch.free
    for tile in range(len(by_axis)):
        for t in range(len(linear_path)):
            multiply(linear, free, linear_path[t], free, by_axis[tile], np.bool_(False))
            descend(log_a[tile], out[tile], linear, gram_path[t], calm[t], live, steps)
