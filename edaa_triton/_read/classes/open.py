"""Telling apart the forms in which classes can be given."""

import numbers
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from edaa_kernels.contract import Array

from ..._base.words import dimensions, listing
from ..._scene.arrays import as_array
from ..._scene.class_spectra import ClassSpectra
from ..._scene.scene import Scene
from ..containers import is_zarr
from ..overlay import is_vector
from ..places import pixels_at
from . import labels, libraries
from .collection import Collection

_FORMS = (
    "classes must be a dict of spectra or places by class name, a library, a file of labelled "
    "places, or an array of labels"
)


def open_classes(given: Any, by: str | None, scene: Scene) -> ClassSpectra:
    """`given` and `by` are what `unmix` takes as `classes` and `by`."""
    collection = Collection(scene)
    if isinstance(given, str | os.PathLike):
        _add_file(collection, Path(given).expanduser().absolute(), by)
    elif isinstance(given, Scene):
        _add_opened_file(collection, given, by)
    elif isinstance(given, Mapping):
        _refuse_by(by, "a dict, whose keys are the classes")
        _add_dict(collection, given)
    else:
        _refuse_by(by, "an array")
        labels.add_label_raster(collection, _label_array(given, scene))
    return collection.finished()


def _refuse_by(by: str | None, form: str) -> None:
    if by is not None:
        raise ValueError(f"by (--by) names a column, and does not apply to {form}.")


def _label_array(given: Any, scene: Scene) -> Array:
    try:
        array: Array = as_array(given, "classes")
    except (TypeError, ValueError):
        raise TypeError(f"{_FORMS}, not {type(given).__name__}.") from None
    if (*array.shape, 1)[:2] != scene._frame.shape or array.ndim > 2:
        raise ValueError(
            f"{_FORMS}. That must be shaped like the scene's pixels, "
            f"{dimensions(scene.shape[:-1])}, not {array.shape}."
        )
    return array


def _add_file(collection: Collection, path: Path, by: str | None) -> None:
    folders = [] if is_zarr(path) else libraries.class_folders(path)
    if folders:
        _refuse_by(by, "a folder for each class")
        libraries.add_class_folders(collection, folders)
    elif is_vector(path):
        labels.add_shapes(collection, path, by)
    elif path.suffix.lower() == ".npy":
        _refuse_by(by, "an array")
        labels.add_label_raster(collection, path)
    elif (table := labels.read_point_table(path)) is not None:
        labels.add_point_table(collection, table, by)
    else:
        _add_opened_file(collection, libraries.open_library(path), by)


def _add_opened_file(collection: Collection, opened: Scene, by: str | None) -> None:
    if opened.row_names is not None:
        libraries.add_by_column(collection, opened, by)
        return
    if opened.path is None or opened.shape[-1] != 1:
        raise ValueError(
            f"{opened._name} is an image of {opened.shape[-1]} bands. Classes come from a library "
            "of spectra, from labelled points or polygons, or from a raster of one band."
        )
    _refuse_by(by, "a raster of labels")
    collection.files += opened._files
    labels.add_label_raster(collection, opened.path)


def _add_dict(collection: Collection, given: Mapping[Any, Any]) -> None:
    names = [str(key).strip() for key in given]
    if not all(names) or len(set(names)) < len(names):
        raise ValueError(f"Each class needs a name of its own, not {listing(names)}.")
    collection.order = names
    labelled = {}
    for name, value in zip(names, given.values(), strict=True):
        places = _add_member(collection, name, value)
        if places:
            labelled[name] = np.unique(np.concatenate(places))
    if labelled:
        collection.add_pixels(labelled)

    present = set(collection.classes)
    empty = [name for name in names if name not in present]
    if empty:
        raise ValueError(
            f"{listing(empty)} has no spectrum, and no valid pixel of {collection.scene._name}."
        )


def _add_member(collection: Collection, name: str, value: Any) -> list[Array]:
    """Add what a dict holds for one class. The pixels of its places are returned, not added."""
    scene = collection.scene
    if isinstance(value, str | os.PathLike):
        path = Path(value).expanduser().absolute()
        value = path if is_vector(path) else libraries.open_library(path)
    if isinstance(value, Scene) and value.row_names is not None:
        libraries.add_as_one_class(collection, name, value)
        return []
    if isinstance(value, Scene):
        value = value.path  # a raster, which is not 0 where the class is
    if isinstance(value, Path):
        collection.files.append(value)

    if _is_list_of_members(value, scene):
        items = value.tolist() if isinstance(value, np.ndarray) else value
        return [pixels for item in items for pixels in _add_member(collection, name, item)]
    pixels = pixels_at(value, scene, name)
    if pixels is not None:
        return [pixels]
    _add_array(collection, name, value)
    return []


def _is_list_of_members(value: Any, scene: Scene) -> bool:
    """Whether `value` lists places, spectra or libraries, and is not itself one of them."""
    bands = scene.shape[-1]
    if isinstance(value, np.ndarray):  # rows and columns, as np.argwhere gives them
        are_pairs = value.ndim == 2 and value.shape[1] == 2 and len(value) != bands
        return are_pairs and value.dtype.kind in "iu" and not scene._tabular
    if not isinstance(value, list | tuple):
        return False
    if all(isinstance(item, numbers.Real | slice) for item in value):
        are_indices = all(isinstance(item, numbers.Integral) for item in value)
        lists_spectra = scene._tabular and isinstance(value, list) and are_indices
        return not value or (lists_spectra and len(value) != bands)
    is_nested_matrix = len(value) == bands and all(isinstance(item, list) for item in value)
    return not is_nested_matrix


def _add_array(collection: Collection, name: str, value: Any) -> None:
    bands = collection.scene.shape[-1]
    array = np.ma.filled(as_array(value, f"The class {name!r}").astype(np.float64), np.nan)
    if array.ndim not in (1, 2) or len(array) != bands:
        raise ValueError(
            f"The spectra of {name!r} must be ({bands} bands, k), not of shape {array.shape}. To "
            "resample them, give a library from read()."
        )
    spectra = np.asarray(array).reshape(bands, array.size // bands).T
    before = collection.classes.count(name)
    names = [f"{name} {before + number + 1}" for number in range(len(spectra))]
    collection.add(name, spectra, names, "the classes")
