"""Class spectra from libraries: one with a column of classes, or one for each class."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from edaa_kernels.contract import Array

from ..._base.errors import FormatError, TableLayoutError
from ..._base.words import count, listing
from ..._scene.class_columns import choose_class_column, is_titled_as_classes
from ..._scene.library import library_on_bands
from ..._scene.scene import Scene
from ..read import read
from ..text_columns import cell_text
from .collection import Collection

_LIBRARY_ENDINGS = (".sli", ".lib", ".esl")  # of an ENVI spectral library's binary file

_NO_CLASSES = (
    "An ENVI library has its classes in a CSV of the same name beside it. If each spectrum is a "
    "material of its own, use known= (--known)."
)


def open_library(path: Path) -> Scene:
    """Like `read`, but the CSV beside an ENVI library stands for that library."""
    if path.suffix.lower() == ".csv":
        for ending in _LIBRARY_ENDINGS:
            if path.with_suffix(ending).is_file():
                library = read(path.with_suffix(ending))
                if library._attribute_file is not None:
                    return library
    try:
        return read(path)
    except TableLayoutError:
        return read(path, band_axis=1)  # only a table with a spectrum in each row has such columns


def _on_scene_bands(collection: Collection, library: Scene) -> Array:
    """(spectra, bands). What the library's reader had to say is passed on."""
    collection.files += [*library._files, *filter(None, [library._attribute_file])]
    collection.notes += [f"{library._name}: {note}" for note in library.notes]
    collection.warnings += library._warnings
    return library_on_bands(replace(library, _warnings=()), collection.scene._axis)


def add_as_one_class(collection: Collection, name: str, library: Scene) -> None:
    spectra = _on_scene_bands(collection, library)
    collection.add(name, spectra, library.row_names or (), str(library.path))


def _with_codes_as_attributes(library: Scene, by: str | None) -> Scene:
    """Under titles in words, such as "red" and "class", numbered classes were read as a band."""
    titles = library._band_names or ()
    coded = [
        band
        for band, title in enumerate(titles)
        if is_titled_as_classes(title) or title.casefold() == str(by).casefold()
    ]
    if not coded or library.wavelengths is not None:
        return library
    codes = {titles[band]: [cell_text(x) for x in library.data[:, 0, band]] for band in coded}
    return replace(
        library,
        _values=np.delete(library.data, coded, axis=2),
        _attributes={**library._attributes, **codes},
    )


def add_by_column(collection: Collection, library: Scene, by: str | None) -> None:
    if library._attribute_fault is not None:
        raise FormatError(library._attribute_fault)
    library = _with_codes_as_attributes(library, by)
    title = choose_class_column(library._attributes, by, library._name, _NO_CLASSES)
    classes = np.array(library._attributes[title])
    names = np.array(library.row_names)

    # A band with one value in the spectra of all classes was blanked, as for water vapour.
    spectra = _on_scene_bands(collection, replace(library, _flagged=library.bad_bands))
    collection.notes.append(f"The classes are those of {title!r} in {library._name}.")
    for name in dict.fromkeys(classes.tolist()):
        members = classes == name
        if name:
            collection.add(name, spectra[members], names[members].tolist(), library._name)
        else:
            collection.warnings.append(
                f"{count(int(members.sum()), 'spectrum')} of {library._name} left out for having "
                f"no class in {title!r}: {listing(names[members].tolist(), 3)}."
            )


def _visible(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "__")))


def class_folders(path: Path) -> list[Path]:
    """The folders within `path`, if it is a folder that has any."""
    return [inner for inner in _visible(path) if inner.is_dir()] if path.is_dir() else []


def _libraries_in(folder: Path) -> list[Scene]:
    """Each ENVI library and workbook, and the text files together as one."""
    files = sorted(path for path in folder.rglob("[!.]*") if path.is_file())
    if not files:
        raise FormatError(f"{folder} should hold the spectra of a class, and is empty.")
    whole = [path for path in files if path.suffix.lower() in (*_LIBRARY_ENDINGS, ".xlsx")]
    if not whole:
        return [read(folder)]
    stems = {path.with_suffix("") for path in whole}
    others = [path for path in files if not {path.with_suffix("")} & {*stems, *whole}]
    return [read(path) for path in whole] + ([read(others)] if others else [])


def add_class_folders(collection: Collection, folders: Sequence[Path]) -> None:
    """Each folder holds the spectra of the class that it is named for."""
    for folder in folders:
        for library in _libraries_in(folder):
            add_as_one_class(collection, folder.name, library)
    loose = [path.name for path in _visible(folders[0].parent) if path.is_file()]
    if loose:
        collection.notes.append(
            f"These files lie in no class's folder, and were passed over: {listing(loose, 4)}."
        )
