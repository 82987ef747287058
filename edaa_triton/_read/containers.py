"""Files of named arrays, behind one interface: HDF5, netCDF, MATLAB and NumPy."""

import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

from edaa_kernels.contract import Array

from .._base.errors import FormatError
from .cubes import Axes, FileCube, Hdf5Cube, RawCube, require_loadable
from .file import File
from .text import as_text


@dataclass(frozen=True)
class Variable:
    shape: tuple[int, ...]  # as the file's users see it
    numeric: bool = True
    attrs: dict[str, Any] = field(default_factory=dict)
    dims: tuple[str, ...] = ()  # the variable that holds each axis' coordinates, or ""


@dataclass(frozen=True)
class Container:
    path: Path
    format: str
    variables: dict[str, Variable]
    loader: Callable[[Path, str], Array]
    by_blocks: Callable[[str, Axes], FileCube] | None = None  # for a variable with three axes

    def load(self, name: str) -> Array:
        require_loadable(self.path, self.variables[name].shape, 8)
        return self.loader(self.path, name)

    def find(self, *names: str) -> str | None:
        """The first variable with one of these names, in any group and any letter case."""
        found = {name.rpartition("/")[2].lower(): name for name in reversed(self.variables)}
        return next((found[name.lower()] for name in names if name.lower() in found), None)


def _load_hdf5(path: Path, name: str) -> Array:
    import h5py

    with h5py.File(path, "r") as file:
        return np.asarray(file[name][()])


def _load_matlab_73(path: Path, name: str) -> Array:
    return _load_hdf5(path, name).T


def hdf5_container(path: Path, matlab: bool) -> Container:
    import h5py

    variables = {}

    def visit(name: str, node: Any) -> None:
        if not isinstance(node, h5py.Dataset) or name.startswith("#") or node.shape is None:
            return
        attrs = {key: node.attrs[key] for key in node.attrs if not key.endswith("_LIST")}
        placeholder = "not a netCDF variable" in as_text(attrs.get("NAME", ""))
        numeric = node.dtype.kind in "biuf" and as_text(attrs.get("MATLAB_class", "")) != "char"
        dims = tuple(dim[0].name[1:] if len(dim) else dim.label for dim in node.dims)
        if not placeholder:
            variables[name] = Variable(node.shape[:: -1 if matlab else 1], numeric, attrs, dims)

    def by_blocks(name: str, axes: Axes) -> FileCube:
        with h5py.File(path, "r") as file:
            return Hdf5Cube(path, [file[name]], tuple(2 - a for a in axes) if matlab else axes)

    with h5py.File(path, "r") as file:
        file.visititems(visit)
        kind = "netCDF" if "_NCProperties" in file.attrs else "HDF5"
    if matlab:
        return Container(path, "MATLAB v7.3", variables, _load_matlab_73, by_blocks)
    return Container(path, kind, variables, _load_hdf5, by_blocks)


def _load_netcdf_3(path: Path, name: str) -> Array:
    from scipy.io import netcdf_file

    with netcdf_file(path, mmap=True) as file:
        return np.array(file.variables[name].data)


def netcdf_3_container(path: Path) -> Container:
    from scipy.io import netcdf_file

    with path.open("rb") as stream, netcdf_file(stream, mmap=True) as file:
        variables = {
            name: Variable(v.shape, v.typecode() != "c", dict(v._attributes), v.dimensions)
            for name, v in file.variables.items()
        }
    return Container(path, "netCDF", variables, _load_netcdf_3)


def _matlab(reader: Callable[..., Any], path: Path, **options: Any) -> Any:
    from scipy.io.matlab import MatReadError

    try:
        return reader(str(path), appendmat=False, **options)
    except MatReadError as error:
        raise ValueError(str(error)) from None


def _load_matlab_5(path: Path, name: str) -> Array:
    from scipy.io import loadmat

    return np.asarray(_matlab(loadmat, path, variable_names=[name])[name])


def matlab_5_container(path: Path) -> Container:
    from scipy.io import whosmat

    other = ("char", "cell", "struct", "object", "sparse", "function", "opaque", "unknown")
    variables = {n: Variable(shape, kind not in other) for n, shape, kind in _matlab(whosmat, path)}
    return Container(path, "MATLAB", variables, _load_matlab_5)


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    first_version = np.lib.format.read_magic(file) == (1, 0)
    if first_version:
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


def _load_numpy(path: Path, name: str) -> Array:
    with path.open("rb") as file:
        loaded = np.load(file, allow_pickle=False)
        return np.asarray(loaded if isinstance(loaded, np.ndarray) else loaded[name])


def npy_container(path: Path) -> Container:
    with path.open("rb") as file:
        shape, fortran, dtype = _npy_header(file)
        offset = file.tell()
    if dtype.kind not in "biuf":
        raise FormatError(f"{path.name} holds {dtype} values, not real numbers.")

    def by_blocks(name: str, axes: Axes) -> FileCube:
        if fortran:
            return RawCube(path, shape[::-1], tuple(2 - a for a in axes), dtype, offset, False)
        return RawCube(path, shape, axes, dtype, offset, False)

    return Container(path, "NumPy", {"array": Variable(shape)}, _load_numpy, by_blocks)


def npz_container(path: Path) -> Container:
    variables = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    shape, _, dtype = _npy_header(file)
                variables[member.removesuffix(".npy")] = Variable(shape, dtype.kind in "biuf")
    if not variables:
        raise FormatError(f"{path.name} is a zip archive. Unpack it, and name the file inside.")
    return Container(path, "NumPy", variables, _load_numpy)


def open_container(file: File) -> Container | None:
    path, head = file.path, file.head
    if file.is_hdf5:
        return hdf5_container(path, matlab=head.startswith(b"MATLAB"))
    for marks, opener in (
        ((b"MATLAB",), matlab_5_container),
        ((b"\x93NUMPY",), npy_container),
        ((b"PK\x03\x04",), npz_container),
        ((b"CDF\x01", b"CDF\x02"), netcdf_3_container),
    ):
        if head.startswith(marks):
            return opener(path)
    return None
