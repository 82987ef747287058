"""model.npz, and opening what was saved. docs/formats.md describes the format."""

import csv
import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from edaa_kernels.contract import Array

from .._errors import FormatError
from .._estimate import Estimate
from .._fractions import AreaModel
from .._library import Match
from .._model import Fit, Model, Runs
from .._result import Unmixing
from .._settings import Settings
from .._source import Resources
from .._survey import Recipe
from .containers import npz_container
from .cubes import blaming, open_raster

FORMAT_VERSION = 1

# Spelt out, so that renaming a field cannot change the format unnoticed.
_MODEL_ARRAYS = (
    "centre",
    "axes",
    "spreads",
    "paths",
    "eta_a",
    "compared",
    "endmembers",
    "brightness",
)
_OPTIONAL_ARRAYS = ("wavelengths", "fwhm")
_MODEL_VALUES = ("n_bands", "a_steps", "n_members", "wavelength_units")
_RUN_ARRAYS = ("gamma", "fit", "coherence", "endmembers")
_FIT_ARRAYS = ("members", "endmember_spread", "shares", "pixel_numbers", "weights")
_FIT_VALUES = ("backend", "selected", "n_compared", "timings")


def write_model(path: Path, result: Unmixing) -> None:
    fit, model, source = result._fit, result._fit.model, result._source
    values = {
        **{name: getattr(model, name) for name in _MODEL_VALUES},
        **{name: getattr(fit, name) for name in (*_FIT_VALUES, "warnings", "notes")},
        **{name: getattr(model.recipe, name) for name in ("normalize", "floor", "scale")},
        **{"area_unit": model.area.unit, "area_tether": model.area.tether},
        **{
            "grid": source.grid,
            "first_pixel": source.first_pixel,
            "settings": asdict(fit.settings),
        },
        "scene_warnings": source.warnings,
        "estimate": result._estimate and asdict(result._estimate),
        "matches": result.matches and [[m.name, m.candidates] for m in result.matches],
    }
    arrays = {
        **{name: getattr(model, name) for name in (*_MODEL_ARRAYS, *_OPTIONAL_ARRAYS)},
        **{name: getattr(fit, name) for name in _FIT_ARRAYS},
        **{f"runs_{name}": getattr(fit.runs, name) for name in _RUN_ARRAYS},
        **{"bands": model.recipe.bands, "area_spectra": model.area.spectra},
        **{
            "format_version": FORMAT_VERSION,
            "values": json.dumps(values, default=lambda array: array.tolist()),
        },
    }
    with path.open("wb") as file:
        np.savez_compressed(file, **{name: x for name, x in arrays.items() if x is not None})


@dataclass(frozen=True)
class StoredSource:
    """Maps come from the files beside the model."""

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


def _check_shapes(model: Model) -> None:
    count, _, p, rank = model.paths.shape
    bands = model.recipe.bands
    consistent = (
        model.endmembers.shape == model.area.spectra.shape == (p, len(bands))
        and model.centre.shape == bands.shape == model.axes.shape[:1]
        and rank in (len(bands), model.axes.shape[1])
        and model.eta_a.shape == (count,)
        and 1 <= model.n_members <= count
        and model.compared.max() < count
        and bands.max() < model.n_bands
    )
    if not consistent:
        raise ValueError("its arrays do not fit together")


def _from_version_1(arrays: dict[str, Any], folder: Path) -> Unmixing:
    values = json.loads(str(arrays["values"]))
    model = Model(
        recipe=Recipe(arrays["bands"], values["normalize"], values["floor"], values["scale"]),
        area=AreaModel(arrays["area_spectra"], values["area_unit"], values["area_tether"]),
        **{name: arrays[name] for name in _MODEL_ARRAYS},
        **{name: arrays.get(name) for name in _OPTIONAL_ARRAYS},  # type: ignore[arg-type]
        **{name: values[name] for name in _MODEL_VALUES},
    )
    _check_shapes(model)
    fit = Fit(
        model=model,
        settings=Settings(**values["settings"]),
        runs=Runs(**{name: arrays[f"runs_{name}"] for name in _RUN_ARRAYS}),
        warnings=tuple(values["warnings"]),
        notes=tuple(values["notes"]),
        **{name: arrays[name] for name in _FIT_ARRAYS},
        **{name: values[name] for name in _FIT_VALUES},
    )
    matches = values["matches"] and tuple(
        Match(name, tuple((other, angle) for other, angle in nearest))
        for name, nearest in values["matches"]
    )
    grid, warnings = tuple(values["grid"]), tuple(values["scene_warnings"])
    estimate = values["estimate"] and Estimate(
        **{key: np.array(x) if isinstance(x, list) else x for key, x in values["estimate"].items()}  # type: ignore[arg-type]
    )
    source = StoredSource(folder, grid, values["first_pixel"], warnings)
    return Unmixing(fit, source, matches=matches, estimate=estimate)


def model_path(path: str | os.PathLike[str]) -> Path:
    given = Path(path).expanduser().absolute()
    return given / "model.npz" if given.is_dir() else given


def load(path: str | os.PathLike[str]) -> Unmixing:
    """Open a saved result, from its folder or its model.npz. The model alone is enough to apply."""
    path = model_path(path)
    with path.open("rb") as file:
        zipped = file.read(2) == b"PK"
    with blaming(path):
        archive = npz_container(path) if zipped else None
        if archive is None or "format_version" not in archive.variables:
            raise FormatError(f"{path.name} is not a model saved by edaa-triton.")
        if (version := int(archive.load("format_version"))) != FORMAT_VERSION:
            raise FormatError(
                f"{path.name} has format version {version}, and this edaa-triton reads up to "
                f"{FORMAT_VERSION}. Upgrade it."
            )
        return _from_version_1(
            {name: archive.load(name) for name in archive.variables}, path.parent
        )
