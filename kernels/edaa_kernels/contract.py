"""What every back end is given and what it returns.

Arrays hold one pixel or one endmember per row, the transpose of the paper's matrices. Pixels are
centred: that leaves the residual as it is and shifts each gradient by a constant per column, which
the softmax ignores, and it is what makes float32 accurate enough.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Progress = Callable[[float], None]
"""Is told the share of the work that is done, from 0 to 1."""

LOG2_E = float(np.log2(np.e))
"""The kernels take logarithms to base 2, and fold this into the steps and the starts."""

START_SPREAD = 0.1
"""B0 = softmax(START_SPREAD * U)."""

B_STEP_PIXELS = 100_000
"""The paper's B step acts in proportion to sqrt(N). Past this many pixels it stops growing."""

CONE_RIDGE = 1e-12
"""Added to a Gram matrix's diagonal, in proportion, so that repeated spectra can be solved for."""

CONE_TOLERANCE = 1e-11
"""A material joins a pixel's support if its gradient is this far below 0, against the products."""

CONE_PATIENCE = 3
"""Exchanges of whole blocks that may fail to help, before one material moves at a time."""

_LARGEST_STEP = 1e12  # a softmax is an argmax long before this, and float32 cannot overflow


@dataclass(frozen=True)
class Problem:
    pixels: Array  # (N, L), centred, of norm 1 or so before centring
    coordinates: Array  # (N, r): the pixels on r orthonormal axes, or the pixels themselves
    centre_coordinates: Array  # (r,): what was subtracted, on the same axes
    centre_square: float  # its squared norm over all bands

    def uncentred(self, coordinates: Array) -> Array:
        """(n, r + 1): the centre's part off the axes comes last, which keeps inner products."""
        centre = self.centre_coordinates
        off_axes = np.sqrt(max(self.centre_square - centre @ centre, 0))
        return np.column_stack([coordinates + centre, np.full(len(coordinates), off_axes)])


@dataclass(frozen=True)
class Schedule:
    p: int
    n_iter: int
    a_steps: int
    b_steps: int


class Starts(Protocol):
    """The draws of all runs. U is as large as B, so it is made run by run when needed."""

    @property
    def gamma(self) -> Array: ...

    def u(self, run: int, n_pixels: int, p: int) -> Array:
        """(p, N), uniform on [0, 1]."""


@dataclass(frozen=True)
class GivenStarts:
    draws: Array  # (runs, pixels, p)
    gamma: Array

    def u(self, run: int, n_pixels: int, p: int) -> Array:
        chosen: Array = self.draws[run].T
        return chosen


@dataclass(frozen=True)
class Solution:
    path: Array  # (runs, n_iter, p, r): the E that each A pass saw
    eta_a: Array  # (runs,)
    w: Array  # (runs, p, r): log B = 0.1 U + W Z^T, up to a constant per endmember
    endmembers: Array  # (runs, p, L), centred
    fit: Array  # (runs,): the l1 residual over all bands

    @classmethod
    def join(cls, parts: Sequence[Self], runs: Sequence[Sequence[int]]) -> Self:
        """Put together the solutions for several sets of runs, in order of run number."""
        order = np.argsort(np.concatenate(runs))
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(part, n) for part in parts])[order] for n in names))

    def weights(self, run: int, problem: Problem, starts: Starts) -> Array:
        """B of one run, as (p, N)."""
        w = self.w[run].astype(np.float64)
        u = starts.u(run, len(problem.coordinates), len(w))
        logits = np.multiply(u, START_SPREAD, dtype=np.float64)
        for first in range(0, logits.shape[1], 4096):
            logits[:, first : first + 4096] += w @ problem.coordinates[first : first + 4096].T
        logits -= logits.max(axis=1, keepdims=True)
        b: Array = np.exp(logits, out=logits)
        b /= b.sum(axis=1, keepdims=True)
        return b


def step_sizes(problem: Problem, first_e: Array, gamma: Array) -> tuple[Array, Array]:
    """(eta_a, eta_b) of each run, from its centred Z B0 of shape (runs, p, r)."""
    e = first_e.astype(np.float64)
    along = (e * problem.centre_coordinates).sum(axis=2)
    uncentred_gram = e @ e.mT + along[:, :, None] + along[:, None, :] + problem.centre_square
    sigma_square = np.linalg.eigvalsh(uncentred_gram)[:, -1]
    eta_a = gamma / np.maximum(sigma_square, gamma / _LARGEST_STEP)
    n, p = len(problem.coordinates), e.shape[1]
    return eta_a, eta_a * np.sqrt(p * min(n, B_STEP_PIXELS)) / n


def by_cost(runs: Sequence[int], starts: Starts) -> list[int]:
    """Costliest first: the larger its gamma, the sooner a run can skip tiles of B."""
    return sorted(runs, key=lambda run: starts.gamma[run])


def deal(runs: Sequence[int], count: int) -> list[list[int]]:
    """Runs in order of cost, dealt back and forth into `count` groups of about equal cost."""
    groups: list[list[int]] = [[] for _ in range(count)]
    for place, run in enumerate(runs):
        lap, seat = divmod(place, count)
        groups[count - 1 - seat if lap % 2 else seat].append(run)
    return [sorted(group) for group in groups]


def cone_rounds(p: int) -> int:
    """A bound on the rounds of pivoting. A few are usual, and only rounding could make it cycle."""
    return 50 + 20 * p
