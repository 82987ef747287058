"""Maps and spectra as GeoTIFF, ENVI and CSV. Maps are written a strip at a time."""

import csv
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from edaa_kernels.contract import Array

from .._model.model import Model
from .._read.cubes import RawCube, open_raster
from .._scene.georeference import Georeference
from .text import csv_safe, envi_safe, one_line

_TILE = 256
_GEOTIFF = {
    **{"driver": "GTiff", "tiled": True, "blockxsize": _TILE, "blockysize": _TILE},
    **{"compress": "deflate", "zlevel": 1, "predictor": 3, "interleave": "band"},
    **{"bigtiff": "if_safer", "photometric": "minisblack"},
}


def _strips(values: RawCube, lookup: tuple[Array, Array] | None) -> Iterator[tuple[Any, Array]]:
    """Windows of the output grid, with their values as (depth, rows, columns)."""
    height, width = values.shape[:2] if lookup is None else lookup[0].shape
    for top in range(0, height, _TILE):
        rows = slice(top, min(top + _TILE, height))
        if lookup is None:
            strip = np.asarray(values[rows])
        else:
            from_rows, from_columns = lookup[0][rows], lookup[1][rows]
            strip = np.full((*from_rows.shape, values.shape[2]), np.nan, np.float32)
            if (inside := from_rows >= 0).any():
                first = from_rows[inside].min()
                swath = np.asarray(values[first : from_rows.max() + 1])
                at = (from_rows[inside] - first) * swath.shape[1] + from_columns[inside]
                strip[inside] = swath.reshape(-1, swath.shape[2]).take(at, axis=0)
        yield ((rows.start, rows.stop), (0, width)), np.ascontiguousarray(strip.transpose(2, 0, 1))


def write_raster(
    path: Path, values: RawCube, names: Sequence[str], place: Georeference | None
) -> None:
    """GeoTIFF, or ENVI if the name ends in .img."""
    import rasterio

    envi, lookup = path.suffix == ".img", place.lookup if place else None
    profile: dict[str, Any] = {"driver": "ENVI"} if envi else dict(_GEOTIFF)
    profile["height"], profile["width"] = values.shape[:2] if lookup is None else lookup[0].shape
    if place is not None:
        profile |= {"crs": place.crs, "transform": rasterio.Affine(*place.transform)}
    try:
        with open_raster(
            path, "w", count=len(names), dtype="float32", nodata=np.nan, **profile
        ) as out:
            out.descriptions = tuple(map(envi_safe if envi else one_line, names))
            sums = []
            for window, strip in _strips(values, lookup):
                out.write(strip, window=window)
                sums.append((window, zlib.crc32(strip.data)))
        # GDAL reports no error for what it fails to flush when closing, so read everything back.
        with open_raster(path, driver=profile["driver"]) as written:
            for window, expected in sums:
                if zlib.crc32(written.read(window=window)) != expected:
                    raise OSError("it reads back differently")
    except OSError as error:
        raise OSError(f"{path.name} could not be written. Is the disk full?") from error
    if envi:  # GDAL puts the path that it wrote to, which is a temporary one, in the description
        header = path.with_suffix(".hdr")
        header.write_bytes(header.read_bytes().replace(bytes(path), path.stem.encode()))


def _write_csv(path: Path, header: Sequence[str], labels: Any, rows: Any) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(csv_safe, header))
        for label, row in zip(labels, rows, strict=True):
            writer.writerow([label, *(f"{value:.9g}".replace("nan", "NaN") for value in row)])


def write_table(
    path: Path, values: RawCube, names: Sequence[str], row_names: Sequence[str] | None
) -> None:
    count = values.shape[0]
    labels = range(1, count + 1) if row_names is None else map(csv_safe, row_names)
    strips = (np.asarray(values[top : top + 4096])[:, 0] for top in range(0, count, 4096))
    _write_csv(path, ["name", *names], labels, (row for strip in strips for row in strip))


def write_spectra(folder: Path, model: Model, names: Sequence[str]) -> None:
    """endmembers.csv, and the same as an ENVI spectral library."""
    spectra, axis, units = (
        model.on_all_bands(model.spectra),
        model.axis.wavelengths,
        model.axis.units,
    )
    title = {"nm": "wavelength_nm", "cm-1": "wavenumber_cm-1"}.get(units or "", "wavelength")
    labels = [
        f"{value:.9g}" for value in (range(1, model.axis.n_bands + 1) if axis is None else axis)
    ]
    _write_csv(
        folder / "endmembers.csv", ["band" if axis is None else title, *names], labels, spectra
    )

    def listed(items: Any) -> str:  # one to a line, since some readers limit a line's length
        return "{\n " + ",\n ".join(items) + "}"

    fields = {
        "description": "{Endmembers from edaa-triton}",
        **{"samples": model.axis.n_bands, "lines": model.p, "bands": 1, "header offset": 0},
        **{"file type": "ENVI Spectral Library", "data type": 5, "interleave": "bsq"},
        "byte order": 0,
        "wavelength units": {"nm": "Nanometers", "cm-1": "Wavenumber"}.get(units or "", "Unknown"),
        "spectra names": listed(map(envi_safe, names)),
        "bbl": listed(str(int(good)) for good in np.isfinite(spectra[:, 0])),
        "wavelength": listed(labels),
    }
    if model.axis.fwhm is not None:
        fields["fwhm"] = listed(f"{width:.9g}" for width in model.axis.fwhm)
    text = "".join(f"{key} = {value}\n" for key, value in fields.items())
    (folder / "endmembers.hdr").write_text(f"ENVI\n{text}", encoding="utf-8")
    (folder / "endmembers.sli").write_bytes(spectra.T.astype("<f8").tobytes())
