"""Estimating the number of materials, with the evidence for it."""

from dataclasses import replace
from typing import Any

import numpy as np

from edaa_kernels.contract import Array, Progress

from .._base.angles import align, coherence
from .._base.words import count
from .._model.fit import FIT_TOLERANCE
from .._run.executor import Local
from .._scene.survey import Survey
from .dimension import signal_dimension
from .edaa.method import solve_runs
from .sample import take_sample
from .settings import Settings

_PIXELS_FOR_FITS, _PIXELS_FOR_SPECTRUM = 3000, 50_000
_RUNS = 12
_WORTHWHILE = 0.2  # the share of the l1 fit that one more material must remove


def _evidence(fit: Array, endmembers: Array, kind: str) -> tuple[float, float, float]:
    ranked = np.argsort(fit)
    good = ranked[fit[ranked] <= FIT_TOLERANCE * fit[ranked[0]]]
    best, *others = endmembers[ranked[: len(fit) // 2]]
    apart = np.median([align(other, best)[1].max() for other in others])
    return float(fit.min()), float(coherence(endmembers[good], kind).min()), float(apart)


def _decide(fit: Array, above_noise: int) -> tuple[int, str]:
    """Linear mixtures in noise show their count. Real materials vary, which hides it."""
    if above_noise <= len(fit):
        return above_noise, f"the spectra span {count(above_noise, 'dimension')} above the noise"
    small_gains = np.flatnonzero(fit[1:] > (1 - _WORTHWHILE) * fit[:-1])
    if not small_gains.size:
        return len(fit), "it is the largest p tried, so raise max_p to see if there are more"
    return max(2, int(small_gains[0]) + 1), (
        f"one more material improves the fit by less than {_WORTHWHILE:.0%}. The spectra span "
        f"{above_noise} dimensions, so minor materials or variants of these remain"
    )


def count_materials(
    survey: Survey, settings: Settings, max_p: int, executor: Local, progress: Progress
) -> dict[str, Any]:
    """The fields of an Estimate. Takes from `settings` only the seed and the back end."""
    settings = replace(
        settings, p=1, n_runs=_RUNS, ensemble="consensus", rank="auto", sample=_PIXELS_FOR_SPECTRUM
    )
    many = take_sample(survey, settings, executor, uniform=True)
    above_noise, hysime = executor.call(signal_dimension, many, survey.recipe)
    largest = min(max_p, survey.valid, len(survey.total))
    settings = replace(settings, p=largest, sample=_PIXELS_FOR_FITS)
    few, rows = take_sample(survey, settings, executor, uniform=True), []
    for p in range(1, largest + 1):
        _, solution, endmembers = solve_runs(
            survey, few, replace(settings, p=p), executor, lambda _: None
        )
        rows.append(_evidence(solution.fit, endmembers, settings.coherence))
        progress(p * (p + 1) / (largest * (largest + 1)))
    fit, coherences, agreement = np.array(rows).T
    fit = fit / fit[0] if fit[0] else np.ones_like(fit)
    p, reason = _decide(fit, above_noise)
    return {
        **{"p": p, "reason": reason, "candidates": np.arange(1, largest + 1), "fit": fit},
        **{"coherence": coherences, "agreement": agreement},
        **{"above_noise": above_noise, "hysime": hysime},
    }
