"""Naming endmembers after the nearest spectra of a library."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from edaa_kernels.contract import Array

from ._geometry import angles_between
from ._model import Model
from ._scene import Scene

MAX_ANGLE = 10.0
_CANDIDATES = 4
_LEAST_OVERLAP = 0.5  # of the scene's bands
_GAP = 4.0  # a step this many times its neighbours is a gap, and is not interpolated across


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


def resample(spectrum: Array, given: Array, wanted: Array, fwhm: Array | None) -> Array:
    """A spectrum at other wavelengths, NaN where it does not cover them.

    It is averaged under each band's Gaussian response where it is the finer, else interpolated.
    """
    known = np.isfinite(spectrum)
    given, first = np.unique(given[known], return_index=True)
    values = spectrum[known][first]
    if len(given) < 2:
        return np.full(len(wanted), np.nan)
    if fwhm is None:
        order = np.argsort(wanted)
        spacing = np.diff(wanted[order])
        fwhm = np.empty(len(wanted))
        fwhm[order] = np.minimum(np.r_[spacing[0], spacing], np.r_[spacing, spacing[-1]])
    steps = np.diff(given)
    usual = np.maximum(np.r_[steps[0], steps[:-1]], np.r_[steps[1:], steps[-1]])
    at = np.clip(np.searchsorted(given, wanted) - 1, 0, len(steps) - 1)
    distance = np.minimum(np.abs(wanted - given[at]), np.abs(wanted - given[at + 1]))
    bridged = (wanted >= given[0]) & (wanted <= given[-1]) & (steps <= _GAP * usual)[at]
    covered = bridged | (distance <= np.minimum(steps, usual)[at] / 2)

    resampled: Array = np.interp(wanted, given, values)
    finer = covered & (steps[at] < fwhm / 2)
    response = np.exp2(-4 * ((given - wanted[finer, None]) / fwhm[finer, None]) ** 2)
    response *= np.gradient(given)
    resampled[finer] = response @ values / response.sum(axis=1)
    resampled[~covered] = np.nan
    return resampled


def library_on_bands(
    library: Scene, n_bands: int, wavelengths: Array | None, fwhm: Array | None
) -> Array:
    """The library as (spectra, bands) on a scene's bands, NaN where it does not cover them."""
    if not isinstance(library, Scene) or library.row_names is None:
        raise TypeError("The library must be a table of spectra or an ENVI spectral library.")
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
    spectra = library_on_bands(library, model.n_bands, model.wavelengths, model.fwhm)
    return spectra[:, model.recipe.bands]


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
