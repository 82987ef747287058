"""The pixels that the page can be asked about, and their numbers as the script wants them.

A spectrum is kept as its fit, which follows from its shares, and the rest in one byte a band.
"""

import base64
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from edaa_kernels.contract import Array

from ..._base.angles import squares
from ..._model.fit import Fit, Group
from ..._model.layers import BlockMaps
from ..._model.maps import SceneMaps
from ..._model.model import Model
from ..._scene.georeference import Frame, Georeference

_BYTES = 4_000_000
_AT_A_TIME = 256


class Lattice(NamedTuple):
    step: int  # every pixel of a small scene, and of a large one every so many along each side
    numbers: Array  # those, and the pixels that the page points to


def lattice(fit: Fit, source: SceneMaps) -> Lattice:
    rows, columns = source.scene._frame.shape
    most = _BYTES // (len(fit.model.recipe.bands) + 8 * fit.model.p + 40)
    step = 1
    while -(-rows // step) * -(-columns // step) > most:
        step += 1
    regular = np.add.outer(np.arange(0, rows, step) * columns, np.arange(0, columns, step))
    marked = [number for _, numbers in groups_in(fit, source) for number in numbers]
    return Lattice(step, np.union1d(regular, np.array(marked, int)))


def groups_in(fit: Fit, source: SceneMaps) -> list[tuple[Group, list[int]]]:
    """The unexplained groups that have pixels in this scene, with the numbers of those."""
    if source.first_pixel is None:
        return []
    first, size = source.first_pixel, source.scene._n_pixels
    found = [
        (group, [n - first for n in group.pixels if 0 <= n - first < size])
        for group in fit.unexplained
    ]
    return [pair for pair in found if pair[1]]


def _coded(spectra: Array, abundances: Array, model: Model) -> tuple[Array, Array, Array]:
    """The brightness of each fit, the unit of what it leaves, and that in whole units."""
    spectra, mixed = spectra / model.area.unit, abundances @ model.endmembers
    light = (spectra * mixed).sum(axis=1) / squares(mixed)
    if not model.recipe.normalize:
        light[:] = model.recipe.scale / model.area.unit
    rest = spectra - light[:, None] * mixed
    quantum = np.abs(rest).max(axis=1, initial=1e-30) / 127
    return light, quantum, np.round(rest / quantum[:, None])


class Probes:
    """Gathers, from the blocks as they pass, the spectra and the map values of some pixels."""

    def __init__(self) -> None:
        self.numbers: list[int] = []
        self.spectra: list[Array] = []
        self.layers: dict[str, list[Array]] = defaultdict(list)

    def add(self, maps: BlockMaps) -> None:
        self.numbers += maps.spectra
        self.spectra += maps.spectra.values()
        for name, values in maps.layers.items():
            self.layers[name].append(values[np.array([*maps.spectra], int) - maps.first])

    def packed(self, model: Model, frame: Frame) -> dict[str, Any]:
        layers = {name: np.concatenate(parts) for name, parts in self.layers.items()}
        n = len(self.numbers)
        light, quantum = np.empty((2, n), "<f4")
        rest = np.empty((n, len(model.recipe.bands)), "i1")
        for first in range(0, n, _AT_A_TIME):
            some = slice(first, first + _AT_A_TIME)
            light[some], quantum[some], rest[some] = _coded(
                np.array(self.spectra[some]), layers["abundances"][some], model
            )
        arrays: dict[str, Array] = {
            "numbers": np.array(self.numbers, "<f8"),
            **{"rest": rest, "light": light, "quantum": quantum},
            **{
                name: layers[name].astype("<f4")
                for name in ("abundances", "fractions", "residual")
                if name in layers
            },
        }
        if frame.place is not None:
            arrays["places"] = _places(
                np.array(self.numbers, int), frame.place, frame.shape
            ).astype("<f8")
        return {
            name: [x.dtype.str[1:], base64.b64encode(x.tobytes()).decode()]
            for name, x in arrays.items()
        }


def _places(numbers: Array, place: Georeference, shape: tuple[int, ...]) -> Array:
    rows, columns = np.divmod(numbers, shape[1])
    if place.lookup is not None:
        rows, columns = (cells[rows, columns] for cells in place._cells(shape))
    centres = np.column_stack([columns + 0.5, rows + 0.5, np.ones(len(rows))])
    return np.asarray(centres @ np.reshape(place.transform, (2, 3)).T)
