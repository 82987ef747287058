"""GeoTIFF, with wavelengths from its band tags, EnMAP's metadata or an ENVI header beside it."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..._base.errors import FormatError
from ..._scene.blocks import Coding
from ..._scene.scene import Scene
from ..._scene.spectral_axis import flagged_by_file, spectral_axis
from ..cubes import RasterCube, open_raster
from ..envi_header import (
    band_fields,
    georeference_of,
    header_beside,
    map_info,
    read_header,
    with_header,
)
from ..file import File

_DRIVERS = dict.fromkeys((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "GTiff") | {b"\x89PNG": "PNG"}
_DESCRIBED = re.compile(r"(\d+(?:\.\d+)?)\s*(nm|nanomet|[uµ]m|micromet)", re.IGNORECASE)


def _from_tags(dataset: Any, notes: list[str]) -> dict[str, Any]:
    tags = [
        {k.lower(): v for k, v in (dataset.tags(band) | dataset.tags(band, "IMAGERY")).items()}
        for band in dataset.indexes
    ]

    def column(key: str) -> list[float] | None:
        return [float(t[key].split()[0]) for t in tags] if all(t.get(key) for t in tags) else None

    units = tags[0].get("wavelength_units") or dataset.tags().get("wavelength_units", "")
    values, fwhm = column("wavelength"), column("fwhm")
    if values is None:
        values, fwhm, units = column("central_wavelength_um"), column("fwhm_um"), "um"
    described = [_DESCRIBED.search(text or "") for text in dataset.descriptions]
    if values is None and len(found := [match for match in described if match]) == dataset.count:
        values, units = [float(match[1]) for match in found], found[0][2]
    nodata = () if dataset.nodata is None else (dataset.nodata,)
    return {
        "_coding": Coding(nodata, np.array(dataset.scales), np.array(dataset.offsets)),
        "_flagged": flagged_by_file(column("bbl"), dataset.count, notes),
        **spectral_axis(values, units, fwhm, dataset.count, notes),
    }


def _enmap_metadata(path: Path) -> Path | None:
    product, marker, _ = path.name.upper().partition("SPECTRAL_IMAGE")
    beside = path.parent.iterdir() if marker else ()
    return next((file for file in beside if file.name.upper() == f"{product}METADATA.XML"), None)


def _from_enmap(path: Path, bands: int, notes: list[str]) -> dict[str, Any]:
    try:
        elements = ElementTree.parse(path).findall(".//{*}bandCharacterisation/{*}bandID")
    except ElementTree.ParseError as error:
        raise FormatError(f"{path.name} is not well-formed XML: {error}.") from None
    if len(elements) != bands:
        raise FormatError(
            f"{path.name} describes {len(elements)} bands, and its image has {bands}."
        )
    elements.sort(key=lambda element: int(element.get("number", 0)))

    def column(tag: str, default: str) -> Any:
        return np.array([float(element.findtext(f"{{*}}{tag}") or default) for element in elements])

    centres, widths = column("wavelengthCenterOfBand", "nan"), column("FWHMOfBand", "nan")
    return {
        "_coding": Coding((-32768.0,), column("GainOfBand", "1e-4"), column("OffsetOfBand", "0")),
        **spectral_axis(centres, "nm", widths, bands, notes),
    }


def _merged(own: dict[str, Any], beside: dict[str, Any]) -> dict[str, Any]:
    """The file's own wavelengths and scale win. Bad bands and no-data values add up."""
    first, second = own["_coding"], beside["_coding"]
    scaled = first if np.any(first.gain != 1) or np.any(first.offset) else second
    return (beside | own) | {
        "_coding": Coding((*first.nodata, *second.nodata), scaled.gain, scaled.offset),
        "_flagged": beside.get("_flagged", {}) | own["_flagged"],
    }


def read(file: File) -> Scene | None:
    file, _ = with_header(file)
    if (driver := _DRIVERS.get(file.head[:4])) is None:
        return None
    path = file.path
    notes: list[str] = []
    files, kind = [path], {"GTiff": "GeoTIFF"}.get(driver, driver)
    file.refuse_options(kind)
    with open_raster(path, driver=driver) as dataset:
        cube, georeference = RasterCube(path, dataset), georeference_of(dataset)
        fields = _from_tags(dataset, notes)
        if georeference is None and (dataset.gcps[0] or dataset.rpcs):
            notes.append("Control points and RPCs are not copied to the maps, which have no place.")
    if metadata := _enmap_metadata(path):
        fields, kind = _merged(fields, _from_enmap(metadata, cube.shape[2], notes)), "EnMAP GeoTIFF"
        files.append(metadata)
    elif driver == "GTiff" and (header_path := header_beside(path)):
        header = read_header(header_path)
        if header.whole("bands", 1) == cube.shape[2]:
            fields = _merged(fields, band_fields(header, cube.shape[2], notes))
            georeference = georeference or map_info(header.fields)
            files.append(header_path)
        else:
            notes.append(f"{header.name} has another number of bands, and was ignored.")
    return Scene(
        cube,
        _files=tuple(files),
        format=kind,
        georeference=georeference,
        notes=(*dict.fromkeys(notes),),
        **fields,
    )
