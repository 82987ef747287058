"""The maps of one block: abundances, uncertainty, fractions, residual and colour."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from edaa_kernels.contract import Array

from .._base.angles import degrees
from .._run.backends import Backend
from .._run.choice import backend_for
from .._run.executor import Place
from .._scene.blocks import Block
from .._scene.pixels import VALID, Recipe, block_pixels, tally
from .model import Model

_PIXELS_AT_ONCE = 16_384  # a fraction of a second, so that Ctrl-C is answered


@dataclass(frozen=True)
class BlockMaps:
    first: int
    layers: dict[str, Array]  # each (pixels, depth), NaN where a pixel is not used
    statuses: Counter[int]
    norm_sum: float
    spectra: dict[int, Array]  # of the valid pixels that were asked for, by their numbers


def depth(layer: str, model: Model) -> int:
    return {"residual": 1, "colour": 3}.get(layer, model.p)


def _shares(model: Model, features: Array, backend: Backend, compare: bool) -> tuple[Array, Array]:
    """Each pixel's abundances before any merging, and their deviation after it."""
    mean = np.empty((len(features), (model.parts or model).p), model.rule.dtype)
    deviation = np.empty((len(features), model.p), model.rule.dtype)
    for first in range(0, len(features), _PIXELS_AT_ONCE):
        rows = slice(first, first + _PIXELS_AT_ONCE)
        chosen, compared = model.rule.shares(features[rows], backend, compare)
        mean[rows] = chosen.T
        if compared is not None:
            deviation[rows] = model.merged(compared).std(axis=0).T
    return mean, deviation


def map_block(
    block: Block,
    model: Model,
    recipe: Recipe,
    layers: Sequence[str],
    backend: str,
    place: Place,
    asked: Any = (),
) -> BlockMaps:
    e, shown = (model.parts or model).endmembers, model.axis.colour_bands(model.recipe.bands)
    targets = {"residual": e, "fractions": model.area.spectra}
    wanted = np.vstack([e[:0], *(rows for name, rows in targets.items() if name in layers)])
    pieces, spectra = [], dict[int, Array]()
    for first, pixels in block_pixels(block, recipe):
        if len(asked):
            numbers = first + np.flatnonzero(pixels.status == VALID)
            mine = np.isin(numbers, asked)
            spectra.update(zip(numbers[mine].tolist(), pixels.values[mine], strict=True))
        colour, products = pixels.values[:, shown], pixels.values @ wanted.T
        features = model.rule.features(pixels, recipe, "uncertainty" in layers)
        pieces.append((pixels.status, pixels.norms, colour, products, features))
    status, norms, colour, products, features = map(np.concatenate, zip(*pieces, strict=True))

    found = {"colour": colour}
    if {"abundances", "uncertainty", "residual"} & set(layers):
        a, deviation = _shares(
            model, features, backend_for(backend, model.rule.method, place), "uncertainty" in layers
        )
        found |= {"abundances": model.merged(a.T).T, "uncertainty": deviation}
    if "residual" in layers:
        a = a.astype(np.float64)
        rebuilt = np.sqrt(((a @ (e @ e.T)) * a).sum(axis=1))
        along = (a * products[:, : len(e)]).sum(axis=1)
        found["residual"] = degrees(along / (rebuilt * norms))[:, None]
    if "fractions" in layers:
        found["fractions"] = model.merged(
            model.area.fractions(products[:, -len(model.area.spectra) :]).T
        ).T

    maps = {}
    for layer in layers:
        maps[layer] = np.full((len(status), depth(layer, model)), np.nan, model.rule.dtype)
        maps[layer][status == VALID] = found[layer]
    return BlockMaps(block.first, maps, tally(status), norms.sum(), spectra)
