"""A fitted model: p materials, and the rule that gives any pixel its shares of them."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from edaa_kernels.contract import Array

from .._run.backends import Backend
from .._scene.pixels import Pixels, Recipe
from .._scene.spectral_axis import Axis
from .fractions import AreaModel


class Rule(Protocol):
    """How a method turns prepared pixels into abundances."""

    @property
    def method(self) -> str: ...

    @property
    def dtype(self) -> Any: ...

    @property
    def n_compared(self) -> int:
        """How many solutions the uncertainty compares."""

    @property
    def flops_per_pixel(self) -> float:
        """Roughly, of `shares`."""

    def features(self, pixels: Pixels, recipe: Recipe, compare: bool) -> Array:
        """The few numbers of each pixel that `shares` needs. It may overwrite their values."""

    def shares(
        self, features: Array, backend: Backend, compare: bool
    ) -> tuple[Array, Array | None]:
        """Abundances (p, N) and, if asked, those of the compared solutions (K, p, N)."""

    def stored(self) -> tuple[dict[str, Array], dict[str, Any]]:
        """Its arrays and its plain values, by their keys in model.npz."""

    def suits(self, endmembers: Array) -> bool:
        """Whether what was read from a file is consistent."""


@dataclass(frozen=True, eq=False)
class Subspace:
    """The prepared pixels' mean, and their leading principal axes."""

    centre: Array
    axes: Array  # (bands used, count)
    spreads: Array  # the standard deviation along each


@dataclass(frozen=True, eq=False)
class Model:
    axis: Axis
    recipe: Recipe
    subspace: Subspace
    rule: Rule
    endmembers: Array  # (p, bands used), on the scale of prepared pixels
    brightness: Array  # (p,): what turns each endmember into the input's units
    area: AreaModel
    usual_residual: float | None = None  # the median over the fitted pixels, in degrees
    parts: "Model | None" = None  # if materials were merged: the model before that
    groups: Array | None = None  # (p, parts.p): 1 where a material holds a part

    def merged(self, shares: Array) -> Array:
        """(..., parts, N) as (..., p, N)."""
        return shares if self.groups is None else self.groups.astype(shares.dtype) @ shares

    @property
    def p(self) -> int:
        return len(self.endmembers)

    @property
    def spectra(self) -> Array:
        spectra: Array = self.endmembers * self.brightness[:, None]
        return spectra

    def on_all_bands(self, rows: Array) -> Array:
        """(..., p, bands used) as (..., bands, p), with NaN for the bands left out."""
        full = np.full((*rows.shape[:-2], self.axis.n_bands, rows.shape[-2]), np.nan)
        full[..., self.recipe.bands, :] = rows.mT
        return full
