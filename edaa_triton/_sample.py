"""Choosing the pixels of a fit, and gathering them: centred, and projected on principal axes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from edaa_kernels.contract import Array, Problem

from ._axes import principal_axes, project
from ._blocks import Block
from ._executor import Local, Place
from ._outliers import OutlierRule, extra_pixels
from ._settings import Settings
from ._starts import draw_sample
from ._survey import VALID, Recipe, classify

_CONSTANT = 2e-7  # the spread that rounding to float32 leaves in a constant image
_PILOT_PIXELS = 20_000


@dataclass(frozen=True)
class Sample:
    """The pixels of a fit. It can be large, and on a cluster it stays on the workers."""

    problem: Problem
    numbers: Array  # of each pixel, counted through all scenes
    norms: Array  # in the input's units
    axes: Array
    spreads: Array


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
            pixels, project(pixels, axes, place.threads), centre @ axes, float(centre @ centre)
        )
    else:
        problem = Problem(pixels, pixels, centre, float(centre @ centre))
    return Sample(problem, numbers, norms, axes, spreads)


def _whitening(sample: Sample, count: int, place: Place) -> Array:
    whitening: Array = sample.axes[:, :count] / np.maximum(sample.spreads[:count], _CONSTANT)
    return whitening


@dataclass(frozen=True)
class Population:
    """The valid pixels of some scenes, numbered through all their blocks."""

    blocks: Sequence[Block]
    scene_starts: Array  # for each block, the number of its scene's first pixel
    valid_per_block: Array
    recipe: Recipe
    centre: Array

    @property
    def _before(self) -> Array:
        before: Array = np.cumsum(self.valid_per_block) - self.valid_per_block
        return before

    def _gather(self, chosen: Array, settings: Settings, executor: Local) -> Any:
        before = self._before
        picks = np.split(chosen, np.searchsorted(chosen, before[1:]))
        needed = [i for i, some in enumerate(picks) if len(some)]
        dtype = np.float64 if settings.backend == "reference" else np.float32
        return executor.reduce(
            partial(_assemble, len(chosen), self.centre, dtype, settings),
            _take,
            [self.blocks[i] for i in needed],
            *(self.recipe, self.centre, dtype),
            each=[(int(self.scene_starts[i]), picks[i] - before[i]) for i in needed],
        )

    def sample(self, size: int, settings: Settings, executor: Local, uniform: bool) -> Any:
        """A Sample, held by the executor."""
        valid, extra = int(self.valid_per_block.sum()), None
        if size < valid and not uniform:
            few = draw_sample(settings.seed, valid, min(valid, _PILOT_PIXELS))
            pilot = self._gather(few, replace(settings, rank="auto", backend="auto"), executor)
            whitening = executor.call(_whitening, pilot, settings.p + 1)
            rule = OutlierRule(self.recipe, self.centre, whitening, size / valid, settings.seed)
            drawn = executor.map(extra_pixels, self.blocks, rule, each=self._before.tolist())
            extra = np.concatenate(list(drawn))
        return self._gather(draw_sample(settings.seed, valid, size, extra), settings, executor)
