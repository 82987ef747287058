"""Finding the cube among a file's variables, and how it is laid out."""

from functools import partial
from math import prod
from typing import Any

import numpy as np

from edaa_kernels.contract import Array

from ..._base.errors import FormatError
from ..._base.words import dimensions
from ..._scene.arrays import BAND_DIMENSIONS
from ..._scene.blocks import Coding
from ..._scene.georeference import Georeference
from ..._scene.scene import Scene
from ..._scene.spectral_axis import flagged_by_file, spectral_axis
from ..attributes import as_wkt, from_gdal_order, scalar
from ..containers import Container, open_container
from ..cubes import FileCube, LoadedCube, require_loadable
from ..file import File
from ..text import as_text

_CUBES = ("Y", "V", "reflectance", "radiance")
_WAVELENGTHS = ("wavelength", "wavelengths", "wl", "wvl", "lambda", "wavenumber", "wavenumbers")
_SIZES = (("nRow", "nCol", "F"), ("lines", "cols", "F"), ("H", "W", "C"))
_MUCH_LARGER = 4


def _choose(file: Container, asked: str | None) -> str:
    arrays = {
        name: v.shape
        for name, v in file.variables.items()
        if v.numeric and (len(v.shape) == 3 or (len(v.shape) == 2 and min(v.shape) > 1))
    }
    by_size = sorted(arrays, key=lambda name: -prod(arrays[name]))
    listing = ", ".join(f"{name} ({dimensions(arrays[name])})" for name in by_size[:8]) or "none"
    if asked is not None:
        exact = [name for name in arrays if name == asked.lstrip("/")]
        found = exact or [name for name in arrays if name.rpartition("/")[2] == asked]
        if len(found) != 1:
            raise FormatError(
                f"{file.path.name} has no one array {asked!r}. Its arrays: {listing}."
            )
        return found[0]
    if not arrays:
        raise FormatError(f"{file.path.name} holds no numeric array of two or three dimensions.")
    largest = prod(arrays[by_size[0]])
    large = [name for name in by_size if _MUCH_LARGER * prod(arrays[name]) > largest]
    named = [name for name in large if name.rpartition("/")[2] in _CUBES]
    if len(large) > 1 and len(named) != 1:
        raise FormatError(
            f"{file.path.name} holds several large arrays: {listing}. Choose one with --variable."
        )
    return (named or large)[0]


def image_sizes(file: Container, shape: tuple[int, ...]) -> tuple[int, int, str] | None:
    """Rows, columns and pixel order, if the file has sizes that fit an axis of a matrix."""
    for *names, order in _SIZES:
        found = [file.find(name) for name in names]
        if all(name and prod(file.variables[name].shape) == 1 for name in found):
            rows, columns = (int(scalar(file.load(str(name)))) for name in found)
            if rows * columns in shape:
                return rows, columns, order
    return None


def as_image(band_axis: int, rows: int, columns: int, order: Any, matrix: Array) -> Array:
    by_pixel = matrix if band_axis else matrix.T
    if order == "F":
        return by_pixel.reshape(columns, rows, -1).swapaxes(0, 1)
    return by_pixel.reshape(rows, columns, -1)


def _transposed(axes: tuple[int, ...], array: Array) -> Array:
    return array.transpose(axes)


def _band_axis(file: Container, name: str, n_wavelengths: int, notes: list[str]) -> int:
    shape, dims = file.variables[name].shape, file.variables[name].dims
    named = [i for i, dim in enumerate(dims) if dim.rpartition("/")[2].lower() in BAND_DIMENSIONS]
    fitting = named or [axis for axis, side in enumerate(shape) if side == n_wavelengths]
    if len(fitting) == 1:
        return fitting[0]
    usual = 2 if len(shape) == 3 else 0
    if (len(shape) == 2 and shape[0] > shape[1]) or (fitting and usual not in fitting):
        raise FormatError(
            f"{file.path.name} does not say which axis of {name} ({dimensions(shape)}) holds the "
            "bands. Say so with --band-axis, counting from 0."
        )
    layout = "rows x columns x bands" if usual else "bands x spectra"
    notes.append(f"{name} was taken as {layout}. --band-axis says otherwise.")
    return usual


def _cf_georeference(file: Container, name: str, axes: tuple[int, ...]) -> Georeference | None:
    variable = file.variables[name]
    mapping = file.find(as_text(variable.attrs.get("grid_mapping", "spatial_ref")), "crs")
    attrs = file.variables[mapping].attrs if mapping else {}
    described = attrs.get("crs_wkt", attrs.get("spatial_ref"))
    crs = None if described is None else as_wkt(as_text(described))
    dims = [variable.dims[axis] for axis in axes[:2]] if variable.dims else []
    if dims and all(dim in file.variables for dim in dims):
        short = [dim.rpartition("/")[2].lower() for dim in dims]
        if crs is None and {dim[:3] for dim in short} == {"lat", "lon"}:
            crs = as_wkt("EPSG:4326")
        down, across = (file.load(dim).astype(np.float64) for dim in dims)
        if crs and all(
            len(c) > 1 and np.allclose(np.diff(c), c[1] - c[0], 0.01) for c in (down, across)
        ):
            dy, dx = ((c[-1] - c[0]) / (len(c) - 1) for c in (down, across))
            y, x = (0.0, dy, down[0] - dy / 2), (dx, 0.0, across[0] - dx / 2)
            swapped = short[0] in ("x", "lon", "longitude", "easting")
            return Georeference(crs, tuple(map(float, y + x if swapped else x + y)))
    if "GeoTransform" in attrs:
        return Georeference(crs, from_gdal_order(attrs["GeoTransform"]))
    return None


def _cf_coding(attrs: dict[str, Any]) -> Coding:
    keys = ("_FillValue", "missing_value", "Data_Ignore_Value", "nodata")
    nodata = tuple(scalar(attrs[key]) for key in keys if key in attrs)
    gain = scalar(attrs.get("scale_factor", 1)) / (scalar(attrs.get("Scale_Factor", 1)) or 1)
    return Coding(nodata, gain, scalar(attrs.get("add_offset", 0)))


def _flagged(file: Container, bands: int, notes: list[str]) -> dict[int, str]:
    if name := file.find("good_wavelengths", "bbl", "good_bands"):
        return flagged_by_file(file.load(name), bands, notes)
    if name := file.find("SlectBands", "slctBnds"):  # the benchmarks' list of good bands, from 1
        numbers = file.load(name).ravel()
        if len(numbers) < bands and numbers.max() <= bands:
            return flagged_by_file(np.isin(np.arange(1, bands + 1), numbers), bands, notes)
    return {}


def _usgs_library(file: Container) -> Scene:
    """`datalib` has wavelength, resolution and channel, then one spectrum in each column."""
    table, codes = file.load("datalib"), file.load("names").astype(np.uint8)
    spectra = np.where(table[:, 3:] < -1e30, np.nan, table[:, 3:]).T[:, None]
    names = tuple(as_text(row.tobytes()) for row in codes[3:])
    fields = spectral_axis(table[:, 0], "um", table[:, 1], len(table), [])
    return Scene(spectra, _files=(file.path,), format=file.format, row_names=names, **fields)


def _scene(file: Container, asked: str | None, band_axis: int | None) -> Scene:
    if asked is None and set(file.variables) == {"datalib", "names"}:
        return _usgs_library(file)
    name = _choose(file, asked)
    notes: list[str] = []
    variable = file.variables[name]
    shape = variable.shape
    axis_name = file.find(*_WAVELENGTHS)
    centres = file.load(axis_name) if axis_name and file.variables[axis_name].numeric else None
    sizes = image_sizes(file, shape) if len(shape) == 2 else None
    if band_axis is None and sizes:
        band_axis = 0 if shape[1] == sizes[0] * sizes[1] else 1
    elif band_axis is None:
        band_axis = _band_axis(file, name, 0 if centres is None else centres.size, notes)
    elif not -len(shape) <= band_axis < len(shape):
        raise FormatError(f"{name} has {len(shape)} axes, so --band-axis cannot be {band_axis}.")
    band_axis %= len(shape)
    axes = (*(axis for axis in range(len(shape)) if axis != band_axis), band_axis)

    fields: dict[str, Any] = {}
    if len(shape) == 3:
        fields["georeference"] = _cf_georeference(file, name, axes)
        arrange = partial(_transposed, axes)
    elif sizes:
        arrange = partial(as_image, band_axis, *sizes)
    else:
        arrange = partial(as_image, band_axis, shape[axes[0]], 1, "C")
    cube: FileCube
    if len(shape) == 3 and file.by_blocks:
        cube = file.by_blocks(name, axes)
    else:
        require_loadable(file.path, shape, 8)
        cube = LoadedCube(file.path, name, file.loader, arrange)
    if len(shape) == 2 and not sizes:
        fields["row_names"] = tuple(str(row + 1) for row in range(cube.shape[0]))

    bands, widths = cube.shape[2], file.find("fwhm")
    if axis_name:
        units = f"{as_text(file.variables[axis_name].attrs.get('units', ''))}" or axis_name
        fields |= spectral_axis(centres, units, widths and file.load(widths), bands, notes)
    flagged = _flagged(file, bands, notes)
    return Scene(
        cube,
        _cf_coding(variable.attrs),
        _flagged=flagged,
        _files=(file.path,),
        format=file.format,
        notes=tuple(notes),
        **fields,
    )


def read(file: File) -> Scene | None:
    container = open_container(file)
    return _scene(container, file.variable, file.band_axis) if container else None
