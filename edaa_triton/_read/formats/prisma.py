"""ASI's PRISMA products, in HDF-EOS5."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._base.errors import FormatError
from ..._scene.blocks import Coding
from ..._scene.georeference import Georeference
from ..._scene.scene import Scene
from ..._scene.spectral_axis import spectral_axis
from ..attributes import as_wkt, scalar
from ..cubes import Hdf5Cube
from ..file import File

_PRISMA_PIXEL = 30.0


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


def read(file: File) -> Scene | None:
    return file.as_product(_prisma)
