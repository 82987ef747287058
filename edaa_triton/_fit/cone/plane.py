"""Pixels on a plane across their cone.

Mixtures under any light lie in a cone. Scaled to unit norm they bulge out of the archetypes' hull,
but divided by their height along the mean direction they stay linear.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from edaa_kernels.contract import Array

from ..._base.angles import squares, unit_rows
from ..._scene.pixels import Pixels, row_norms
from ..._scene.survey import Survey

_LEAST_HEIGHT = 0.2  # of the norm, for a pixel at a wide angle to the mean
_MOST_WEIGHT = 9.0  # a bright pixel has little noise, but it is no more typical for that
_POWER_STEPS = 4


@dataclass(frozen=True)
class Plane:
    normal: Array | None  # None if brightness counts, and pixels are only scaled
    usual_norm: float

    @property
    def dtype(self) -> Any:
        """To read pixels in: float32, unless their squares could leave its range."""
        return np.float32 if 1e-10 < self.usual_norm < 1e10 else np.float64

    def heights(self, pixels: Pixels) -> Array:
        if self.normal is None:
            return np.full(len(pixels.norms), self.usual_norm)
        along = pixels.values @ self.normal.astype(pixels.values.dtype)
        return np.asarray(np.maximum(along, _LEAST_HEIGHT * pixels.norms))

    def flatten(self, pixels: Pixels) -> tuple[Array, Array]:
        """The pixels on the plane in float32, and their heights. It overwrites their values."""
        heights, values = self.heights(pixels), pixels.values
        values *= (1 / heights).astype(values.dtype)[:, None]
        return values.astype(np.float32, order="C", copy=False), heights

    def place(self, prepared: Array) -> Array:
        """Spectra on the scale of prepared pixels, put on the plane."""
        if self.normal is None:
            return prepared
        return (
            prepared / self.heights(Pixels(prepared[:, 0], prepared, row_norms(prepared)))[:, None]
        )

    def prepared(self, rows: Array) -> Array:
        """The way back."""
        return rows if self.normal is None else rows / np.sqrt(squares(rows))[..., None]

    def weights(self, heights: Array) -> Array:
        """Dividing by the height multiplies the noise, so a dark pixel counts for less."""
        weights: Array = np.clip(heights / self.usual_norm, 1e-6, np.sqrt(_MOST_WEIGHT)) ** 2
        return weights


def plane_of(survey: Survey) -> Plane:
    if not survey.recipe.normalize:
        return Plane(None, survey.recipe.scale)
    return Plane(unit_rows(survey.centre), float(np.median(survey.norms)))


def leading_axes(rows: Array, count: int, spare: int = 6) -> tuple[Array, Array]:
    """The leading right singular vectors as (bands, count), and the squared singular values."""
    n, bands = rows.shape
    width = min(count + spare, bands)
    power = (
        (rows.T @ rows).astype(np.float64) if bands <= min(n, 4 * _POWER_STEPS * width) else None
    )
    image = np.random.default_rng(0).standard_normal((bands, width))
    for _ in range(_POWER_STEPS):
        basis = np.linalg.qr(image)[0]
        image = rows.T @ (rows @ basis.astype(rows.dtype)) if power is None else power @ basis
    values, rotation = np.linalg.eigh(basis.T @ image)
    return basis @ rotation[:, ::-1][:, :count], np.maximum(values[::-1][:count], 0)


def weighted_quantile(values: Array, weights: Array, share: float) -> float:
    order = np.argsort(values, kind="stable")
    return float(values[order[np.searchsorted(np.cumsum(weights[order]), share * weights.sum())]])


def products(spectra: Array, rows: Array) -> Array:
    """(1, p, n) in float64, for float32 rows. Only what tells the spectra apart is rounded."""
    common = spectra.mean(axis=0)
    found = (rows @ np.vstack([spectra - common, common], dtype=np.float32).T).T.astype(np.float64)
    return np.asarray(found[:-1] + found[-1])[None]
