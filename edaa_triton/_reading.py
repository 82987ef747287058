"""Lining up a scene's bands with a model's, and filling in the few that the scene lacks."""

from dataclasses import dataclass, replace

import numpy as np

from edaa_kernels.contract import Array

from ._executor import Local
from ._model import Model
from ._scene import Scene
from ._survey import Pixels, Recipe, row_norms
from ._words import band_ranges, count

MOST_MISSING = 0.1
_SHIFT_ALLOWED = 0.25  # of the usual spacing between bands: recalibration, not another sensor


@dataclass(frozen=True)
class Reading:
    recipe: Recipe  # its bands are the scene's, in the model's order
    present: Array | None = None  # over the model's bands
    fill: Array | None = None  # (present, missing)
    warnings: tuple[str, ...] = ()

    def complete(self, pixels: Pixels) -> Pixels:
        if self.present is None:
            return pixels
        values = np.empty((len(pixels.values), len(self.present)))
        values[:, self.present], values[:, ~self.present] = pixels.values, pixels.values @ self.fill
        return pixels._replace(values=values, norms=row_norms(values))


def line_up(scene: Scene, n_bands: int, wavelengths: Array | None, other: str) -> Array:
    """For each of another's bands, the scene's band that is the same one."""
    if scene.shape[-1] != n_bands:
        raise ValueError(
            f"The bands differ: {scene._name} has {scene.shape[-1]:,} and {other} has {n_bands:,}."
        )
    bands = np.arange(n_bands)
    if scene.wavelengths is None or wavelengths is None or n_bands == 1:
        return bands
    bands[np.argsort(wavelengths, kind="stable")] = np.argsort(scene.wavelengths, kind="stable")
    shifts = np.abs(scene.wavelengths[bands] - wavelengths)
    if shifts.max() > _SHIFT_ALLOWED * np.median(np.diff(np.sort(wavelengths))):
        worst = shifts.argmax()
        raise ValueError(
            f"The bands differ: {scene._name} has a band at {scene.wavelengths[bands[worst]]:g} "
            f"where {other} has {wavelengths[worst]:g}. Is it from another sensor?"
        )
    return bands


def _fill_matrix(model: Model, present: Array) -> Array:
    """The expected missing bands, given the others and the fitted scene's mean and covariance."""
    basis = np.column_stack([model.centre, model.axes * model.spreads])
    noise = max(model.spreads[-1] ** 2, 1e-12)
    known = basis[present]
    inverse = np.linalg.solve(known.T @ known + noise * np.eye(basis.shape[1]), basis[~present].T)
    fill: Array = known @ inverse
    return fill


def reading_for(scene: Scene, model: Model, executor: Local) -> Reading:
    bands = line_up(scene, model.n_bands, model.wavelengths, "the model")[model.recipe.bands]
    present = ~np.isin(bands, list(scene._survey_bands(executor).dropped))
    recipe = replace(model.recipe, bands=bands[present])
    if present.all():
        return Reading(recipe)
    which = (
        f"{scene._name} lacks {count(int((~present).sum()), 'band')} of the {len(bands)} that the "
        f"model uses: {band_ranges(bands[~present])} (counted from 1)."
    )
    if (~present).sum() > max(1, MOST_MISSING * len(bands)):
        raise ValueError(
            f"{which} At most {MOST_MISSING:.0%} can be filled in. Fit again without those bands."
        )
    warning = f"{which} They were estimated from each pixel's other bands."
    return Reading(recipe, present, _fill_matrix(model, present), (warning,))
