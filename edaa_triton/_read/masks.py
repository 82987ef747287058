"""Masks in files: a raster on the scene's grid, or EMIT's own mask product."""

from pathlib import Path

import numpy as np

from edaa_kernels.contract import Array

from .._base.errors import FormatError
from .._base.words import dimensions
from .._scene.blocks import Coding
from .._scene.scene import Scene
from .containers import open_container
from .cubes import FileCube, Hdf5Cube, LoadedCube, blaming
from .file import File
from .formats import open_scene
from .formats.emit import is_emit_mask
from .text import as_text


class _RasterMask(FileCube):
    """Non-zero means use. Where the mask itself has no data, the pixel is not used either way."""

    def __init__(self, cube: FileCube, coding: Coding, invert: bool) -> None:
        super().__init__(cube.path, cube.shape[:2], bool)
        self.cube, self.invert = cube, invert
        self.coding = Coding(tuple(value for value in coding.nodata if value != 0))

    def read(self, rows: slice, columns: slice) -> Array:
        values = np.asarray(self.cube[rows, columns])[..., :3]  # a picture may have an alpha band
        unknown = ~np.isfinite(values)
        if (filled := self.coding.filled(values)) is not None:
            unknown |= filled
        return np.asarray((values.any(axis=2) != self.invert) & ~unknown.any(axis=2))


class _EmitMask(FileCube):
    """Leaves out all that EMIT flags except water, which is a material like any other."""

    def __init__(self, cube: FileCube, names: list[str], invert: bool) -> None:
        super().__init__(cube.path, cube.shape[:2], bool)
        self.cube, self.invert = cube, invert
        flags = np.array(["flag" in name for name in names])
        self.water = flags & np.array(["water" in name for name in names])
        self.aggregate = flags & np.array(["aggregate" in name for name in names])
        self.faults = flags & ~self.water & ~self.aggregate

    def read(self, rows: slice, columns: slice) -> Array:
        raised = np.asarray(self.cube[rows, columns]) != 0
        faults, water, aggregate = (
            raised[..., layers].any(axis=2) for layers in (self.faults, self.water, self.aggregate)
        )
        return np.asarray((faults | (aggregate & ~water)) == self.invert)


def _with_band_axis(plane: Array) -> Array:
    return plane[..., None]


def _open_mask(path: Path, scene: Scene, invert: bool) -> tuple[FileCube, tuple[Path, ...]]:
    given = File(path)
    if given.is_hdf5:
        with given.hdf5() as file:
            if is_emit_mask(file):
                names = [
                    as_text(name).lower() for name in file["sensor_band_parameters/mask_bands"]
                ]
                return _EmitMask(Hdf5Cube(path, [file["mask"]], (0, 1, 2)), names, invert), (path,)
    if container := open_container(given):
        grid = scene.shape[:2]
        fitting = [name for name, v in container.variables.items() if v.numeric and v.shape == grid]
        if len(fitting) != 1:
            raise FormatError(f"The mask {path.name} must hold one array of {dimensions(grid)}.")
        cube = LoadedCube(path, fitting[0], container.loader, _with_band_axis)
        return _RasterMask(cube, Coding(), invert), (path,)
    raster = open_scene(given)
    if raster.row_names is not None or (raster.shape[2] != 1 and raster.format != "PNG"):
        raise FormatError(f"The mask {path.name} must be a raster of one band.")
    ours, theirs = scene.georeference, raster.georeference
    if ours and theirs and ours.lookup is None and raster.shape[:2] == scene.shape[:2]:
        corners = np.array([[0, scene.shape[1], 0], [0, 0, scene.shape[0]], [1, 1, 1]])
        apart = np.subtract(ours.transform, theirs.transform).reshape(2, 3) @ corners
        if np.abs(apart).max() > 0.1 * np.hypot(ours.transform[0], ours.transform[3]):
            raise FormatError(f"The mask {path.name} lies on another map grid than {scene._name}.")
    return _RasterMask(raster._values, raster._coding, invert), raster._files


def read_mask(path: Path, scene: Scene, invert: bool) -> tuple[FileCube, tuple[Path, ...]]:
    """The mask, and the files that it is read from."""
    with blaming(path):
        mask, files = _open_mask(path, scene, invert)
    if mask.shape != scene.shape[:2]:
        raise FormatError(
            f"The mask {path.name} is {dimensions(mask.shape)}, and {scene._name} is "
            f"{dimensions(scene.shape[:2])}. A mask must be on the scene's grid."
        )
    return mask, files
