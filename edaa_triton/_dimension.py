"""How many directions of the raw spectra stand out from their noise."""

import numpy as np

from edaa_kernels.contract import Array

from ._executor import Place
from ._sample import Sample
from ._survey import Recipe

_MOST_VALUES = 12_000_000
_EDGE_MARGIN = 1.2
_FLOAT32_NOISE = 1e-13  # as a share of the largest eigenvalue


def _hysime(power: Array, inverse: Array) -> int:
    """Bioucas-Dias and Nascimento, IEEE TGRS 46(8), 2008, from the matrix of second moments.

    A band's noise is what regression on all the others leaves. A direction is kept if leaving it
    out would lose more signal than keeping it lets in noise.
    """
    to_signal = np.eye(len(power)) - inverse / np.diag(inverse)[:, None]
    signal = to_signal @ power @ to_signal.T
    noise = 1 / np.diag(inverse) + 1e-10 * np.trace(signal) / len(signal)
    directions = np.linalg.eigh(signal)[1]
    return int((((power @ directions) * directions).sum(axis=0) > 2 * noise @ directions**2).sum())


def signal_dimension(
    sample: Sample, recipe: Recipe, centre: Array, place: Place
) -> tuple[int, int | None]:
    """The count of eigenvalues above those of noise, and HySime's count."""
    some = slice(None, None, -(-sample.problem.pixels.size // _MOST_VALUES))
    raw = sample.problem.pixels[some] + centre
    if recipe.normalize:
        raw *= sample.norms[some, None] / sample.norms.mean()
    (n, bands), hysime = raw.shape, None
    if n >= 2 * bands:
        power = raw.T @ raw / n
        inverse = np.linalg.inv(power + _FLOAT32_NOISE * np.trace(power) * np.eye(bands))
        hysime, whiten = _hysime(power, inverse), np.sqrt(np.diag(inverse))
        values = np.linalg.eigvalsh(power * whiten * whiten[:, None])[::-1]
    else:
        values = np.linalg.eigvalsh(raw @ raw.T if n < bands else raw.T @ raw)[::-1]
    # White noise has eigenvalues up to the Marchenko-Pastur edge, found here from their median.
    ratio = min(n, bands) / max(n, bands)
    edge = np.median(values) * (1 + np.sqrt(ratio)) ** 2 / (1 - ratio / 3)
    edge = max(edge, _FLOAT32_NOISE * values[0])
    count = max(1, int((values > _EDGE_MARGIN * edge).sum()))
    return count, hysime
