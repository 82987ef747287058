"""Angles between spectra, and pairing two sets of them."""

import numpy as np

from edaa_kernels.contract import Array


def unit_rows(spectra: Array) -> Array:
    """Each row scaled to norm 1. A row of zeros stays zero."""
    scaled = spectra / np.abs(spectra).max(axis=-1, keepdims=True, initial=1e-300)
    unit: Array = scaled / np.maximum(np.linalg.norm(scaled, axis=-1, keepdims=True), 1)
    return unit


def degrees(cosines: Array) -> Array:
    angles: Array = np.degrees(np.arccos(np.clip(cosines, -1, 1)))
    return angles


def angles_between(a: Array, b: Array) -> Array:
    """Degrees between every row of `a` and every row of `b`."""
    return degrees(unit_rows(a) @ unit_rows(b).mT)


def pair_up(cost: Array) -> Array:
    """For each row a column of its own, at the least total cost."""
    nearest: Array = cost.argmin(axis=1)
    if len(set(nearest)) == len(nearest):  # already optimal, which spares SciPy's slow import
        return nearest
    from scipy.optimize import linear_sum_assignment

    return np.asarray(linear_sum_assignment(cost)[1])


def align(endmembers: Array, to: Array) -> tuple[Array, Array]:
    """The order that pairs `endmembers` with `to`, and the angle of each pair."""
    angles = angles_between(to, endmembers)
    order = pair_up(angles)
    return order, angles[np.arange(len(order)), order]


def coherence(endmembers: Array, kind: str) -> Array:
    """Of each run's (p, bands): the largest correlation, or inner product, of two endmembers."""
    p = endmembers.shape[1]
    if p == 1:
        return np.zeros(len(endmembers))
    if kind == "correlation":
        endmembers = unit_rows(endmembers - endmembers.mean(axis=2, keepdims=True))
    largest: Array = (endmembers @ endmembers.mT)[:, ~np.eye(p, dtype=bool)].max(axis=1)
    return largest


def angular_spread(solutions: Array) -> Array:
    """Of aligned (K, p, bands): each material's root mean square angle to its mean."""
    unit = unit_rows(solutions)
    angles = degrees((unit * unit_rows(unit.mean(axis=0))).sum(axis=2))
    spread: Array = np.sqrt((angles**2).mean(axis=0))
    return spread


def squares(rows: Array) -> Array:
    """The squared norm of each row."""
    by_blas = rows.shape[-1] > 32 and rows.strides[-1] == rows.itemsize
    found: Array = np.vecdot(rows, rows) if by_blas else np.einsum("...j,...j->...", rows, rows)
    return found


def median_angle(a: Array, b: Array) -> float:
    """Between each row of `a` and the same row of `b`."""
    return float(np.median(degrees((unit_rows(a) * unit_rows(b)).sum(axis=1))))
