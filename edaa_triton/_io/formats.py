"""Telling a file's format from its first bytes, and handing it to its reader."""

from pathlib import Path

from .._errors import FormatError
from .._scene import Scene
from . import containers
from .cubes import blaming
from .envi import binary_beside, read_envi
from .envi_header import header_beside, is_header, read_header
from .geotiff import read_raster
from .products import read_product
from .tables import read_table
from .text import decode
from .variables import read_variables

_HDF5 = b"\x89HDF\r\n\x1a\n"
_RASTERS = {b"II*\0": "GTiff", b"MM\0*": "GTiff", b"II+\0": "GTiff", b"MM\0+": "GTiff"}
_RASTERS[b"\x89PNG"] = "PNG"
_TABLES = (".csv", ".tsv", ".txt")


def _head(path: Path) -> bytes:
    if path.is_dir():
        raise FormatError(f"{path} is a folder. Name the image or the header in it.")
    if path.exists() and not path.is_file():
        raise FormatError(f"{path} is not a regular file.")
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise FormatError(f"{path.name} is empty.")
    return head


def is_hdf5(path: Path) -> bool:
    head = _head(path)
    return any(head[at : at + 8] == _HDF5 for at in (0, 512, 1024, 2048))


def open_container(path: Path) -> containers.Container | None:
    head = _head(path)
    if is_hdf5(path):
        return containers.hdf5_container(path, matlab=head.startswith(b"MATLAB"))
    for marks, opener in (
        ((b"MATLAB",), containers.matlab_5_container),
        ((b"\x93NUMPY",), containers.npy_container),
        ((b"PK\x03\x04",), containers.npz_container),
        ((b"CDF\x01", b"CDF\x02"), containers.netcdf_3_container),
    ):
        if head.startswith(marks):
            return opener(path)
    return None


def _is_text(head: bytes) -> bool:
    text = decode(head)
    return sum(c.isprintable() or c.isspace() for c in text) > 0.98 * len(text)


def _without_variables(path: Path, band_axis: int | None, decimal: str | None) -> Scene:
    head, header = _head(path), None
    if path.suffix.lower() == ".hdr" or is_header(head):
        header, path = path, binary_beside(path, read_header(path))
        head = _head(path)
    if head[:4] in _RASTERS:
        scene = read_raster(path, _RASTERS[head[:4]])
    elif (header := header or header_beside(path)) and path.suffix.lower() not in _TABLES:
        scene = read_envi(path, header)
    elif _is_text(head):
        return read_table(path, band_axis, decimal)
    else:
        raise FormatError(
            f"{path.name} is in no known format. If it is an ENVI binary, its header "
            f"({path.stem}.hdr) is missing."
        )
    if band_axis is not None:
        raise FormatError(f"{scene.format} fixes where the bands are: --band-axis does not apply.")
    return scene


def open_scene(
    path: Path,
    variable: str | None = None,
    band_axis: int | None = None,
    decimal: str | None = None,
) -> Scene:
    with blaming(path):
        if is_hdf5(path) and band_axis is None:
            import h5py

            with h5py.File(path, "r") as file:
                product = read_product(path, file, variable)
            if product:
                return product
        if container := open_container(path):
            return read_variables(container, variable, band_axis)
        if variable is not None:
            raise FormatError(f"{path.name} has no variables: --variable does not apply.")
        return _without_variables(path, band_axis, decimal)
