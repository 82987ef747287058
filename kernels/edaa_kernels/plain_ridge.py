"""The plain twin of `cpu.ridge`: the same problem, handed to SciPy one pixel at a time."""

import numpy as np

from .contract import Array

# Lawson and Hanson's method needs about one round for each spectrum. SciPy's limit of three is
# sometimes too few for a library of near copies.
_ROUNDS_PER_SPECTRUM = 100


def plain_ridge_amounts(spectra: Array, targets: Array) -> Array:
    """For each row t of `targets` (N, d), the b >= 0 that minimises |t - b S|^2 + |b|^2.

    S is `spectra` (n, d), and the result is (N, n).
    """
    from scipy.optimize import nnls

    n = len(spectra)
    design = np.vstack([spectra.T, np.eye(n)])
    amounts = np.empty((len(targets), n))
    for pixel, target in enumerate(targets):
        wanted = np.concatenate([target, np.zeros(n)])
        amounts[pixel] = nnls(design, wanted, maxiter=_ROUNDS_PER_SPECTRUM * n)[0]
    return amounts
