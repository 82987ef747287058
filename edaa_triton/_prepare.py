"""From scenes to the pixels that a fit works on: surveyed, sampled, centred and projected."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from edaa_kernels.contract import Array, Problem

from ._axes import principal_axes, project
from ._blocks import Block
from ._executor import Local, Place
from ._memory import require_memory
from ._scene import Scene
from ._settings import Settings
from ._starts import draw_sample
from ._survey import (
    NO_DATA,
    VALID,
    BandSurvey,
    PixelSurvey,
    Recipe,
    any_faulty,
    classify,
    left_out,
    reasons,
    row_norms,
    survey_pixels,
    valid_pixels,
)
from ._words import count

_CENTRED = 0.6  # |mean pixel| / |mean absolute pixel|: 1 for spectra that are never negative
_HOPELESSLY_CENTRED = 0.02
_CONSTANT = 2e-7  # the spread that rounding to float32 leaves in a constant image


@dataclass(frozen=True)
class Sample:
    """The pixels of a fit. It can be large, and on a cluster it stays on the workers."""

    problem: Problem
    numbers: Array  # of each pixel, counted through all scenes
    norms: Array  # in the input's units
    axes: Array
    spreads: Array


@dataclass(frozen=True)
class Prepared:
    sample: Any  # a Sample, held by the executor
    n_fit: int
    recipe: Recipe
    centre: Array
    survey: PixelSurvey
    warnings: list[str]
    notes: list[str]


def _take(
    block: Block, recipe: Recipe, centre: Array, dtype: Any, choice: tuple[int, Array]
) -> tuple[Array, Array, Array]:
    """`choice`: where the block's scene starts, and which of the block's valid pixels to take."""
    scene_start, chosen = choice
    parts, seen = [], 0
    for offset, raw, wanted in block.pieces():
        pixels = classify(raw, wanted, block.coding, recipe)
        numbers = scene_start + block.first + offset + np.flatnonzero(pixels.status == VALID)
        mine = chosen[slice(*np.searchsorted(chosen, [seen, seen + len(numbers)]))] - seen
        seen += len(numbers)
        if len(mine) < len(numbers):
            pixels = pixels._replace(values=pixels.values[mine], norms=pixels.norms[mine])
        values = pixels.prepared(recipe)
        values -= centre
        parts.append((values.astype(dtype, order="C"), numbers[mine], pixels.norms))
    values, numbers, norms = (np.concatenate(column) for column in zip(*parts, strict=True))
    return values, numbers, norms


def _assemble(
    n_fit: int,
    centre: Array,
    dtype: Any,
    settings: Settings,
    parts: Iterable[tuple[Array, Array, Array]],
    place: Place,
) -> Sample:
    bands = len(centre)
    pixels, numbers, norms = np.empty((n_fit, bands), dtype), np.empty(n_fit, int), np.empty(n_fit)
    filled = 0
    for part in parts:
        rows = slice(filled, filled := filled + len(part[0]))
        pixels[rows], numbers[rows], norms[rows] = part
    if filled != n_fit:
        raise ValueError("The input changed while it was being read.")
    rank = settings.rank_for(bands)
    # The axes also let a model fill in bands that a later scene lacks, so full rank has them too.
    n_axes = rank if rank < bands else min(settings.auto_rank, bands)
    axes, spreads = principal_axes(pixels, n_axes, place.threads)
    if settings.p > 1 and spreads[0] < _CONSTANT:
        apart = ", apart from brightness" if settings.normalize else ""
        raise ValueError(
            f"The image is constant: every valid pixel has the same spectrum{apart}. "
            f"There are not {settings.p} materials to separate."
        )
    if rank < bands:
        problem = Problem(
            pixels, project(pixels, axes, place.threads), centre @ axes, centre @ centre
        )
    else:
        problem = Problem(pixels, pixels, centre, centre @ centre)
    return Sample(problem, numbers, norms, axes, spreads)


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


def _require_bands(bands: int, of: int, settings: Settings, dropped: BandSurvey) -> None:
    needed = max(2, settings.p) if settings.normalize else max(1, settings.p - 1)
    if bands < needed:
        raise ValueError(
            f"Too few bands: p={settings.p} needs at least {needed} usable bands, but the input has "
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
    if size < _HOPELESSLY_CENTRED * absolute:
        raise ValueError(
            "The spectra are mean-centred: their mean is nearly zero, and the method's step size "
            f"is divided by it. {advice}"
        )
    if size < _CENTRED * absolute:
        return [f"The spectra look mean-centred, which makes the steps too large. {advice}"]
    if negative > 0.2:
        return [
            f"Negative values make up {negative:.0%} of the signal. If the spectra were "
            f"mean-centred or hold an undeclared no-data value, the result is not reliable. {advice}"
        ]
    return []


def prepare(scenes: Sequence[Scene], settings: Settings, executor: Local) -> Prepared:
    n_bands = scenes[0].shape[-1]
    _require_bands(n_bands, n_bands, settings, BandSurvey({}))
    by_scene = [scene._blocks() for scene in scenes]
    blocks = [block for some in by_scene for block in some]
    _refuse_early(blocks, settings, executor)

    dropped = BandSurvey(
        {band: why for s in scenes for band, why in s._survey_bands(executor).dropped.items()}
    )
    recipe = Recipe(np.setdiff1d(np.arange(n_bands), list(dropped.dropped)), settings.normalize)
    _require_bands(len(recipe.bands), n_bands, settings, dropped)
    survey = survey_pixels(blocks, recipe, executor)
    _require_pixels(survey, settings.p)
    if settings.min_brightness:
        recipe = replace(recipe, floor=settings.min_brightness * float(np.median(survey.norms)))
        survey = survey_pixels(blocks, recipe, executor)
        _require_pixels(survey, settings.p)
    if not settings.normalize:  # the method ignores a common scale, but float32 does not
        recipe = replace(recipe, scale=float(survey.norms.mean()))
    centre = survey.total / survey.valid / recipe.scale

    warnings, notes = _centring_warnings(survey), []
    unexpected = not scenes[0]._files and NO_DATA in dropped.dropped.values()
    (warnings if unexpected else notes).extend(dropped.lines())
    if survey.valid < sum(survey.statuses.values()):
        (warnings if any_faulty(survey.statuses) else notes).append(left_out(survey.statuses))
    n_fit = settings.pixels_to_fit(survey.valid)
    if n_fit < survey.valid:
        (warnings if settings.sample == "auto" else notes).append(
            f"The endmembers were fitted on a random sample of {n_fit:,} of the {survey.valid:,} "
            "valid pixels, and every pixel got its abundances by replay. sample=None "
            "(--sample all) fits on all of them."
        )
    _require_fit_memory(survey.valid, len(centre), settings, executor)

    chosen = draw_sample(settings.seed, survey.valid, n_fit)
    before = np.cumsum(survey.valid_per_block) - survey.valid_per_block
    scene_starts = np.cumsum([0, *(scene._n_pixels for scene in scenes[:-1])])
    starts = np.repeat(scene_starts, [len(some) for some in by_scene])
    picks = np.split(chosen, np.searchsorted(chosen, before[1:]))
    needed = [i for i, some in enumerate(picks) if len(some)]
    dtype = np.float64 if settings.backend == "reference" else np.float32
    sample = executor.reduce(
        partial(_assemble, n_fit, centre, dtype, settings),
        _take,
        [blocks[i] for i in needed],
        *(recipe, centre, dtype),
        each=[(int(starts[i]), picks[i] - before[i]) for i in needed],
    )
    return Prepared(sample, n_fit, recipe, centre, survey, warnings, notes)
