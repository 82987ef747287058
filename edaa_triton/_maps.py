"""Maps of a scene under a model, a block at a time."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from edaa_kernels.contract import Array

from ._backends import backend_for
from ._blocks import Block
from ._executor import Local, Place
from ._geometry import degrees
from ._model import Model
from ._reading import Reading
from ._scene import Scene
from ._survey import VALID, classify, tally

_PIXELS_PER_REPLAY = 16_384  # a fraction of a second, so that Ctrl-C is answered


@dataclass(frozen=True)
class BlockMaps:
    first: int
    layers: dict[str, Array]  # each (pixels, depth), NaN where a pixel is not used
    statuses: Counter[int]
    norm_sum: float


@dataclass(frozen=True)
class Mapper:
    """Layers: abundances, uncertainty, fractions, residual and colour."""

    model: Model
    reading: Reading
    backend: str
    colour_bands: tuple[int, ...] = (0, 0, 0)  # among the bands that the model uses

    def depth(self, layer: str) -> int:
        return {"residual": 1, "colour": 3}.get(layer, self.model.p)

    def _replayed(self, coordinates: Array, spread: bool, place: Place) -> dict[str, Array]:
        model, backend = self.model, backend_for(self.backend, place)
        paths = slice(None if spread else model.n_members)
        mean, deviation = np.empty((2, len(coordinates), model.p), model.paths.dtype)
        for first in range(0, len(coordinates), _PIXELS_PER_REPLAY):
            rows = slice(first, first + _PIXELS_PER_REPLAY)
            a = backend.replay(
                coordinates[rows], model.paths[paths], model.eta_a[paths], model.a_steps
            )
            mean[rows] = a[: model.n_members].mean(axis=0).T
            if spread:
                deviation[rows] = a[model.compared].std(axis=0).T
        return {"abundances": mean, "uncertainty": deviation}

    def of_block(self, block: Block, layers: Sequence[str], place: Place) -> BlockMaps:
        model, recipe, e = self.model, self.reading.recipe, self.model.endmembers
        targets = np.vstack([e, model.area.spectra])
        pieces, norm_sum = [], 0.0
        for _, raw, wanted in block.pieces():
            pixels = classify(raw, wanted, block.coding, recipe)
            norm_sum += pixels.norms.sum()
            pixels = self.reading.complete(pixels)
            colour = pixels.values[:, self.colour_bands]
            products = pixels.values @ targets.T
            coordinates = model.coordinates(pixels.prepared(recipe))
            pieces.append((pixels.status, pixels.norms, colour, products, coordinates))
        status, norms, colour, products, coordinates = map(
            np.concatenate, zip(*pieces, strict=True)
        )

        found = {"colour": colour}
        if {"abundances", "uncertainty", "residual"} & set(layers):
            found |= self._replayed(coordinates, "uncertainty" in layers, place)
        if "residual" in layers:
            a = found["abundances"].astype(np.float64)
            rebuilt = np.sqrt(((a @ (e @ e.T)) * a).sum(axis=1))
            along = (a * products[:, : model.p]).sum(axis=1)
            found["residual"] = degrees(along / (rebuilt * norms))[:, None]
        if "fractions" in layers:
            found["fractions"] = model.area.fractions(products[:, model.p :])

        maps = {}
        for layer in layers:
            maps[layer] = np.full((len(status), self.depth(layer)), np.nan, model.paths.dtype)
            maps[layer][status == VALID] = found[layer]
        return BlockMaps(block.first, maps, tally(status), norm_sum)


def _of_block(block: Block, mapper: Mapper, layers: Sequence[str], place: Place) -> BlockMaps:
    return mapper.of_block(block, layers, place)


@dataclass
class SceneMaps:
    """Reads the scene anew for each request, and so never holds it."""

    scene: Scene
    mapper: Mapper
    norm_sums: Array | None = None  # of each block when it was fitted
    statuses: Counter[int] = field(default_factory=Counter)  # known after a whole pass

    def stream(self, layers: Sequence[str], executor: Local) -> Iterator[BlockMaps]:
        if executor.place.announce:  # compile on this thread, where Ctrl-C can interrupt it
            backend_for(self.mapper.backend, executor.place)
        blocks = self.scene._blocks()
        statuses: Counter[int] = Counter()
        for i, maps in enumerate(
            executor.map(_of_block, blocks, self.mapper, layers, executor.place)
        ):
            if self.norm_sums is not None and not np.isclose(
                maps.norm_sum, self.norm_sums[i], rtol=1e-10, atol=0
            ):
                raise ValueError(
                    f"The values in {self.scene._name} have changed since the fit, and this map "
                    "needs them. For the new values use result.apply(X)."
                )
            statuses += maps.statuses
            yield maps
        self.statuses = statuses
