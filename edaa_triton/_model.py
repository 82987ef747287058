"""A fitted model, and the record of the fit that made it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from edaa_kernels.contract import Array

from ._fractions import AreaModel
from ._settings import Settings
from ._survey import Recipe


@dataclass(frozen=True, eq=False)
class Model:
    """A projection and K aligned paths. Replaying a path gives any pixel its abundances."""

    n_bands: int  # of the input, with those left out
    recipe: Recipe
    centre: Array
    axes: Array  # (bands used, count)
    spreads: Array
    paths: Array  # (K, n_iter, p, r)
    eta_a: Array  # (K,)
    a_steps: int
    n_members: int  # the first paths, whose replays are averaged
    compared: Array  # the paths whose spread is the uncertainty
    endmembers: Array  # (p, bands used), on the scale of prepared pixels
    brightness: Array  # (p,): what turns each endmember into the input's units
    area: AreaModel
    wavelengths: Array | None
    wavelength_units: str | None
    fwhm: Array | None

    @property
    def p(self) -> int:
        return len(self.endmembers)

    @property
    def spectra(self) -> Array:
        spectra: Array = self.endmembers * self.brightness[:, None]
        return spectra

    def coordinates(self, prepared: Array) -> Array:
        centred = (prepared - self.centre).astype(self.paths.dtype)
        if self.paths.shape[-1] == len(self.centre):
            return centred
        projected: Array = centred @ self.axes.astype(self.paths.dtype)
        return projected

    def on_all_bands(self, rows: Array) -> Array:
        """(..., p, bands used) as (..., bands, p), with NaN for the bands left out."""
        full = np.full((*rows.shape[:-2], self.n_bands, rows.shape[-2]), np.nan)
        full[..., self.recipe.bands, :] = rows.mT
        return full


@dataclass(frozen=True, eq=False)
class Runs:
    """Every run of the ensemble, for the paper's plot of fit against coherence."""

    gamma: Array
    fit: Array
    """The l1 norm of the residual, over the fitted pixels."""
    coherence: Array
    endmembers: Array
    """(runs, bands, p), each run's materials in the order of its start."""

    def __len__(self) -> int:
        return len(self.gamma)


@dataclass(frozen=True, eq=False)
class Fit:
    model: Model
    settings: Settings
    backend: str
    runs: Runs
    selected: int
    members: Array  # the runs that were averaged, the selected one first
    n_compared: int
    endmember_spread: Array  # (p,), in degrees
    shares: Array  # (p,): mean abundances of the fitted pixels
    pixel_numbers: Array  # of the fitted pixels, counted through all scenes
    weights: Array  # B, as (p, fitted pixels)
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    timings: dict[str, Any] = field(default_factory=dict)
