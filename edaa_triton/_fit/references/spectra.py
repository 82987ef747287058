"""The materials' spectra from the references alone, by classical least squares."""

import numpy as np

from edaa_kernels.contract import Array

from ..._base.angles import squares
from ..._model.fractions import AreaModel
from ..._scene.pixels import row_norms
from ..._scene.references import References

# The samples' strengths have settled after so many rounds.
_ROUNDS = 10


def fitted_spectra(references: References) -> Array:
    """(p, bands): the spectra S for which values @ S is nearest to the samples' spectra.

    Samples of given fractions may be diluted, or lit, by any amount. So each has a strength of its
    own, which is fitted in turn with S. Those strengths average 1.
    """
    measured = references.sample_means(references.spectra)
    values = references.values
    spectra = np.linalg.lstsq(values, measured)[0]
    for _ in range(_ROUNDS if references.are_fractions else 0):
        mixed = values @ spectra
        strengths = np.vecdot(mixed, measured) / squares(mixed)
        spectra = np.linalg.lstsq(values * (strengths / strengths.mean())[:, None], measured)[0]
    return np.asarray(spectra)


def least_squares_model(references: References) -> AreaModel:
    """Non-negative least squares on the `fitted_spectra`."""
    unit = float(row_norms(references.spectra).mean())
    return AreaModel(fitted_spectra(references) / unit, unit, tether=0.0)
