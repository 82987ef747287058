"""From a survey and a class library to a fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edaa_kernels.contract import Array, Progress
from edaa_kernels.threads import single_threaded_blas

from ..._base.angles import angular_spread, coherence, unit_rows
from ..._model.classes import ClassRule, Misfit, cover
from ..._model.fit import Fit, Runs
from ..._model.model import Model, Subspace
from ..._run.backends import Backend, announcing_compilation
from ..._run.choice import backend_for
from ..._run.executor import Local, Place
from ..._scene.class_spectra import ClassSpectra
from ..._scene.pixels import row_norms
from ..._scene.survey import Survey
from ..._scene.units import bright_norm
from ..sample import Sample, take_sample
from ..settings import Settings
from .confusion import confusion_warnings
from .rule import class_rule
from .thinning import group_means
from .units import like_the_pixels

# Enough pixels to give each class's share of the scene to about a point.
_PIXELS_SAMPLED = 2000

# With fewer pixels or bands than this, signal fills most directions, and noise cannot be measured.
_FEWEST_FOR_NOISE = 20

# In its own library's units, a scene's bright pixels are about this many typical spectra.
_USUAL_RATIO = 1.2

# Off from that by more than this factor, the library may be in units that no power of 100 mends.
_ODD_RATIO = 2.0

# The ratio of two median residuals at which one fit is clearly better.
_CLEARLY_BETTER = 0.9


class _Pixels(NamedTuple):
    """A sample of the scenes."""

    values: Array  # (N, bands used), in the input's units
    norms: Array
    subspace: Subspace


class _Trial(NamedTuple):
    """A rule, and what it makes of the sample."""

    classes: ClassSpectra
    rule: ClassRule
    fractions: Array
    misfit: Misfit

    @property
    def residual(self) -> float:
        return float(np.median(self.misfit.residual))


def _in_input_units(sample: Sample, place: Place) -> _Pixels:
    values = (sample.pixels + sample.subspace.centre) * sample.norms[:, None]
    return _Pixels(values, row_norms(values), sample.subspace)


def _noise_norm(pixels: Array) -> float:
    """The usual norm of a pixel's noise, or 0 if it cannot be measured.

    Most directions of a set of spectra hold only noise, so the median singular value gives it.
    """
    if min(pixels.shape) < _FEWEST_FOR_NOISE:
        return 0.0
    gram = pixels.T @ pixels if len(pixels) > pixels.shape[1] else pixels @ pixels.T
    variance = max(np.median(np.linalg.eigvalsh(gram)), 0) / max(pixels.shape)
    return float(np.sqrt(variance * pixels.shape[1]))


def _try(classes: ClassSpectra, pixels: _Pixels, seed: int, backend: Backend) -> _Trial:
    rule = class_rule(classes.spectra, classes.labels, classes.spectrum_names, seed)
    # The limit keeps one wild pixel from overflowing the squares.
    rule = replace(rule, noise=_noise_norm(np.clip(pixels.values / rule.unit, -100, 100)))
    shares = rule.spectrum_shares(rule.targets(pixels.values), rule.weights, backend)
    misfit = rule.misfit(pixels.values, pixels.norms, shares)
    return _Trial(classes, rule, shares @ rule.membership, misfit)


def _at_best_scale(
    classes: ClassSpectra, pixels: _Pixels, scene_norm: float, seed: int, backend: Backend
) -> tuple[_Trial, list[str]]:
    """The trial of the library as it is, or rescaled if the scene shows that it should be.

    A dark scene may be a lake, or land in other units. The residual tells which.
    """
    as_given = _try(classes, pixels, seed, backend)
    factor = scene_norm / (_USUAL_RATIO * as_given.rule.unit)
    from_library = classes.sources != ""
    if 1 / _ODD_RATIO < factor < _ODD_RATIO or not from_library.all():
        return as_given, []

    rescaled = _try(replace(classes, spectra=factor * classes.spectra), pixels, seed, backend)
    fits_at_all = rescaled.misfit.unexplained.mean() < 0.5
    fits_better = rescaled.residual < _CLEARLY_BETTER * as_given.residual
    fits_as_well = _CLEARLY_BETTER * rescaled.residual < as_given.residual
    light_is_odd = not 1 / _ODD_RATIO < np.median(as_given.misfit.brightness) < _ODD_RATIO
    said = f"The scene is about {factor:.2g} times as bright as the library"
    if fits_at_all and (fits_better or (fits_as_well and light_is_odd)):
        return rescaled, [
            f"{said}, so the library was multiplied by that. This is only an estimate, and the "
            "fractions of dark classes depend on it: give both in the same units if you can."
        ]
    return as_given, [
        f"{said}. That was taken to be due to what it holds, such as water or snow. If it is due "
        "to their units, the fractions are wrong: give both in the same units."
    ]


def _fit_of(trial: _Trial, survey: Survey, subspace: Subspace, settings: Settings) -> Fit:
    """The endmembers are the classes' mean spectra. No pixel takes part in them."""
    unexplained = trial.misfit.unexplained[:, None].astype(float)
    *shares, usual_unexplained = cover(trial.fractions, unexplained).mean(axis=0)
    rule = replace(trial.rule, usual_unexplained=float(usual_unexplained))
    means = group_means(trial.classes.spectra, trial.classes.labels)
    model = Model(
        axis=survey.scenes[0]._axis,
        recipe=survey.recipe,
        subspace=subspace,
        rule=rule,
        endmembers=unit_rows(means),
        brightness=row_norms(means),
        area=None,
        usual_residual=trial.residual,
    )
    the_only_run = model.endmembers[None]
    resampled_means = np.array([rule.class_means(weights) for weights in rule.resampled_weights])
    return Fit(
        model=model,
        settings=settings.record(),
        runs=Runs(
            gamma=np.array([np.nan]),
            fit=np.array([trial.residual]),
            coherence=coherence(the_only_run, "correlation"),
            endmembers=model.on_all_bands(the_only_run),
        ),
        members=np.zeros(1, int),
        endmember_spread=angular_spread(resampled_means),
        shares=np.array(shares),
        pixel_numbers=np.zeros(0, int),
        weights=np.zeros((model.p, 0), np.float32),
    )


def fit_classes(survey: Survey, settings: Settings, executor: Local, progress: Progress) -> Fit:
    assert settings.classes is not None
    sampling = settings.but(p=1, n_runs=1, sample=_PIXELS_SAMPLED, rank="full")
    pixels = executor.call(_in_input_units, take_sample(survey, sampling, executor, uniform=True))

    place = Place(1, executor.place.announce)  # the rest is little work, and is done here
    backend = backend_for(settings.backend, ClassRule.method, place)
    with single_threaded_blas(), announcing_compilation(place):
        classes = like_the_pixels(settings.classes, survey)
        scene_norm = bright_norm(survey.norms)
        trial, scale_warnings = _at_best_scale(classes, pixels, scene_norm, settings.seed, backend)
        confusions = confusion_warnings(trial.rule, classes.names, backend)
        fit = _fit_of(trial, survey, pixels.subspace, settings)
    progress(1)

    notes = list(classes.notes)
    if len(trial.rule.spectra) == len(classes.names):
        notes.append(
            "No class has two different spectra, so there is nothing to resample, and the "
            "uncertainty is 0 whatever the real error."
        )
    return replace(
        fit,
        given_names=classes.names,
        warnings=(*classes.warnings, *scale_warnings, *confusions),
        notes=tuple(notes),
    )
