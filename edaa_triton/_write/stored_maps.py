"""The maps of a saved result, read back from the files beside its model."""

import csv
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from edaa_kernels.contract import Array

from .._base.errors import FormatError
from .._read.cubes import blaming, open_raster
from .._run.resources import Resources


@dataclass(frozen=True)
class StoredMaps:
    folder: Path
    grid: tuple[int, ...]
    first_pixel: int | None
    warnings: tuple[str, ...]
    resources: Resources = field(default_factory=Resources)

    def layer(self, name: str) -> Array:
        candidates = (self.folder / f"{name}{end}" for end in ("_swath.tif", ".tif", ".csv"))
        if (path := next((path for path in candidates if path.exists()), None)) is None:
            raise FileNotFoundError(
                f"{self.folder} has no map of {name}. result.apply(scene) computes it again."
            )
        with blaming(path):
            if path.suffix == ".csv":
                with path.open(newline="", encoding="utf-8") as file:
                    values = np.array([row[1:] for row in csv.reader(file)][1:], np.float32)
            else:
                with open_raster(path, driver="GTiff") as dataset:
                    values = dataset.read().reshape(dataset.count, -1).T
        if len(values) != np.prod(self.grid):
            raise FormatError(f"{path.name} does not belong to the model beside it.")
        return values
