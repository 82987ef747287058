"""Naming endmembers after the nearest spectra of a library."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from edaa_kernels.contract import Array

from .._base.angles import angles_between
from .._scene.resample import resample
from .._scene.scene import Scene
from .._scene.spectral_axis import Axis
from .model import Model

MAX_ANGLE = 10.0
_CANDIDATES = 4
_LEAST_OVERLAP = 0.5  # of the scene's bands


@dataclass(frozen=True)
class Match:
    name: str | None
    """The nearest library spectrum, or None if even that is a poor match."""
    candidates: tuple[tuple[str, float], ...]
    """The nearest spectra with their angles in degrees, the nearest first."""

    @property
    def angle(self) -> float:
        return self.candidates[0][1]


def unique_names(matches: tuple[Match, ...] | None, p: int) -> tuple[str, ...]:
    found = [match.name for match in matches] if matches else [None] * p
    names = [name or f"material {j + 1}" for j, name in enumerate(found)]
    uses = Counter(names)
    return tuple(name if uses[name] == 1 else f"{name} ({j + 1})" for j, name in enumerate(names))


def library_on_bands(library: Scene, axis: Axis) -> Array:
    """The library as (spectra, bands) on a scene's bands, NaN where it does not cover them."""
    if not isinstance(library, Scene) or library.row_names is None:
        raise TypeError("The library must be a table of spectra or an ENVI spectral library.")
    n_bands, wavelengths, fwhm = axis.n_bands, axis.wavelengths, axis.fwhm
    spectra = library.data[:, 0].astype(np.float64)
    spectra[:, list(library._flagged)] = np.nan
    if wavelengths is not None and library.wavelengths is not None:
        return np.array([resample(row, library.wavelengths, wavelengths, fwhm) for row in spectra])
    if spectra.shape[1] != n_bands:
        lacking = "The scene" if wavelengths is None else library._name
        raise ValueError(
            f"{lacking} has no wavelengths, so the library's {spectra.shape[1]} bands cannot be "
            f"resampled to the scene's {n_bands}."
        )
    return spectra


def on_model_bands(model: Model, library: Scene) -> Array:
    return library_on_bands(library, model.axis)[:, model.recipe.bands]


def identify(model: Model, library: Scene, max_angle: float) -> tuple[Match, ...]:
    if not 0 <= max_angle <= 180:
        raise ValueError(f"max_angle must be from 0 to 180 degrees, not {max_angle}.")
    spectra = on_model_bands(model, library)
    rows = []
    for name, spectrum in zip(library.row_names or (), spectra, strict=True):
        shared = np.isfinite(spectrum)
        if shared.mean() >= _LEAST_OVERLAP:
            angles = angles_between(model.endmembers[:, shared], spectrum[None, shared])
            rows.append((name, angles[:, 0]))
    if not rows:
        raise ValueError(
            f"No spectrum of {library._name} covers half of the scene's bands. Check that both "
            "have wavelengths in the same units, or keep to the common range with --exclude."
        )
    matches = []
    for j in range(model.p):
        nearest = sorted(((name, float(angles[j])) for name, angles in rows), key=lambda c: c[1])
        name, angle = nearest[0]
        # In a large library something is always fairly near, so a loose match must also stand out.
        rival = next((other for label, other in nearest if label != name), np.inf)
        good = angle <= max_angle / 2 or angle <= min(max_angle, rival / 2)
        matches.append(Match(name if good else None, tuple(nearest[:_CANDIDATES])))
    return tuple(matches)
