"""Spectra on other bands."""

import numpy as np

from edaa_kernels.contract import Array

_GAP = 4.0  # a step this many times its neighbours is a gap, and is not interpolated across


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
