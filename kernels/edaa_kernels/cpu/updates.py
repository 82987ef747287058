"""What happens between passes: slices merge in a fixed order, and the small matrices move."""

import math

import numpy as np

from ..contract import LOG2_E, Array
from .state import CALM_BITS, NOTHING, Group
from .target import TILE, helper, kernel
from .tiles import Tiles

_TAME_LOGITS = 2.0**14  # past this, float32 logits are too coarse for the bounds to be trusted


@helper
def _add_scaled(total: Array, part: Array, factor: float) -> None:
    """On rows of their own, LLVM vectorises this."""
    for k in range(len(total)):
        total[k] += factor * part[k]


@helper
def merge_a(group: Group) -> None:
    columns, p = group.s.shape
    group.p[:] = 0
    group.s[:] = 0
    for part in range(len(group.part_s)):
        for column in range(columns):
            _add_scaled(group.p[column], group.part_moment[part, column], 1.0)
            _add_scaled(group.s[column], group.part_s[part, column], 1.0)
    for first in range(0, columns, p):
        for j in range(p):
            for k in range(j):
                group.s[first + k, j] = group.s[first + j, k]


@helper
def merge_b(group: Group) -> None:
    group.e[:] = 0
    for column in range(len(group.e)):
        top, total, e = NOTHING, 0.0, group.e[column]
        for part in range(len(group.part_shift)):
            top = max(top, np.float64(group.part_shift[part, column]))
        for part in range(len(group.part_shift)):
            below = group.part_shift[part, column] - top
            factor = 2.0**below if below < 0 else 1.0
            total += factor * group.part_total[part, column]
            _add_scaled(e, group.part_moment[part, column], factor)
        for k in range(len(e)):
            e[k] /= total
        group.log_total[column] = top + math.log2(total)


@helper
def step_w(tiles: Tiles, group: Group) -> None:
    """W += eta_b (P - E S), and what `skipping` needs to know of that step."""
    (columns, rank), p = group.e.shape, group.s.shape[1]
    for column in range(columns):
        first, eta = column - column % p, group.eta_b[column // p] * LOG2_E
        e, exact, w = group.e[column], group.exact_w[column], group.w[column]
        _add_scaled(exact, group.p[column], eta)
        for j in range(p):
            _add_scaled(exact, group.e[first + j], -eta * group.s[column, j])
        # By Jensen's inequality a step dW raises log sum exp of the logits by at least E . dW.
        lower, reach = group.log_total[column], 1.0
        drift, at = group.drift[column // TILE], np.uintp(column % TILE)
        for k in range(rank):
            change = np.float32(exact[k]) - w[k]
            w[k] = exact[k]
            drift[np.uintp(k), at], drift[np.uintp(rank + k), at] = change, abs(change)
            lower += e[k] * change
            reach += (abs(w[k]) + abs(change)) * tiles.reach[k]
        drift[2 * rank, at] = (reach + 64) * 2.0**-21  # rounding of `log_mass` itself
        group.start_shift[column] = lower if reach < _TAME_LOGITS else NOTHING


@kernel
def mark_calm(linear: Array, gram: Array, radius: float, a_steps: int, calm: Array) -> None:
    """A step moves logit j by linear[j] . z + gram[j] . a, and a is on the simplex."""
    p = gram.shape[1]
    for run in range(len(calm)):
        farthest = 0.0
        for column in range(run * p, run * p + p):
            square, pull = 0.0, 0.0
            for k in range(linear.shape[1]):
                square += np.float64(linear[column, k]) ** 2
            for j in range(p):
                pull = max(pull, abs(gram[column, j]))
            farthest = max(farthest, math.sqrt(square) * radius + pull)
        calm[run] = (a_steps - 1) * farthest <= CALM_BITS


@helper
def record_e(tiles: Tiles, group: Group, iteration: int, a_steps: int) -> None:
    """Add E to the path, and make from it the operands of the A pass."""
    columns, rank = group.e.shape
    p = group.s.shape[1]
    path = group.path[iteration]
    for column in range(columns):
        for k in range(rank):
            path[column, k] = group.e[column, k]
    for column in range(columns):
        first = column - column % p
        last = first + p - 1
        eta = group.eta_a[column // p] * LOG2_E
        for k in range(rank):
            group.a_linear[column, k] = eta * (np.float64(path[column, k]) - path[last, k])
        for j in range(p):
            inner = 0.0
            for k in range(rank):
                inner += (np.float64(path[column, k]) - path[last, k]) * path[first + j, k]
            group.a_gram[column, j] = -eta * inner
    mark_calm(group.a_linear, group.a_gram, tiles.radius, a_steps, group.calm)
