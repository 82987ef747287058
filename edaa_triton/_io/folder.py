"""A result as a folder: one pass over the scene, then every file from what that pass left."""

import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._result import Unmixing
from .._scene import Scene
from .._source import LiveSource
from .._survey import VALID
from .cubes import RawCube
from .record import as_json, run_record
from .staging import staged
from .stored import write_model
from .writers import write_raster, write_spectra, write_table


@dataclass(frozen=True)
class Extras:
    fractions: bool = False
    envi: bool = False
    protected: tuple[Path, ...] = ()  # inputs other than the scene


def _spill(source: LiveSource, layers: list[str], scratch: Path) -> dict[str, RawCube]:
    """Maps arrive in the scene's rows, and tiles and lookup tables need them in another order."""
    with ExitStack() as stack:
        files = {name: stack.enter_context((scratch / name).open("wb")) for name in layers}
        for maps in source.stream(layers):
            for name, file in files.items():
                file.write(maps.layers[name].astype(np.float32).tobytes())
    grid, depth = (*source.grid, 1)[:2], source.maps.mapper.depth
    return {
        name: RawCube(scratch / name, (*grid, depth(name)), (0, 1, 2), np.float32, 0, False)
        for name in layers
    }


def _write_map(stem: Path, values: RawCube, names: Any, scene: Scene, envi: bool) -> None:
    if scene._tabular:
        write_table(stem.with_suffix(".csv"), values, names, scene.row_names)
        return
    place = scene.georeference
    for suffix in (".tif", ".img") if envi else (".tif",):
        write_raster(stem.with_suffix(suffix), values, names, place)
    if place and place.lookup:  # placing a swath repeats some pixels and drops others
        write_raster(stem.with_name(f"{stem.name}_swath.tif"), values, names, None)


def save(result: Unmixing, folder: Path, overwrite: bool, extras: Extras) -> Path:
    from .._report.page import write_report  # Matplotlib is slow to import

    source = result._live("Saving")
    layers = ["abundances", "residual", "uncertainty", *(["fractions"] if extras.fractions else [])]
    inputs = (*source.scene._files, *extras.protected)
    with staged(folder, overwrite, inputs) as (new, scratch):
        began = time.perf_counter()
        maps = _spill(source, [*layers, "colour"], scratch)
        if not source.maps.statuses[VALID]:
            raise ValueError(f"{source.scene._name} has no valid pixel.")
        mapped = time.perf_counter()
        for layer in layers:
            names = ["residual (degrees)"] if layer == "residual" else result.names
            _write_map(new / layer, maps[layer], names, source.scene, extras.envi)
        write_spectra(new, result._fit.model, result.names)
        write_model(new / "model.npz", result)
        timings = {"maps": mapped - began, "write": time.perf_counter() - mapped}
        record = run_record(result, source, timings)
        write_report(new / "report.html", result, source.scene, maps, record)
        (new / "run.json").write_text(as_json(record))
    return folder
