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
