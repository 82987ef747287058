"""What happens between passes: slices merge in a fixed order, and the small matrices move."""

import math

import numpy as np

from ..contract import Array
from .state import CALM_BITS, LOG2_E, NOTHING, Group
from .target import helper, kernel
from .tiles import Tiles

_TAME_LOGITS = 2.0**14  # past this, float32 logits are too coarse for the bounds to be trusted


@helper
def merge_a(group: Group) -> None:
    columns, rank = group.p.shape
    p = group.s.shape[1]
    for column in range(columns):
        j = column % p
        for k in range(rank):
            group.p[column, k] = 0
        for k in range(p):
            group.s[column, k] = 0
        for part in range(len(group.part_s)):
            for k in range(rank):
                group.p[column, k] += group.part_moment[part, column, k]
            for k in range(p):
                group.s[column, k] += group.part_s[part, column - j + max(j, k), min(j, k)]


@helper
def merge_b(group: Group) -> None:
    columns, rank = group.e.shape
    for column in range(columns):
        top = NOTHING
        for part in range(len(group.part_shift)):
            top = max(top, np.float64(group.part_shift[part, column]))
        total = 0.0
        for k in range(rank):
            group.e[column, k] = 0
        for part in range(len(group.part_shift)):
            below = group.part_shift[part, column] - top
            factor = 2.0**below if below < 0 else 1.0
            total += factor * group.part_total[part, column]
            for k in range(rank):
                group.e[column, k] += factor * group.part_moment[part, column, k]
        for k in range(rank):
            group.e[column, k] /= total
        group.log_total[column] = top + math.log2(total)


@helper
def step_w(tiles: Tiles, group: Group) -> None:
    """W += eta_b (P - E S), and what `skipping` needs to know of that step."""
    columns, rank = group.e.shape
    p = group.s.shape[1]
    for column in range(columns):
        first = column - column % p
        eta = group.eta_b[column // p] * LOG2_E
        # By Jensen's inequality a step dW raises log sum exp of the logits by at least E . dW.
        lower = group.log_total[column]
        reach = 1.0
        for k in range(rank):
            gradient = group.p[column, k]
            for j in range(p):
                gradient -= group.s[column, j] * group.e[first + j, k]
            group.exact_w[column, k] += eta * gradient
            w = np.float32(group.exact_w[column, k])
            change = w - group.w[column, k]
            group.w[column, k] = w
            group.drift[k, column] = change
            group.drift[rank + k, column] = abs(change)
            lower += group.e[column, k] * change
            reach += (abs(w) + abs(change)) * tiles.reach[k]
        group.drift[2 * rank, column] = (reach + 64) * 2.0**-21  # rounding of `log_mass` itself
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
