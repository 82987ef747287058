"""Satellite and airborne products in HDF5: EMIT, PRISMA and NEON."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._blocks import Coding
from .._errors import FormatError
from .._georeference import Georeference
from .._scene import Scene
from .cubes import Hdf5Cube, require_loadable
from .envi_header import map_info
from .spectral_axis import flagged_by_file, spectral_axis, within
from .text import as_text

_NEON_WATER = ((1340, 1445), (1790, 1955))
_NEON_BANDS = 426
_PRISMA_PIXEL = 30.0


def scalar(value: Any) -> float:
    item = np.ravel(value)[0]
    return float(as_text(item) if isinstance(item, bytes) else item)


def as_wkt(description: str) -> str:
    from rasterio.crs import CRS

    return str(CRS.from_user_input(description).to_wkt())


def from_gdal_order(values: Any) -> tuple[float, ...]:
    c, a, b, f, d, e = map(float, values if np.size(values) == 6 else as_text(values).split())
    return a, b, c, d, e, f


def _small(path: Path, file: Any, name: str) -> Any:
    if name not in file:
        return None
    require_loadable(path, file[name].shape, 8)
    return file[name][()]


def is_emit_mask(file: Any) -> bool:
    return "mask" in file and "sensor_band_parameters/mask_bands" in file


def _emit_georeference(path: Path, file: Any, shape: tuple[int, ...]) -> Georeference | None:
    rows, columns = (_small(path, file, f"location/glt_{axis}") for axis in "yx")
    if rows is None or columns is None or "geotransform" not in file.attrs:
        return None
    rows, columns = (np.nan_to_num(x).astype(np.int32) - 1 for x in (rows, columns))
    crs = as_wkt(as_text(file.attrs.get("spatial_ref", "EPSG:4326")))
    whole = Georeference(crs, from_gdal_order(file.attrs["geotransform"]), (rows, columns))
    return whole._windowed(0, 0, shape[1], shape[0])


def _emit(path: Path, file: Any) -> Scene | None:
    name = next((name for name in ("reflectance", "radiance") if name in file), None)
    marked = "sensor_band_parameters" in file or "EMIT" in as_text(file.attrs.get("sensor", ""))
    if name is None or not marked or getattr(file[name], "ndim", 0) != 3:
        return None
    cube, notes = Hdf5Cube(path, [file[name]], (0, 1, 2)), []
    centres, widths, good = (
        _small(path, file, f"sensor_band_parameters/{key}")
        for key in ("wavelengths", "fwhm", "good_wavelengths")
    )
    georeference = _emit_georeference(path, file, cube.shape)
    if georeference is None:
        notes.append("The file has no lookup table, so the maps stay as a swath, with no place.")
    fields = spectral_axis(centres, "nm", widths, cube.shape[2], notes)
    return Scene(
        cube,
        Coding((scalar(file[name].attrs.get("_FillValue", -9999)),)),
        _flagged=flagged_by_file(good, cube.shape[2], notes),
        format="EMIT",
        georeference=georeference,
        notes=tuple(notes),
        **fields,
    )


def _prisma_georeference(attrs: Any, rows: int, columns: int) -> tuple[Georeference, str]:
    west, north, east, south = (
        scalar(attrs[f"Product_{corner}corner_{axis}"])
        for corner in ("UL", "LR")
        for axis in ("easting", "northing")
    )
    edges = columns == 1 or rows == 1 or np.isclose((east - west) / columns, _PRISMA_PIXEL, 1e-5)
    inset = 0 if edges else 1
    width, height = (east - west) / (columns - inset), (south - north) / (rows - inset)
    transform = (width, 0.0, west - inset * width / 2, 0.0, height, north - inset * height / 2)
    note = f"The corner coordinates were taken as pixel {'edges' if edges else 'centres'}."
    return Georeference(as_wkt(f"EPSG:{scalar(attrs['Epsg_Code']):.0f}"), transform), note


def _prisma(path: Path, file: Any) -> Scene | None:
    levels = (f"HDFEOS/SWATHS/PRS_L2{level}_HCO/Data Fields" for level in "DCB")
    group = next((file[name] for name in levels if name in file), None)
    if group is None:
        return None
    attrs, halves = file.attrs, ("Vnir", "Swir")
    datasets = [group[f"{half.upper()}_Cube"] for half in halves]
    depths = [dataset.shape[1] for dataset in datasets]
    centres = np.concatenate([attrs[f"List_Cw_{half}"] for half in halves])
    if len(centres) != sum(depths):
        raise FormatError(f"{path.name} lists {len(centres)} wavelengths for {sum(depths)} bands.")
    widths = np.concatenate(
        [
            attrs.get(f"List_Fwhm_{half}", np.zeros(n))
            for half, n in zip(halves, depths, strict=True)
        ]
    )
    low, high = (
        np.repeat([scalar(attrs[f"L2Scale{half}{end}"]) for half in halves], depths)
        for end in ("Min", "Max")
    )
    bands = np.argsort(centres, kind="stable")[np.count_nonzero(centres <= 0) :]
    cube = Hdf5Cube(path, datasets, (0, 2, 1), bands)
    notes = ["The VNIR and SWIR bands were merged by rising wavelength, without the unused ones."]
    georeference = None
    if "Epsg_Code" in attrs:
        georeference, note = _prisma_georeference(attrs, *cube.shape[:2])
        notes.append(note)
    fields = spectral_axis(centres[bands], "nm", widths[bands], len(bands), notes)
    coding = Coding((), (high - low)[bands] / 65535, low[bands])
    return Scene(
        cube, coding, format="PRISMA", georeference=georeference, notes=tuple(notes), **fields
    )


def _neon(path: Path, file: Any) -> Scene | None:
    site = next((name for name in file if f"{name}/Reflectance/Reflectance_Data" in file), None)
    if site is None:
        return None
    group = file[site]["Reflectance"]
    cube = Hdf5Cube(path, [group["Reflectance_Data"]], (0, 1, 2))
    notes: list[str] = []
    spectral = group.get("Metadata/Spectral_Data", group)
    attrs = {**spectral.attrs, **group.attrs, **group["Reflectance_Data"].attrs}
    centres, widths = (_small(path, spectral, name) for name in ("Wavelength", "FWHM"))
    fields = spectral_axis(centres, "nm", widths, cube.shape[2], notes)
    keys = [f"Band_Window_{number}_Nanometers" for number in (1, 2)]
    windows: Any = [attrs.get(key, _small(path, spectral, key)) for key in keys]
    windows = [np.ravel(window).astype(float) for window in windows if window is not None]
    if not windows and cube.shape[2] == _NEON_BANDS:
        windows = _NEON_WATER
    water = within(fields["wavelengths"], windows) if fields and windows else ()

    info, code = (
        _small(path, group, f"Metadata/Coordinate_System/{name}")
        for name in ("Map_Info", "EPSG Code")
    )
    georeference = None if info is None else map_info({"map info": as_text(info).strip("{}")})
    if georeference is not None and code is not None:
        georeference = replace(georeference, crs=as_wkt(f"EPSG:{scalar(code):.0f}"))
    nodata, divisor = attrs.get("Data_Ignore_Value", -9999), attrs.get("Scale_Factor", 1)
    return Scene(
        cube,
        Coding((scalar(nodata),), 1 / (scalar(divisor) or 1)),
        _flagged={int(band): "in a water vapour window" for band in water},
        format="NEON",
        georeference=georeference,
        notes=tuple(notes),
        **fields,
    )


def read_product(path: Path, file: Any, variable: str | None) -> Scene | None:
    """The scene, if the open file is a product that we know and no other array is asked for."""
    if is_emit_mask(file) and variable is None:
        raise FormatError(f"{path.name} is an EMIT mask, not a cube. Give it to --mask.")
    scene = _emit(path, file) or _prisma(path, file) or _neon(path, file)
    if scene is None or (variable and not scene._values.names[0].endswith(variable)):
        return None
    return replace(scene, _files=(path,))
