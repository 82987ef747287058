"""Materials that the user knows: spectra, libraries, or pixels and regions of the scene."""

import hashlib
import numbers
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from edaa_kernels.contract import Array

from .._base.checks import MOST_MATERIALS
from .._base.words import dimensions
from .._model.library import LEAST_OVERLAP, library_on_bands
from .._read.regions import read_regions
from .._scene.arrays import as_array
from .._scene.cleaning import without_baseline
from .._scene.pixels import VALID, Recipe, block_pixels, row_norms
from .._scene.scene import Scene
from .._scene.survey import Survey


@dataclass(frozen=True, eq=False)
class Known:
    names: tuple[str | None, ...]
    spectra: Array  # (k, all bands of the scene), NaN where they do not cover them
    sources: tuple[str | None, ...]  # which library each is from, or None if from the scene itself
    files: tuple[Path, ...] = ()

    def record(self) -> dict[str, Any]:
        digest = hashlib.sha256(np.float32(self.spectra).tobytes()).hexdigest()[:16]
        return {"names": list(self.names), "digest": digest}

    def for_scene(self, scene: Scene) -> Scene:
        """Without the bands that a known spectrum lacks."""
        lacking = set(np.flatnonzero(~np.isfinite(self.spectra).all(axis=0)).tolist()) - set(
            scene._flagged
        )
        if len(lacking) > (1 - LEAST_OVERLAP) * (scene.shape[-1] - len(scene._flagged)):
            raise ValueError(
                f"The known spectra cover less than half of the bands of {scene._name}. Keep to "
                "their range with --bands or --exclude."
            )
        flagged = dict.fromkeys(lacking, "not covered by a known spectrum") | scene._flagged
        return replace(scene, _flagged=flagged) if lacking else scene

    def on_survey(self, survey: Survey) -> tuple[Array, list[str]]:
        """The spectra on the bands used and in the scene's units, with notes on any rescaling.

        Libraries come as reflectance, percent or counts of 1/10,000: all powers of 100 apart.
        """
        spectra = without_baseline(self.spectra[:, survey.recipe.bands], survey.recipe.baseline)
        norms, notes = row_norms(spectra), []
        if not norms.all():
            raise ValueError(
                f"Known spectrum {norms.argmin() + 1} is zero in every band that is used."
            )
        for source in dict.fromkeys(filter(None, self.sources)):
            mine = np.array(self.sources) == source
            factor = 100.0 ** np.round(np.log10(np.median(survey.norms) / norms[mine].mean()) / 2)
            spectra[mine] *= factor
            if factor != 1:
                notes.append(
                    f"The spectra of {source} are in other units than the scene, and were "
                    f"multiplied by {factor:g}."
                )
        return spectra, notes


def _mean_of(scene: Scene, pixels: Array, name: str) -> Array:
    total, n, recipe = 0.0, 0, Recipe(np.flatnonzero(scene.good_bands))
    for block in scene._blocks():
        mine = pixels[(pixels >= block.first) & (pixels < block.first + block.n_pixels)]
        for first, piece in block_pixels(block, recipe) if len(mine) else ():
            chosen = piece.values[np.isin(first + np.flatnonzero(piece.status == VALID), mine)]
            total, n = total + chosen.sum(axis=0), n + len(chosen)
    if not n:
        raise ValueError(f"The place given for {name!r} holds no valid pixel of {scene._name}.")
    spectrum = np.zeros(scene.shape[-1])
    spectrum[recipe.bands] = total / n
    return spectrum


def _place(value: Any, scene: Scene, name: str) -> Array | None:
    """The numbers of the pixels, if `value` is a place in the scene and not a spectrum."""
    grid = scene.shape[:-1]
    if isinstance(value, str | os.PathLike):
        return np.unique(np.concatenate([*read_regions(value, scene._frame).values()]))
    parts = value if isinstance(value, tuple | list) else (value,)
    if len(parts) <= len(grid) and all(isinstance(x, slice | numbers.Integral) for x in parts):
        if (len(parts) < len(grid) and not scene._tabular) or not all(
            isinstance(x, slice) or 0 <= x < side for x, side in zip(parts, grid, strict=False)
        ):
            raise ValueError(
                f"The pixel {value} of {name!r} is not in the scene, which is {dimensions(grid)}. "
                "Give (row, column), counted from 0."
            )
        return np.ravel(np.arange(scene._n_pixels).reshape(grid)[tuple(parts)])
    if getattr(value, "dtype", None) == np.dtype(bool):
        return read_regions({name: value}, scene._frame)[name]
    return None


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
            if (pixels := _place(value, scene, name)) is not None:
                yield str(name), _mean_of(scene, pixels, name), None
            elif len(rows := list(_rows(value, scene))) == 1:
                yield str(name), *rows[0][1:]
            else:
                raise ValueError(
                    f"The known material {name!r} must be one spectrum, not {len(rows)}."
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
            "library's with library.pick(...) or --pick."
        )
    names, spectra, sources = zip(*rows, strict=True)
    files = tuple(file for part in parts if isinstance(part, Scene) for file in part._files)
    return Known(names, np.array(spectra), sources, files)
