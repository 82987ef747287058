"""Telling apart the forms in which references can be given."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..._base.errors import FormatError
from ..._base.words import listing
from ..._scene.class_columns import Columns
from ..._scene.references import References
from ..._scene.scene import Scene
from ..file import File
from ..located import as_point_table, pixels_of_points
from ..overlay import is_vector, read_features
from ..text_columns import cell_text, read_text_table
from . import forms
from .forms import Materials
from .listing import Listing, finished


def _turned(columns: Columns) -> Columns:
    """A table with a column for each sample, as one with a row for each."""
    (_, materials), *samples = columns.items()
    turned = {"name": [name for name, _ in samples]}
    for row, material in enumerate(materials):
        turned[material] = [cells[row] for _, cells in samples]
    return turned


def _from_table(columns: Columns, path: Path, scene: Scene, materials: Materials) -> Listing:
    """`path` is only for messages."""
    holder = path.name
    if scene.row_names:
        for table in (columns, _turned(columns)):
            title = forms.name_column(table, scene.row_names)
            if title is not None:
                return forms.from_names(table, title, scene, holder, materials)
        raise FormatError(
            f"No column of {holder} holds the names of the spectra of {scene._name}, which are "
            f"{listing(scene.row_names, 4)}."
        )
    points = as_point_table(columns, path)
    if points is not None:
        return forms.from_places(points.columns, pixels_of_points(points, scene), holder, materials)
    raise FormatError(
        f"The spectra of {scene._name} have no names, so {holder} must say where each reference "
        "is: by row and column, x and y, or longitude and latitude. For an array, references can "
        "also be a dict with a value, or NaN, for each spectrum."
    )


def _from_file(path: Path, scene: Scene, materials: Materials) -> Listing:
    if is_vector(path):
        features = read_features(path)
        columns = {title: [*map(cell_text, cells)] for title, cells in features.columns.items()}
        pixels = forms.pixels_of_plots(features, scene, path)
        found = forms.from_places(columns, pixels, path.name, materials)
    elif File(path).is_text:
        found = _from_table(read_text_table(path).columns(), path, scene, materials)
    else:
        raise FormatError(
            f"References must be a table as text, such as CSV, or a file of points or polygons. "
            f"{path.name} is neither."
        )
    return replace(found, files=(path,))


def _columns_of_data_frame(frame: Any) -> Columns:
    """Its index is a column too, unless it only counts the rows."""
    is_counting = type(frame.index).__name__ == "RangeIndex" or frame.index.dtype.kind == "i"
    if frame.index.name is not None or not is_counting:
        frame = frame.reset_index()
    filled = frame.astype(object).where(frame.notna(), None)
    return {str(title): [*map(cell_text, filled[title])] for title in filled.columns}


def _is_by_name(values: Any) -> bool:
    """Whether it is a dict or a pandas Series, with the names of spectra as its keys."""
    return hasattr(values, "keys") and all(isinstance(key, str) for key in list(values.keys()))


def _from_dict(given: Mapping[Any, Any], scene: Scene, materials: Materials) -> Listing:
    by_material = {str(key).strip(): values for key, values in given.items()}
    if not given or not all(by_material) or len(by_material) < len(given):
        raise ValueError(
            f"Each material of the references needs a name of its own, not {[*given]}."
        )
    if not (scene.row_names and all(map(_is_by_name, by_material.values()))):
        return forms.from_maps(by_material, scene, materials)
    samples = list({name: None for values in by_material.values() for name in list(values.keys())})
    columns = {"": samples}
    for material, values in by_material.items():
        columns[material] = [cell_text(values.get(name)) for name in samples]
    return forms.from_names(columns, "", scene, "the dict", materials or [*by_material])


def open_references(given: Any, scene: Scene, supplied: Sequence[str | None] = ()) -> References:
    """`given` is what `unmix` takes as `references`.

    `supplied` are the names of its classes or known spectra. The references follow their order.
    """
    named = [name for name in supplied if name]
    materials = named if named and len(named) == len(supplied) else None
    if isinstance(given, str | os.PathLike):
        found = _from_file(Path(given).expanduser().absolute(), scene, materials)
    elif hasattr(given, "columns") and hasattr(given, "to_csv"):
        found = _from_table(_columns_of_data_frame(given), Path("the DataFrame"), scene, materials)
    elif isinstance(given, Mapping):
        found = _from_dict(given, scene, materials)
    else:
        raise TypeError(
            "references must be a dict of values by material, a table, or a file of points or "
            f"polygons, not {type(given).__name__}."
        )

    if supplied and materials is None:
        if named or len(found.names) != len(supplied):
            raise ValueError(
                f"The references give {listing(found.names)}, which cannot be paired with the "
                f"{len(supplied)} known spectra. Give those as a dict with the same names."
            )
        found.notes.append("The known spectra have no names, and were taken in that order.")
    references = finished(found, scene)
    return references if materials is None else replace(references, names=tuple(materials))
