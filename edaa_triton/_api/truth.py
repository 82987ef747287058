"""Ground truth for `edaa score`, lined up with a result."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from edaa_kernels.contract import Array

from .._base.errors import FormatError
from .._base.words import dimensions
from .._model.model import Model
from .._model.names import on_model_bands
from .._read.containers import Container, open_container
from .._read.cubes import blaming
from .._read.file import File
from .._read.formats.variables import as_image, image_sizes
from .._read.read import read
from .._read.text import as_text


@dataclass(frozen=True)
class Truth:
    endmembers: Array | None  # (bands, p)
    abundances: Array | None  # (rows, columns, p)
    names: tuple[str, ...] | None


def _endmembers(file: Container, name: str, model: Model) -> Array:
    spectra: Array = file.load(name).astype(np.float64)
    if name := file.find("slctBnds", "SlectBands") or "":
        chosen = file.load(name).ravel().astype(int) - 1
        if len(chosen) == model.axis.n_bands and chosen.max() < len(spectra):
            spectra = spectra[chosen]
    for candidate in (spectra, spectra.T):
        if len(candidate) == model.axis.n_bands:
            return candidate
        if len(candidate) == len(model.recipe.bands):
            return model.on_all_bands(candidate.T)
    raise FormatError(
        f"The spectra in {file.path.name} are {dimensions(spectra.shape)}, and the result has "
        f"{model.axis.n_bands} bands, of which it uses {len(model.recipe.bands)}."
    )


def _abundances(file: Container, name: str, grid: tuple[int, ...]) -> Array:
    maps = file.load(name)
    if maps.ndim == 3:
        return maps if maps.shape[:2] == grid else maps.transpose(1, 2, 0)
    order = "F" if file.format.startswith("MATLAB") else "C"
    sizes = image_sizes(file, maps.shape) or (grid[0], grid[1], order)
    if sizes[0] * sizes[1] not in maps.shape:
        return maps
    return as_image(int(maps.shape[1] != sizes[0] * sizes[1]), *sizes, maps)


def _names(file: Container) -> tuple[str, ...] | None:
    name = file.find("cood", "names", "labels")
    if name is None or file.format == "MATLAB v7.3" or file.variables[name].numeric:
        return None
    return tuple(as_text(np.asarray(cell)) for cell in file.load(name).ravel())


def read_truth(path: Path, model: Model, scene: dict[str, Any]) -> Truth:
    """`scene` is the "input" of run.json: a window cuts the true maps as it cut the scene."""
    grid = (*scene["file_shape"], 1)[:2]
    with blaming(path):
        if file := open_container(File(path)):
            e, a = file.find("M", "E", "endmembers"), file.find("A", "abundances")
            if e is None and a is None:
                raise FormatError(f"{path.name} has neither spectra (M or E) nor abundances (A).")
            spectra = _endmembers(file, e, model) if e else None
            truth = Truth(spectra, _abundances(file, a, grid) if a else None, _names(file))
        else:
            truth = _from_scene(path, model, grid)
    if truth.abundances is None:
        return truth
    if truth.abundances.shape[:-1] != grid:
        raise FormatError(
            f"The abundances in {path.name} are {dimensions(truth.abundances.shape)}, and the "
            f"scene is {dimensions(grid)}."
        )
    column, row, width, height = scene["options"].get("window", (0, 0, *grid[::-1]))
    maps = truth.abundances[row : row + height, column : column + width]
    return Truth(truth.endmembers, maps, truth.names)


def _from_scene(path: Path, model: Model, grid: tuple[int, ...]) -> Truth:
    """A library holds true spectra. A raster, or a table with a row per spectrum, holds maps."""
    try:
        scene = read(path)
    except FormatError as error:
        if "--band-axis 1" not in str(error):
            raise
        scene = read(path, band_axis=1)
    if scene.row_names is None or (scene.shape[:2] == grid and scene.shape[2] <= model.p):
        return Truth(None, scene.data, None)
    return Truth(model.on_all_bands(on_model_bands(model, scene)), None, scene.row_names)
