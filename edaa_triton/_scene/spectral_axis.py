"""Wavelengths in nanometres, from whatever a file gives."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from edaa_kernels.contract import Array

_UNITS = (
    (r"\bnm\b|nanomet", "nm", 1.0),
    (r"\b[uµμ]m\b|micro", "nm", 1e3),
    (r"\bmm\b|millimet", "nm", 1e6),
    (r"^m$|^met(er|re)s?$", "nm", 1e9),
    (r"angstrom", "nm", 0.1),
    (r"cm\W{0,3}[1¹]|1/cm|wavenumber|raman", "cm-1", 1.0),
)


@dataclass(frozen=True, eq=False)
class Axis:
    """All the bands of an input, with those that are left out."""

    n_bands: int
    wavelengths: Array | None = None
    units: str | None = None
    fwhm: Array | None = None


def counts_up(values: Array) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..., which number things and measure nothing."""
    return len(values) > 0 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def spectral_axis(
    values: Any, units: str, fwhm: Any, bands: int, notes: list[str], image: bool = True
) -> dict[str, Any]:
    """The fields of a Scene that describe its bands. What had to be assumed goes in `notes`."""
    if values is None or not np.size(values):
        return {}
    values = np.asarray(values, np.float64).ravel()
    if len(values) != bands or not np.isfinite(values).all():
        notes.append(f"The file's {len(values)} wavelengths do not fit its {bands} bands: ignored.")
        return {}
    words = units.lower().replace("_", " ").strip()
    name, factor = next(
        ((n, f) for pattern, n, f in _UNITS if re.search(pattern, words)), (None, 1.0)
    )
    # A table may hold any kind of spectrum, so only the solar range is recognised there.
    low, high = (200, 20_000) if image else (300, 2600)
    if name is None and counts_up(values):
        return {}
    if name is None or (name == "nm" and not 10 < values.max() * factor < 1e5):
        for guess, called in ((1.0, "nanometres"), (1e3, "micrometres")):
            if low <= values.min() * guess and values.max() * guess <= high:
                notes.append(f"Going by their size, the wavelengths were taken as {called}.")
                name, factor = "nm", guess
    widths = None if fwhm is None else np.asarray(fwhm, np.float64).ravel() * factor
    if widths is not None and not (len(widths) == bands and (widths > 0).all()):
        widths = None
    return {"wavelengths": np.round(values * factor, 9), "wavelength_units": name, "fwhm": widths}


def within(wavelengths: Array, ranges: Any) -> Array:
    """The bands that lie in any of the (low, high) ranges."""
    inside = [(wavelengths >= min(span)) & (wavelengths <= max(span)) for span in ranges]
    return np.flatnonzero(np.any(inside, axis=0))


def flagged_by_file(good: Any, bands: int, notes: list[str]) -> dict[int, str]:
    if good is None:
        return {}
    good = np.asarray(good, np.float64).ravel()
    if len(good) != bands:
        notes.append(
            f"The file's {len(good)} good-band flags do not fit its {bands} bands: ignored."
        )
        return {}
    return {int(band): "marked bad in the file" for band in np.flatnonzero(good == 0)}
