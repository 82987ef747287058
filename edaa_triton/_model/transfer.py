"""Lining up a scene's bands with a model's, and filling in the few that the scene lacks."""

from dataclasses import replace

import numpy as np

from edaa_kernels.contract import Array

from .._base.words import band_ranges, count
from .._run.executor import Local
from .._scene.pixels import Recipe
from .._scene.scene import Scene
from .model import Model, Subspace

MOST_MISSING = 0.1
_SHIFT_ALLOWED = 0.25  # of the usual spacing between bands: recalibration, not another sensor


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


def _fill_matrix(seen: Subspace, present: Array) -> Array:
    """The expected missing bands, given the others and the fitted scene's mean and covariance."""
    basis = np.column_stack([seen.centre, seen.axes * seen.spreads])
    noise = max(seen.spreads[-1] ** 2, 1e-12)
    known = basis[present]
    inverse = np.linalg.solve(known.T @ known + noise * np.eye(basis.shape[1]), basis[~present].T)
    fill: Array = known @ inverse
    return fill


def recipe_for(scene: Scene, model: Model, executor: Local) -> tuple[Recipe, tuple[str, ...]]:
    """The model's recipe on the bands of another scene, and any warning about that."""
    bands = line_up(scene, model.axis.n_bands, model.axis.wavelengths, "the model")[
        model.recipe.bands
    ]
    present = ~np.isin(bands, list(scene._dropped(executor)))
    recipe = replace(model.recipe, bands=bands[present])
    if present.all():
        return recipe, ()
    which = (
        f"{scene._name} lacks {count(int((~present).sum()), 'band')} of the {len(bands)} that the "
        f"model uses: {band_ranges(bands[~present])} (counted from 1)."
    )
    if (~present).sum() > max(1, MOST_MISSING * len(bands)):
        raise ValueError(
            f"{which} At most {MOST_MISSING:.0%} can be filled in. Fit again without those bands."
        )
    warning = f"{which} They were estimated from each pixel's other bands."
    return replace(recipe, present=present, fill=_fill_matrix(model.subspace, present)), (warning,)
