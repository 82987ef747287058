"""A thin scikit-learn transformer over `unmix`."""

import numbers
from copy import copy
from typing import Any, Self

import numpy as np

from edaa_kernels.contract import Array

from .._base.angles import unit_rows
from .._write.stored_maps import StoredMaps
from .unmix import unmix

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.utils.validation import (
        check_array,
        check_is_fitted,
        check_random_state,
        validate_data,
    )
except ImportError as error:
    raise ImportError("EDAA needs scikit-learn: install edaa-triton's 'sklearn' extra.") from error


class EDAA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Turns spectra (samples x features) into abundances (samples x n_components).

    `n_components` is `unmix`'s p and `random_state` its seed. `n_runs=None` takes its default, and
    the other parameters are its own. One of the paper's options means `method="edaa"` if it differs
    from its default. After `fit`, `components_` holds the endmembers as rows, and
    `result_` the whole `Unmixing`.
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        method: str = "auto",
        despike: bool = False,
        baseline: bool = False,
        keep_dark: bool = False,
        mixing: str = "linear",
        incidence: float | None = None,
        emergence: float | None = None,
        reflectance_scale: float | None = None,
        n_runs: int | None = None,
        n_iter: int = 100,
        a_steps: int = 5,
        b_steps: int = 5,
        normalize: bool = True,
        rank: int | str = "auto",
        coherence: str = "correlation",
        ensemble: str = "paper",
        sample: int | str | None = "auto",
        backend: str = "auto",
        threads: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.n_components = n_components
        self.method = method
        self.despike = despike
        self.baseline = baseline
        self.keep_dark = keep_dark
        self.mixing = mixing
        self.incidence = incidence
        self.emergence = emergence
        self.reflectance_scale = reflectance_scale
        self.n_runs = n_runs
        self.n_iter = n_iter
        self.a_steps = a_steps
        self.b_steps = b_steps
        self.normalize = normalize
        self.rank = rank
        self.coherence = coherence
        self.ensemble = ensemble
        self.sample = sample
        self.backend = backend
        self.threads = threads
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        X = validate_data(self, X, ensure_min_samples=2, ensure_min_features=2)
        options = self.get_params()
        p, seed = options.pop("n_components"), options.pop("random_state")
        usual = EDAA().get_params()
        options = {name: value for name, value in options.items() if value != usual[name]}
        if not isinstance(seed, numbers.Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        self.result_ = unmix(X, p, band_axis=1, seed=seed, progress=False, **options)
        self.components_ = self.result_.endmembers.T
        self._n_features_out = len(self.components_)
        return self

    def transform(self, X: Any) -> Array:
        """A sample of zeros has no spectrum. It gets even shares, as later steps refuse NaN."""
        check_is_fitted(self)
        X = validate_data(self, X, reset=False)
        abundances = self.result_.transform(X).T.astype(np.float64, order="C")
        abundances[~X.any(axis=1)] = 1 / self._n_features_out
        return abundances

    def inverse_transform(self, X: Any, *, input_units: bool = False) -> Array:
        """The spectra that these abundances describe, on the scale of `components_`.

        With `input_units` they are as bright as such a mixture of the fitted materials would be.
        """
        check_is_fitted(self)
        X = check_array(X)
        model = self.result_._fit.model
        if not input_units and model.recipe.powder is None:
            return np.asarray(X @ self.components_)
        fractions = X / model.brightness
        fractions /= fractions.sum(axis=1, keepdims=True)
        spectra = model.as_measured(fractions @ model.mixing_spectra)
        if not input_units and model.recipe.normalize:
            spectra = unit_rows(spectra)
        return model.on_all_bands(spectra).T

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the model, and not the samples that it was fitted on."""
        state = dict(super().__getstate__())
        if "result_" in state:
            state["result_"] = result = copy(self.result_)
            result._maps = StoredMaps(None, result._maps.grid, result._maps.first_pixel, ())
        return state
