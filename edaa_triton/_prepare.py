"""From scenes to the pixels that a fit works on: surveyed, sampled, centred and projected."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from edaa_kernels.contract import Array

from ._blocks import Block
from ._executor import Local
from ._memory import require_memory
from ._sample import Population
from ._scene import Scene
from ._settings import Settings
from ._survey import (
    NO_DATA,
    BandSurvey,
    PixelSurvey,
    Recipe,
    any_faulty,
    left_out,
    reasons,
    row_norms,
    survey_pixels,
    valid_pixels,
)
from ._words import count

_CENTRED = 0.6  # |mean pixel| / |mean absolute pixel|: 1 for spectra that are never negative


@dataclass(frozen=True)
class Surveyed:
    """What reading every pixel has shown. It does not depend on p, so several fits can share it."""

    population: Population
    survey: PixelSurvey
    dropped: BandSurvey
    warnings: list[str]
    notes: list[str]


@dataclass(frozen=True)
class Prepared:
    sample: Any  # a Sample, held by the executor
    n_fit: int
    recipe: Recipe
    centre: Array
    survey: PixelSurvey
    warnings: list[str]
    notes: list[str]


def _memory_needed(n_fit: int, bands: int, settings: Settings, threads: int) -> float:
    rank, p, runs = settings.rank_for(bands), settings.p, settings.n_runs
    solution = 8 * runs * p * (settings.n_iter * rank + 4 * bands)
    if settings.backend == "reference":
        return solution + 8 * n_fit * (5 * bands + 2 * runs * p)
    # Beside the pixels: three tiled copies of the coordinates, and log A and U of the runs under
    # way, which the solver keeps to 2 GiB where it can.
    state = max(min(8 * n_fit * runs * p, 2 << 30), 8 * n_fit * p * min(threads, runs))
    return solution + state + n_fit * (4 * bands + 16 * rank + 32 * p + 40)


def _require_fit_memory(valid: int, bands: int, settings: Settings, executor: Local) -> None:
    n_fit = settings.pixels_to_fit(valid)
    require_memory(
        _memory_needed(n_fit, bands, settings, executor.threads),
        f"Fitting {count(settings.n_runs, 'run')} on {n_fit:,} pixels of {bands:,} bands",
        "Fit on fewer pixels with sample=N (--sample N), or lower rank or n_runs.",
        executor.memory(),
    )


def _refuse_early(blocks: Sequence[Block], settings: Settings, executor: Local) -> None:
    """A survey of a huge scene takes a while. A few blocks are enough to see a hopeless case."""
    total, bands = sum(block.n_pixels for block in blocks), blocks[0].values.shape[-1]
    n_fit = settings.pixels_to_fit(total)
    if _memory_needed(n_fit, bands, settings, executor.threads) > executor.memory():
        some = blocks[:: max(1, len(blocks) // 8)]
        valid = np.concatenate(list(executor.map(valid_pixels, some, Recipe(np.arange(bands)))))
        _require_fit_memory(int(total * valid.mean()), bands, settings, executor)


def _require_bands(bands: int, settings: Settings, dropped: BandSurvey) -> None:
    of = bands + len(dropped.dropped)
    needed = max(2, settings.p) if settings.normalize else max(1, settings.p - 1)
    if bands < needed:
        raise ValueError(
            f"Too few bands: p={settings.p} needs {needed} usable bands, but the input has "
            + (f"only {bands}." if bands == of else f"{bands} of {of}. {' '.join(dropped.lines())}")
        )


def _require_pixels(survey: PixelSurvey, p: int) -> None:
    if survey.valid < p:
        total = sum(survey.statuses.values())
        raise ValueError(
            f"p={p} needs at least {count(p, 'valid pixel')}, but "
            + (
                f"the input has only {total}."
                if survey.valid == total
                else f"only {survey.valid:,} of {total:,} are valid ({reasons(survey.statuses)})."
            )
        )


def _centring_warnings(survey: PixelSurvey) -> list[str]:
    size, absolute = row_norms(np.array([survey.total, survey.absolute_total]))
    negative = (1 - (survey.total / absolute).sum() / (survey.absolute_total / absolute).sum()) / 2
    advice = "Give the spectra as measured, before centring, standardising or differentiating."
    if size < _CENTRED * absolute:
        return [
            "The spectra look mean-centred. The step size is divided by their mean, so the steps "
            f"are too large and the result is unsound. {advice}"
        ]
    if negative > 0.2:
        return [
            f"Negative values make up {negative:.0%} of the signal. If the spectra were "
            f"mean-centred or hold an undeclared no-data value, the result is unsound. {advice}"
        ]
    return []


def survey_scenes(scenes: Sequence[Scene], settings: Settings, executor: Local) -> Surveyed:
    n_bands = scenes[0].shape[-1]
    _require_bands(n_bands, settings, BandSurvey({}))
    by_scene = [scene._blocks() for scene in scenes]
    blocks = [block for some in by_scene for block in some]
    _refuse_early(blocks, settings, executor)

    dropped = BandSurvey(
        {band: why for s in scenes for band, why in s._survey_bands(executor).dropped.items()}
    )
    recipe = Recipe(np.setdiff1d(np.arange(n_bands), list(dropped.dropped)), settings.normalize)
    _require_bands(len(recipe.bands), settings, dropped)
    survey = survey_pixels(blocks, recipe, executor)
    _require_pixels(survey, settings.p)
    if settings.min_brightness:
        recipe = replace(recipe, floor=settings.min_brightness * float(np.median(survey.norms)))
        survey = survey_pixels(blocks, recipe, executor)
        _require_pixels(survey, settings.p)
    if not settings.normalize:  # the method ignores a common scale, but float32 does not
        recipe = replace(recipe, scale=float(survey.norms.mean()))
    centre = survey.total / survey.valid / recipe.scale

    warnings, notes = _centring_warnings(survey), list[str]()
    unexpected = not scenes[0]._files and NO_DATA in dropped.dropped.values()
    (warnings if unexpected else notes).extend(dropped.lines())
    if survey.valid < sum(survey.statuses.values()):
        (warnings if any_faulty(survey.statuses) else notes).append(left_out(survey.statuses))

    scene_starts = np.cumsum([0, *(scene._n_pixels for scene in scenes[:-1])])
    starts = np.repeat(scene_starts, [len(some) for some in by_scene])
    population = Population(blocks, starts, survey.valid_per_block, recipe, centre)
    return Surveyed(population, survey, dropped, warnings, notes)


def prepare(
    surveyed: Surveyed, settings: Settings, executor: Local, uniform: bool = False
) -> Prepared:
    population, survey = surveyed.population, surveyed.survey
    recipe, centre = population.recipe, population.centre
    _require_bands(len(centre), settings, surveyed.dropped)
    _require_pixels(survey, settings.p)
    _require_fit_memory(survey.valid, len(centre), settings, executor)

    warnings, notes = [*surveyed.warnings], [*surveyed.notes]
    n_fit = settings.pixels_to_fit(survey.valid)
    if n_fit < survey.valid:
        (warnings if settings.sample == "auto" else notes).append(
            f"The endmembers were fitted on a sample of {n_fit:,} of the {survey.valid:,} "
            "valid pixels, and every pixel got its abundances by replay. sample=None "
            "(--sample all) fits on all of them."
        )
    sample = population.sample(n_fit, settings, executor, uniform)
    return Prepared(sample, n_fit, recipe, centre, survey, warnings, notes)
