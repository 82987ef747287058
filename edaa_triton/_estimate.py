"""Estimating the number of materials, with the evidence for it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from edaa_kernels.contract import Array

from ._dimension import signal_dimension
from ._errors import warn_all
from ._fit import choose_backends, drawn_starts, solve_runs
from ._inputs import as_scene, transposition_warnings
from ._prepare import Surveyed, prepare, survey_scenes
from ._progress import progress_bar
from ._scene import Scene
from ._selection import FIT_TOLERANCE, align, coherence
from ._settings import MOST_MATERIALS, Settings, whole_number
from ._source import Resources
from ._words import count

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PIXELS_FOR_FITS, _PIXELS_FOR_SPECTRUM = 3000, 50_000
_RUNS = 12
_WORTHWHILE = 0.2  # the share of the l1 fit that one more material must remove


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A number of materials. Use it as `int(estimate)`, or pass it to `unmix` as it is."""

    p: int
    reason: str
    candidates: Array
    """The values of p that were fitted. The next three arrays follow them."""
    fit: Array
    """The best l1 fit, as a share of that for p = 1."""
    coherence: Array
    """Of the least coherent run that fits well."""
    agreement: Array
    """Degrees between the better half of the runs, on their worst material. Lower is better."""
    above_noise: int
    """How many directions of the spectra stand out from the noise."""
    hysime: int | None
    """HySime's answer, or None where there are too few pixels for it."""

    def __int__(self) -> int:
        return self.p

    def __index__(self) -> int:
        return self.p

    def __repr__(self) -> str:
        return f"<Estimate p={self.p}: {self.reason}>"

    def plot(self) -> "Figure":
        """Fit, coherence and agreement against p."""
        from ._report.figures import evidence

        return evidence(self)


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


def estimate(
    scenes: Sequence[Scene], settings: Settings, max_p: int, resources: Resources
) -> tuple[Estimate, Surveyed, list[str]]:
    """Takes from `settings` how pixels are prepared, the seed and the back end."""
    executor = resources.executor()
    _, warnings = choose_backends(settings, executor)
    settings = replace(
        settings, p=1, n_runs=_RUNS, ensemble="consensus", rank="auto", sample=_PIXELS_FOR_SPECTRUM
    )
    surveyed = survey_scenes(scenes, settings, executor)
    raw = prepare(surveyed, settings, executor, uniform=True)
    above_noise, hysime = executor.call(signal_dimension, raw.sample, raw.recipe, raw.centre)
    largest = min(max_p, raw.n_fit, len(raw.centre))
    settings = replace(settings, p=largest, sample=_PIXELS_FOR_FITS)
    few = prepare(surveyed, settings, executor, uniform=True)
    rows = []
    with progress_bar(resources.progress, "estimating p") as told:
        for p in range(1, largest + 1):
            trial = replace(settings, p=p)
            starts = drawn_starts(few, trial, executor)
            solution, endmembers = solve_runs(few, trial, starts, executor, lambda _: None)
            rows.append(_evidence(solution.fit, endmembers, settings.coherence))
            told(p * (p + 1) / (largest * (largest + 1)))
    fit, coherences, agreement = np.array(rows).T
    fit = fit / fit[0] if fit[0] else np.ones_like(fit)
    p, reason = _decide(fit, above_noise)
    candidates = np.arange(1, largest + 1)
    found = Estimate(p, reason, candidates, fit, coherences, agreement, above_noise, hysime)
    return found, surveyed, warnings + surveyed.warnings


def estimate_p(
    X: Any,
    *,
    max_p: int = 12,
    seed: int = 0,
    normalize: bool = True,
    backend: str = "auto",
    mask: Any = None,
    band_axis: int | None = None,
    min_brightness: float = 0.0,
    progress: Any = None,
    threads: int | None = None,
    client: Any = None,
) -> Estimate:
    """Estimate the number of materials, by fitting every p up to `max_p` to a sample of X.

    The other arguments are those of `unmix`. Look at `.plot()` before you rely on the answer.
    """
    max_p = whole_number("max_p", max_p, 2, MOST_MATERIALS)
    settings = Settings(
        1, seed=seed, normalize=normalize, backend=backend, min_brightness=min_brightness
    )
    resources = Resources(settings.backend, threads, client, progress)
    scene = as_scene(X, mask, band_axis)
    warn_all(transposition_warnings(scene, band_axis))
    found, _, warnings = estimate([scene], settings, max_p, resources)
    warn_all(warnings)
    return found
