"""Materials that the user knows: spectra, libraries, or pixels and regions of the scene."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from edaa_kernels.contract import Array

from .._base.checks import MOST_MATERIALS
from .._base.words import listing
from .._read.places import pixels_at, spectra_at
from .._scene.arrays import as_array
from .._scene.class_spectra import FROM_SCENE
from .._scene.cleaning import without_baseline
from .._scene.library import library_on_bands
from .._scene.pixels import row_norms
from .._scene.scene import Scene
from .._scene.survey import Survey
from .._scene.units import library_albedo, rescaling_note

USE_CLASSES = "For many spectra of each material, use classes= (--classes)."


@dataclass(frozen=True, eq=False)
class Known:
    names: tuple[str | None, ...]
    spectra: Array  # (k, all bands of the scene), NaN where they do not cover them
    sources: tuple[str | None, ...]  # which library each is from, or None if from the scene itself
    files: tuple[Path, ...] = ()

    def record(self) -> dict[str, Any]:
        digest = hashlib.sha256(np.float32(self.spectra).tobytes()).hexdigest()[:16]
        return {"names": list(self.names), "digest": digest}

    @property
    def warnings(self) -> list[str]:
        uses = Counter(name for name in self.names if name)
        repeated = [name for name, times in uses.items() if times > 1]
        if not repeated:
            return []
        return [
            f"Several known spectra are named {listing(repeated)}, and each is mapped as a "
            f"material of its own. {USE_CLASSES}"
        ]

    def on_survey(self, survey: Survey) -> tuple[Array, list[str]]:
        """The spectra on the bands used and in the scene's units, with notes on any rescaling.

        Libraries come as reflectance, percent or counts of 1/10,000: all powers of 100 apart.
        """
        recipe = survey.recipe
        spectra = without_baseline(self.spectra[:, recipe.bands], recipe.baseline)
        norms = row_norms(spectra)
        if not norms.all():
            raise ValueError(
                f"Known spectrum {norms.argmin() + 1} is zero in every band that is used."
            )
        if recipe.powder is not None:
            sources = np.array([source or FROM_SCENE for source in self.sources])
            return library_albedo(spectra, sources, recipe.powder)

        notes = []
        for source in dict.fromkeys(filter(None, self.sources)):
            mine = np.array(self.sources) == source
            factor = 100.0 ** np.round(np.log10(np.median(survey.norms) / norms[mine].mean()) / 2)
            spectra[mine] *= factor
            if factor != 1:
                notes.append(rescaling_note(source, factor))
        return spectra, notes


def _mean_of(scene: Scene, pixels: Array, name: str) -> Array:
    total = np.zeros(scene.shape[-1])
    valid = 0
    for _, spectra in spectra_at(scene, pixels):
        total += spectra.sum(axis=0)
        valid += len(spectra)
    if not valid:
        raise ValueError(f"The place given for {name!r} holds no valid pixel of {scene._name}.")
    return total / valid


def _rows(given: Any, scene: Scene) -> Iterator[tuple[str | None, Array, str | None]]:
    bands = scene.shape[-1]
    if isinstance(given, Scene):
        spectra = library_on_bands(given, scene._axis)
        yield from (
            (name, row, given._name)
            for name, row in zip(given.row_names or (), spectra, strict=True)
        )
    elif isinstance(given, Mapping):
        for name, value in given.items():
            if (pixels := pixels_at(value, scene, name)) is not None:
                yield str(name), _mean_of(scene, pixels, name), None
            elif len(rows := list(_rows(value, scene))) == 1:
                yield str(name), *rows[0][1:]
            else:
                raise ValueError(
                    f"The known material {name!r} must be one spectrum, not {len(rows)}. "
                    f"{USE_CLASSES}"
                )
    else:
        array = np.ma.filled(as_array(given, "known").astype(np.float64), np.nan)
        if array.ndim not in (1, 2) or len(array) != bands:
            raise ValueError(
                f"Known spectra must be ({bands} bands, k), not of shape {array.shape}. To "
                "resample them, give a library from read()."
            )
        yield from ((None, row, "the known materials") for row in array.reshape(bands, -1).T)


def known_materials(given: Any, scene: Scene) -> Known:
    """`given` is what `unmix` takes as `known`, with its libraries opened."""
    several = isinstance(given, list | tuple) and all(isinstance(x, Scene | Mapping) for x in given)
    parts = given if several else [given]
    rows = [row for part in parts for row in _rows(part, scene)]
    if not 1 <= len(rows) <= MOST_MATERIALS:
        raise ValueError(
            f"From 1 to {MOST_MATERIALS} materials can be known, not {len(rows)}. Choose among a "
            f"library's with library.pick(...) or --pick. {USE_CLASSES}"
        )
    names, spectra, sources = zip(*rows, strict=True)
    files = tuple(file for part in parts if isinstance(part, Scene) for file in part._files)
    return Known(names, np.array(spectra), sources, files)
