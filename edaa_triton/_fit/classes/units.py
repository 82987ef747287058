"""A class library on the bands that are used, cleaned as the pixels are, and in their units."""

from dataclasses import replace

import numpy as np

from edaa_kernels.contract import Array

from ..._base.words import listing
from ..._scene.class_spectra import ClassSpectra
from ..._scene.cleaning import despiked, without_baseline
from ..._scene.pixels import row_norms
from ..._scene.survey import Survey
from ..._scene.units import bright_norm, power_of_100, rescaling_note

# A library of one class may rightly be dark, as water is. If it is below this share of the scene's
# bright pixels, which is 0.005 in reflectance, it is in smaller units than the other libraries.
_DARKEST_LIBRARY = 1 / 60


def _typical_norm(spectra: Array, labels: Array) -> float:
    """The mean over the classes, so that it does not depend on their sizes."""
    norms = row_norms(spectra)
    return float(np.mean([norms[labels == label].mean() for label in np.unique(labels)]))


def _factors(classes: ClassSpectra, scene_norm: float) -> dict[str, float]:
    """For each library, the power of 100 that puts it in the scene's units.

    The brightest is judged against the scene. The others are taken to share its units, if they can.
    """
    norms = {}
    for source in np.unique(classes.sources).tolist():
        own = classes.sources == source
        norms[source] = _typical_norm(classes.spectra[own], classes.labels[own])
    has_pixels = norms.pop("", None) is not None
    if not norms:
        return {}

    brightest = max(norms, key=lambda source: norms[source])
    peak = np.abs(classes.spectra[classes.sources == brightest]).max()
    common = power_of_100(scene_norm, norms[brightest], peak)
    if has_pixels:  # then even the brightest library may be one of a dark class
        common /= 100
    factors = dict.fromkeys(norms, common)
    for source, norm in norms.items():
        while (has_pixels or source != brightest) and (
            norm * factors[source] < _DARKEST_LIBRARY * scene_norm
        ):
            factors[source] *= 100
    return {source: float(f"{factor:.0e}") for source, factor in factors.items()}


def like_the_pixels(classes: ClassSpectra, survey: Survey) -> ClassSpectra:
    """The same classes, with `spectra` as (n, bands used)."""
    recipe = survey.recipe
    spectra = classes.spectra[:, recipe.bands]
    if recipe.despike:
        from_scene = classes.sources == ""
        spectra[from_scene] = despiked(spectra[from_scene])
    spectra = without_baseline(spectra, recipe.baseline)

    kept = replace(classes, spectra=spectra).only(row_norms(spectra) > 0)
    lost = [name for name in classes.names if name not in kept.names]
    if lost:
        raise ValueError(f"The spectra of {listing(lost)} are zero in every band that is used.")

    notes = list(kept.notes)
    for source, factor in _factors(kept, bright_norm(survey.norms)).items():
        kept.spectra[kept.sources == source] *= factor
        if factor != 1:
            notes.append(rescaling_note(source, factor))
    return replace(kept, notes=tuple(notes))
