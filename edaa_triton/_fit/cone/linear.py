"""Scenes that are p materials and noise: there every pixel tells where each spectrum lies."""

from typing import NamedTuple

import numpy as np

from edaa_kernels.contract import Array

from ..._base.angles import squares
from .cells import Cells
from .enclosure import Enclosure
from .plane import leading_axes

_NOISE_PIXELS = 2000
_FLAT = 2.0  # an eigenvalue of the residuals, against the largest that noise alone gives
_MOST_MISSING, _VARIATION_AXES = 2, 12
_BANDS_FOR_PROFILE = 4
_FEWEST_NOISE_BANDS = 3
_MOST_BANDS_FOR_EIGH = 600
_TRUSTED_PIXELS = 10.0


class Regression(NamedTuple):
    spectra: Array  # (p, bands), on the plane
    support: Array  # (p,): the weight of pure pixels that each is worth
    noise: Array  # (bands,): its standard deviation in a pixel of weight 1
    beyond: int | None  # directions of the residuals above the noise, or None if there are many


def _shares(rows: Array, spectra: Array, noise: Array) -> tuple[Array, Array]:
    """Shares that sum to one but may be negative, and how much of each band's noise they absorb."""
    edges = (spectra[:-1] - spectra[-1]) / noise
    to_shares = np.linalg.pinv(edges, rcond=1e-6)
    shares = (rows - spectra[-1].astype(np.float32)) @ (to_shares / noise[:, None]).astype(
        np.float32
    )
    absorbed = (to_shares * edges.T).sum(axis=1)
    return np.column_stack([shares, 1 - shares.sum(axis=1, dtype=np.float64)]), absorbed


def _beyond_noise(residuals: Array, free: int) -> int | None:
    """Of whitened residuals that have `free` dimensions."""
    (n, bands), count = residuals.shape, min(_VARIATION_AXES, min(len(residuals), free) // 2)
    values = leading_axes(residuals, max(count, _MOST_MISSING + 1), spare=2)[1] / n
    floor = (
        (squares(residuals).mean() - values[:count].sum())
        / (min(free, n) - count)
        * min(1, n / free)
    )
    flat = (
        values[: min(_MOST_MISSING + 1, free - 1)]
        <= _FLAT * max(floor, 1e-2) * (1 + np.sqrt(bands / n)) ** 2
    )
    return int(flat.argmax()) if flat.any() else None


def regress(cells: Cells, spectra: Array) -> Regression:
    """Each spectrum again, from all the pixels that hold much of it, and what that leaves."""
    rows, weights = cells.pixels.rows, cells.weights
    (n, bands), p = rows.shape, len(spectra)
    noise, some = np.ones(bands), slice(None, None, 1 + n // _NOISE_PIXELS)
    if p == 1 or bands < p + _FEWEST_NOISE_BANDS or n < 5 * p:
        return Regression(spectra, np.zeros(p), noise, None)
    for _ in range(2):
        shares, absorbed = _shares(rows, spectra, noise)
        # Squared, so that the small shares which noise makes up do not pull.
        pull = np.clip(shares, 0, 1) ** 2 * weights[:, None]
        residuals = pull.T.astype(np.float32) @ rows - pull.T @ shares @ spectra
        spectra = spectra + np.linalg.lstsq(pull.T @ shares, residuals, rcond=1e-9)[0]
        left = rows[some] - shares[some].astype(np.float32) @ spectra.astype(np.float32)
        left *= np.sqrt(weights[some, None], dtype=np.float32)
        variances = squares(left.T).astype(np.float64) / len(left)
        if bands < _BANDS_FOR_PROFILE * p:  # too few to tell one band's noise from another's
            variances = np.full(bands, variances.sum() / (bands - p))
        else:
            variances /= np.maximum(1 - absorbed - 1 / bands, 0.5)
        noise = np.sqrt(variances)
        noise += 1e-3 * noise.mean() + 1e-6 * np.abs(spectra).mean()  # rounding is not variation
    beyond = _beyond_noise(left / noise.astype(np.float32), bands - p)
    return Regression(spectra, pull.sum(axis=0), noise, beyond)


def linear_spectra(cells: Cells, fitted: Regression, seed: int) -> tuple[Array, bool]:
    """The spectra on the plane, and whether they had to be put beyond the purest pixels."""
    rows, weights, spectra, noise = cells.pixels.rows, cells.weights, fitted.spectra, fitted.noise
    centre = (weights.astype(np.float32) @ rows / weights.sum()).astype(np.float32)
    whitened, vertices = (rows - centre) / noise.astype(np.float32), (spectra - centre) / noise

    def on(axes: Array) -> tuple[Enclosure, Array]:
        return Enclosure(whitened @ axes.astype(np.float32), weights, vertices @ axes, seed), axes

    if not on(np.linalg.qr((vertices[:-1] - vertices[-1]).T)[0])[0].too_small:
        return spectra, False
    # Mixtures span their subspace better than archetypes do, but a rare material must stay in it.
    trust = np.sqrt(np.minimum(fitted.support, _TRUSTED_PIXELS))[:, None]
    both = np.vstack([whitened * np.sqrt(weights)[:, None], vertices * trust], dtype=np.float32)
    if len(centre) <= _MOST_BANDS_FOR_EIGH:  # the last axis may barely clear the noise
        axes = np.linalg.eigh((both.T @ both).astype(np.float64))[1][:, : -len(spectra) : -1]
    else:
        axes = leading_axes(both, len(spectra) - 1, spare=60)[0]
    return centre + on(axes)[0].vertices() @ axes.T * noise, True
