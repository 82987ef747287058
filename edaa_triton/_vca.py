"""Vertex component analysis: Nascimento and Bioucas-Dias, IEEE TGRS 43(4), 2005."""

from typing import Any

import numpy as np

from edaa_kernels.contract import Array

from ._axes import sum_over_blocks
from ._errors import warn_all
from ._executor import Local, Place
from ._inputs import as_scene, transposition_warnings
from ._prepare import prepare, survey_scenes
from ._sample import Sample
from ._settings import Settings


def _vertices(sample: Sample, centre: Array, settings: Settings, place: Place) -> Array:
    """The pixels found, as (p, bands), with the noise outside the signal subspace removed."""
    pixels, p = sample.problem.pixels, settings.p
    if p == 1:
        return centre[None]
    power = sum_over_blocks(lambda x: ((x + centre) ** 2).sum(), pixels, place.threads) / len(
        pixels
    )
    signal = (sample.spreads[:p] ** 2).sum() + centre @ centre
    noisy = signal - p / len(centre) * power < 10**1.5 * p * (power - signal)

    if noisy:  # the p - 1 leading axes about the mean, and a constant coordinate
        basis, origin = sample.axes[:, : p - 1], centre
        coordinates = pixels @ basis.astype(pixels.dtype)
        height = np.linalg.norm(coordinates, axis=1).max()
        points = np.column_stack([coordinates, np.full(len(pixels), height, np.float64)])
    else:  # the p leading axes about zero, then a projection onto a plane that cancels brightness
        moments = np.column_stack([centre, sample.axes * sample.spreads])
        basis, origin = np.linalg.svd(moments, full_matrices=False)[0][:, :p], np.zeros_like(centre)
        coordinates = pixels @ basis.astype(pixels.dtype) + centre @ basis
        heights = coordinates @ coordinates.mean(axis=0)
        points = coordinates / np.where(heights > 0, heights, np.inf)[:, None]

    rng = np.random.default_rng(settings.seed)
    found: list[int] = []
    for _ in range(p):
        spanned = points[found].T if found else np.eye(p)[:, -1:]
        direction = rng.standard_normal(p)
        direction -= spanned @ np.linalg.lstsq(spanned, direction)[0]
        found.append(int(np.abs(points @ direction).argmax()))
    vertices: Array = coordinates[found] @ basis.T + origin
    return vertices


def vca(X: Any, p: int, *, seed: int = 0, mask: Any = None, band_axis: int | None = None) -> Array:
    """The endmembers (bands, p) by vertex component analysis, in the units of X.

    It looks for one pure pixel of each material, among all pixels. X is laid out as for `unmix`.
    """
    settings = Settings(p, n_runs=1, seed=seed, normalize=False, sample=None)
    scene, executor = as_scene(X, mask, band_axis), Local()
    warn_all(transposition_warnings(scene, band_axis))
    prepared = prepare(survey_scenes([scene], settings, executor), settings, executor)
    warn_all(prepared.warnings)
    endmembers = np.full((scene.shape[-1], settings.p), np.nan)
    vertices = executor.call(_vertices, prepared.sample, prepared.centre, settings)
    endmembers[prepared.recipe.bands] = vertices.T * prepared.recipe.scale
    return endmembers
