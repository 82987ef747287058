"""From the cells to p spectra: search, then move each archetype to where its material is."""

from dataclasses import dataclass

import numpy as np

from edaa_kernels.contract import Array

from .cells import Cells
from .linear import linear_spectra, regress
from .search import Found
from .typical import typical_weights


@dataclass(frozen=True)
class Materials:
    cells: Cells
    found: Found
    spectra: Array  # (p, bands), on the scale of prepared pixels
    b: Array  # (p, held pixels): those that each is averaged from, or else its purest ones
    beyond: int | None  # directions that stand out of the residuals, or None if materials vary
    noise: float  # the standard deviation of the residual in the noisiest band
    extended: bool  # whether the spectra lie beyond the purest pixels


def refined(cells: Cells, found: Found, seed: int, known: Array | None = None) -> Materials:
    """`known` (k, bands) are prepared spectra, which come first and stay as they are."""
    plane, labels = cells.plane, cells.pixels.labels
    known = np.empty((0, cells.means.shape[1])) if known is None else known
    b = found.b[0][:, labels] * cells.weights / np.bincount(labels, cells.weights)[labels]
    b[~b.any(axis=1)] = 1
    b /= b.sum(axis=1, keepdims=True)
    fitted, extended = regress(cells, found.spectra[0]), False
    if len(b) == len(known):
        spectra = known.copy()
    elif fitted.beyond == 0:
        spectra, extended = linear_spectra(cells, fitted, seed)
        spectra = plane.prepared(spectra)
    else:
        prepared = plane.prepared(cells.pixels.rows)
        b = typical_weights(cells, prepared, b, known)
        spectra = (b.astype(np.float32) @ prepared).astype(np.float64)
    spectra[: len(known)] = known
    return Materials(cells, found, spectra, b, fitted.beyond, fitted.noise.max(), extended)
