"""What `unmix` returns."""

import os
from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from edaa_kernels.contract import Array

from ._errors import warn_all
from ._inputs import as_array, as_scene, shaped_like
from ._library import MAX_ANGLE, Match, identify, unique_names
from ._model import Fit, Runs
from ._scene import Scene
from ._source import LiveSource, Source, applied_source
from ._words import count, dimensions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ._estimate import Estimate


class Uncertainty:
    """How much well-fitting runs disagree. It is not a confidence interval: all may be wrong."""

    def __init__(self, fit: Fit, maps: Callable[[], Array]) -> None:
        self.endmembers: Array = fit.endmember_spread
        """(p,): the root mean square angle, in degrees, between the runs and their mean."""
        self.n_runs: int = fit.n_compared
        """How many runs were compared."""
        self._maps = maps

    @property
    def abundances(self) -> Array:
        """Their standard deviation among the runs, shaped like `Unmixing.abundances`."""
        return self._maps()

    def __repr__(self) -> str:
        angles = ", ".join(f"{angle:.2f}" for angle in self.endmembers)
        return f"<Uncertainty among {count(self.n_runs, 'run')}: {angles} degrees>"


class Unmixing:
    """The materials of a scene and their maps, largest share first. Unpacks as `E, A = result`.

    Maps other than the abundances are computed on first use, by reading the input again.
    """

    def __init__(
        self,
        fit: Fit,
        source: Source,
        *,
        band_axis: Any = None,
        matches: tuple[Match, ...] | None = None,
        estimate: "Estimate | None" = None,
    ) -> None:
        self._fit, self._source, self._band_axis = fit, source, band_axis
        self._layers: dict[str, Array] = {}
        self._estimate = estimate  # for the report, if p was estimated
        self.matches = matches
        """After `identify`: each material's nearest library spectra."""
        self.backend: str = fit.backend
        """The back end that made the fit."""
        self.runs: Runs = fit.runs
        self.selected: int = fit.selected
        """The index in `runs` of the chosen run. For a consensus, of the central one."""

    @cached_property
    def endmembers(self) -> Array:
        """E = XB as (bands, p), on the scale of the normalised pixels. Unused bands are NaN."""
        model = self._fit.model
        return model.on_all_bands(model.endmembers * model.recipe.scale)

    @cached_property
    def spectra(self) -> Array:
        """The endmembers in the input's units, as (bands, p)."""
        return self._fit.model.on_all_bands(self._fit.model.spectra)

    @property
    def abundances(self) -> Array:
        """(p, pixels), or (rows, columns, p) for an image. Unused pixels are NaN."""
        return self._layer("abundances")

    @property
    def residual(self) -> Array:
        """Degrees between each pixel and its reconstruction, as (pixels,) or (rows, columns)."""
        return self._layer("residual").reshape(self._source.grid)

    @property
    def uncertainty(self) -> Uncertainty:
        return Uncertainty(self._fit, lambda: self._layer("uncertainty"))

    @property
    def wavelengths(self) -> Array | None:
        return self._fit.model.wavelengths

    @property
    def names(self) -> tuple[str, ...]:
        """Each material's name: "material 1" and so on, unless `identify` found a match."""
        return unique_names(self.matches, self._fit.model.p)

    @property
    def warnings(self) -> tuple[str, ...]:
        applied = self._source.first_pixel is None
        return self._source.warnings if applied else self._fit.warnings

    def fractions(self) -> Array:
        """Shares of area or concentration, shaped like `abundances`.

        Abundances count a bright material for more than a dark one. Fractions are fitted to the
        raw pixels, and do not.
        """
        return self._layer("fractions")

    def weights(self) -> Array:
        """B: how much each pixel makes of each endmember, as (pixels, p) or (rows, columns, p)."""
        numbers, weights = self._fitted_pixels()
        full = np.zeros((int(np.prod(self._source.grid)), len(weights)), weights.dtype)
        full[numbers] = weights.T
        return full.reshape(*self._source.grid, -1)

    def transform(self, new_pixels: Any, *, mask: Any = None, band_axis: Any = None) -> Array:
        """The abundances that the fit would have given these pixels. One spectrum gives (p,)."""
        if not isinstance(new_pixels, Scene) and np.ndim(new_pixels) == 1:
            applied = self._apply(as_array(new_pixels, "new_pixels")[:, None], mask, 0)
            abundances = applied.abundances[:, 0]
        else:
            applied = self._apply(new_pixels, mask, band_axis)
            abundances = applied.abundances
        warn_all(applied.warnings)
        return abundances

    def apply(self, X: Any, *, mask: Any = None, band_axis: Any = None) -> "Unmixing":
        """The same materials in another scene from the same sensor."""
        applied = self._apply(X, mask, band_axis)._computed()
        warn_all(applied.warnings)
        return applied

    def identify(self, library: Any, *, max_angle: float = MAX_ANGLE) -> "Unmixing":
        """A copy whose materials are named after their nearest spectra in a library.

        `library` is a file or a table from `read`. A name is given within half of `max_angle`
        degrees, or within all of it if every other name is twice as far. `matches` has
        the angles and the runners-up.
        """
        if isinstance(library, str | os.PathLike):
            from ._io.read import read

            library = read(library)
        named = copy(self)
        named.matches = identify(self._fit.model, library, max_angle)
        return named

    def plot(self) -> "Figure":
        """Each material's map and spectrum, as a Matplotlib figure."""
        from ._report.figures import overview

        return overview(self)

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        fractions: bool = False,
        envi: bool = False,
    ) -> Path:
        """Write maps, spectra, the model and a report. They appear whole or not at all."""
        from ._io.folder import Extras, save

        return save(self, Path(folder), overwrite, Extras(fractions, envi))

    def to_xarray(self) -> Any:
        """The abundances as a lazy, Dask-backed DataArray with the input's coordinates."""
        from ._lazy import lazy_abundances

        return lazy_abundances(self._live("to_xarray"), self.names)

    def __iter__(self) -> Iterator[Array]:
        return iter((self.endmembers, self.abundances))

    def __repr__(self) -> str:
        fit = self._fit
        chosen = f"run {fit.selected} of {len(fit.runs)}"
        if len(fit.members) > 1:
            chosen = f"a consensus of {len(fit.members)} runs around {chosen}"
        width = max(map(len, self.names))
        lines = [
            f"Unmixing of {dimensions(self._source.grid)} pixels and "
            f"{count(len(fit.model.centre), 'band')} into {count(fit.model.p, 'material')}",
            f"  {chosen} (gamma {fit.runs.gamma[fit.selected]:g}, fit "
            f"{fit.runs.fit[fit.selected]:.5g}, coherence {fit.runs.coherence[fit.selected]:.3f}), "
            f"back end {fit.backend}",
            *(
                f"  {name:<{width}}  {share:6.1%} of the fitted pixels, runs within {angle:.1f} deg"
                for name, share, angle in zip(
                    self.names, fit.shares, fit.endmember_spread, strict=True
                )
            ),
            *(f"  note: {note}" for note in fit.notes if self._source.first_pixel is not None),
            *(f"  warning: {warning}" for warning in self.warnings),
        ]
        return "\n".join(lines)

    def _layer(self, name: str) -> Array:
        if name not in self._layers:
            self._layers[name] = shaped_like(self._source.layer(name), self._source.grid)
        return self._layers[name]

    def _keep_abundances(self, of_fitted_pixels: Array) -> None:
        grid = self._source.grid
        whole = np.full((int(np.prod(grid)), len(of_fitted_pixels)), np.nan, of_fitted_pixels.dtype)
        whole[self._fit.pixel_numbers] = of_fitted_pixels.T
        self._layers["abundances"] = shaped_like(whole, grid)

    def _computed(self) -> "Unmixing":
        if self._live("mapping").cheap:
            self._layer("abundances")
        return self

    def _live(self, purpose: str) -> LiveSource:
        if not isinstance(self._source, LiveSource):
            raise ValueError(f"{purpose} needs the scene itself. Use result.apply(scene) first.")
        return self._source

    def _fitted_pixels(self) -> tuple[Array, Array]:
        """Which of this scene's pixels were fitted, and their part of B as (p, pixels)."""
        if self._source.first_pixel is None:
            raise ValueError("This scene took no part in the fit, so its pixels have no weights.")
        numbers = self._fit.pixel_numbers - self._source.first_pixel
        mine = (numbers >= 0) & (numbers < np.prod(self._source.grid))
        return numbers[mine], self._fit.weights[:, mine]

    def _apply(self, X: Any, mask: Any, band_axis: Any) -> "Unmixing":
        same_layout = not isinstance(X, Scene) and np.ndim(X) == len(self._source.grid) + 1
        if band_axis is None and same_layout:
            band_axis = self._band_axis
        scene = as_scene(X, mask, band_axis)
        source = applied_source(scene, self._fit, self._source.resources.later())
        return Unmixing(self._fit, source, band_axis=band_axis, matches=self.matches)
