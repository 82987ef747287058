"""A spectral library on a scene's bands."""

import numpy as np

from edaa_kernels.contract import Array

from .._base.errors import warn_all
from .._scene.resample import resample
from .._scene.scene import Scene
from .._scene.spectral_axis import Axis
from .model import Model

LEAST_OVERLAP = 0.5  # of the scene's bands


def library_on_bands(library: Scene, axis: Axis) -> Array:
    """The library as (spectra, bands) on a scene's bands, NaN where it does not cover them."""
    if not isinstance(library, Scene) or library.row_names is None:
        raise TypeError("The library must be a table of spectra or an ENVI spectral library.")
    warn_all(library._warnings)
    spectra, theirs = library.data[:, 0].astype(np.float64), library._axis.like(axis, library._name)
    spectra[:, list(library._flagged)] = np.nan
    if axis.wavelengths is not None and theirs.wavelengths is not None:
        spectra = resample(spectra, theirs.wavelengths, axis.wavelengths, axis.fwhm)
    elif spectra.shape[1] != axis.n_bands:
        lacking = "The scene" if axis.wavelengths is None else library._name
        raise ValueError(
            f"{lacking} has no wavelengths, so the library's {spectra.shape[1]} bands cannot be "
            f"resampled to the scene's {axis.n_bands}. Give the scene's with --wavelengths."
        )
    if not np.isfinite(spectra).any():
        raise no_overlap(library, axis)
    return spectra


def no_overlap(library: Scene, axis: Axis) -> ValueError:
    theirs, converted = library._axis, library._axis.like(axis, library._name)
    span = theirs.span if converted is theirs else f"{theirs.span}, which is {converted.span}"
    return ValueError(
        f"No spectrum of {library._name} covers half of the scene's bands. It spans {span}, and "
        f"the scene {axis.span}. Check the units (--units), or keep to the common range with "
        "--exclude."
    )


def on_model_bands(model: Model, library: Scene) -> Array:
    return library_on_bands(library, model.axis)[:, model.recipe.bands]
