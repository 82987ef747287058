"""ENVI images and spectral libraries."""

import glob
from pathlib import Path
from typing import Any

import numpy as np

from .._blocks import Coding
from .._errors import FormatError
from .._scene import Scene
from .cubes import RawCube
from .envi_header import Header, map_info, read_header
from .spectral_axis import flagged_by_file, spectral_axis

_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_INTERLEAVES = {"bsq": (1, 2, 0), "bil": (0, 2, 1), "bip": (0, 1, 2)}
_BINARY = {"", ".img", ".dat", ".raw", ".bin", ".bsq", ".bil", ".bip", ".sli", ".lib", ".gz"}
_COMPANIONS = {".hdr", ".xml", ".csv", ".txt", ".png", ".jpg", ".json", ".sta", ".enp", ".ovr"}


def binary_beside(path: Path, header: Header) -> Path:
    """The file that a header describes. It may have any extension, or none."""
    if (bare := path.with_suffix("")).is_file():
        return bare
    found = sorted(
        file
        for file in path.parent.glob(f"{glob.escape(bare.name)}.*")
        if file.is_file()
        and file.suffix.lower() not in _COMPANIONS
        and bare.name in (file.stem, file.name.removesuffix(".gz").rpartition(".")[0])
    )
    tiff = "tif" in header.text("file type").lower()
    usual = [f for f in found if f.suffix.lower() in ({".tif", ".tiff"} if tiff else _BINARY)]
    found = usual or found
    if not found:
        raise FormatError(f"{path.name} is only a header: its binary, {bare.name}.*, is missing.")
    if len(found) > 1:
        names = ", ".join(file.name for file in found)
        raise FormatError(f"{path.name} could describe any of {names}. Name that file instead.")
    return found[0]


def band_fields(header: Header, bands: int, notes: list[str], image: bool = True) -> dict[str, Any]:
    """What a header says of the bands and their values, as fields of a Scene."""
    factors = []
    for key, default in (("data gain values", 1.0), ("data offset values", 0.0)):
        values = header.numbers(key)
        if values is not None and len(values) != bands:
            raise FormatError(f"{header.name} has {len(values)} '{key}' for {bands} bands.")
        factors.append(default if values is None else values)
    divisor, nodata = header.number("reflectance scale factor"), header.number("data ignore value")
    gain, offset = (factor / (divisor or 1) for factor in factors)
    units, fwhm = header.text("wavelength units"), header.numbers("fwhm")
    return {
        "_coding": Coding(() if nodata is None else (nodata,), gain, offset),
        "_flagged": flagged_by_file(header.numbers("bbl"), bands, notes),
        **spectral_axis(header.numbers("wavelength"), units, fwhm, bands, notes, image),
    }


def read_envi(binary: Path, header_path: Path) -> Scene:
    header, notes = read_header(header_path), []
    rows, columns, bands = header.whole("lines"), header.whole("samples"), header.whole("bands", 1)
    if (code := header.whole("data type")) not in _TYPES:
        raise FormatError(f"{header.name}: data type {code} is not one of ENVI's real types.")
    if (order := header.whole("byte order", 0)) > 1:
        raise FormatError(f"{header.name}: byte order must be 0 or 1, not {order}.")
    dtype = np.dtype("<>"[order] + _TYPES[code])
    if "byte order" not in header.fields and dtype.itemsize > 1:
        notes.append("The header gives no byte order: little-endian was assumed.")
    library = "spectral library" in header.text("file type").lower()
    interleave = header.text("interleave").lower()
    if library:
        interleave, columns, bands = "bip", 1, columns
    elif bands == 1:
        interleave = "bip"
    elif interleave not in _INTERLEAVES:
        raise FormatError(f"{header.name}: interleave must be bsq, bil or bip, not {interleave!r}.")

    axes, offset = _INTERLEAVES[interleave], header.whole("header offset", 0)
    stored = tuple((rows, columns, bands)[axes.index(axis)] for axis in range(3))
    needed, present = offset + dtype.itemsize * rows * columns * bands, binary.stat().st_size
    with binary.open("rb") as file:
        marked = file.read(3) == b"\x1f\x8b\x08"
    zipped = marked and (present != needed or header.whole("file compression", 0) == 1)
    cube = RawCube(binary, stored, axes, dtype, offset, zipped)
    if present > needed and not zipped:
        notes.append(
            f"{binary.name} has {present - needed:,} bytes more than its header describes."
        )

    fields = band_fields(header, bands, notes, image=not library)
    if library:
        names = header.words("spectra names")
        if len(names) != rows:
            notes.append(
                f"The header has {len(names)} names for {rows} spectra: they are numbered."
            )
            names = [str(row + 1) for row in range(rows)]
        fields["row_names"] = tuple(names)
    else:
        fields["georeference"] = map_info(header.fields)
        if "map info" in header.fields and fields["georeference"] is None:
            notes.append("The header's map info could not be understood: the maps have no place.")
    kind = "ENVI spectral library" if library else "ENVI"
    return Scene(cube, _files=(binary, header_path), format=kind, notes=tuple(notes), **fields)
