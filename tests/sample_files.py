"""One small scene, and code that writes it as each sensor and program does."""

import gzip
import warnings

import h5py
import numpy as np
import rasterio
import scipy.io
from rasterio.crs import CRS

from edaa_triton.synthetic import make_scene

ROWS, COLUMNS, BANDS = 11, 17, 24
_SCENE = make_scene(ROWS, COLUMNS, 3, bands=BANDS, seed=2)
COUNTS = np.round(_SCENE.data * 10_000).clip(1).astype(np.int16)
CUBE = COUNTS / 10_000
NM = 400 + 37.5 * np.arange(BANDS)
TRANSFORM = (30.0, 0.0, 500_000.0, 0.0, -30.0, 4_000_000.0)
MAP_INFO = "UTM, 1, 1, 500000, 4000000, 30, 30, 11, North, WGS-84, units=Meters"
_ENVI_TYPES = {"u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "u2": 12, "u4": 13, "i8": 14, "u8": 15}


def listed(values):
    return "{" + ", ".join(map(str, values)) + "}"


def envi(
    folder, cube=CUBE, interleave="bil", names=("x.img", "x.hdr"), edit=None, pack=None, **keys
):
    """A key set to None is left out. `edit` changes the header, and `pack` the binary."""
    fields = {
        **{"samples": cube.shape[1], "lines": cube.shape[0], "bands": cube.shape[2]},
        **{"header_offset": 0, "data_type": _ENVI_TYPES[cube.dtype.str[1:]]},
        **{"interleave": interleave, "byte_order": int(cube.dtype.str[0] == ">")},
        **{
            "map_info": f"{{{MAP_INFO}}}",
            "wavelength_units": "Nanometers",
            "wavelength": listed(NM),
        },
        **keys,
    }
    lines = [f"{k.replace('_', ' ')} = {v}\n" for k, v in fields.items() if v is not None]
    text = (edit or str)("ENVI\n" + "".join(lines))
    (folder / names[1]).write_bytes(text if isinstance(text, bytes) else text.encode())
    axes = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}[interleave]
    (folder / names[0]).write_bytes((pack or bytes)(cube.transpose(axes).tobytes()))
    return folder / names[1]


def geotiff(folder, cube=CUBE, name="x.tif", tags=True, scale=None, transform=TRANSFORM, **profile):
    rows, columns, bands = cube.shape
    if transform:
        profile |= {"crs": "EPSG:32611", "transform": rasterio.Affine(*transform)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with rasterio.open(
            folder / name, "w", "GTiff", columns, rows, bands, dtype=cube.dtype, **profile
        ) as out:
            for band in range(bands if tags else 0):
                out.update_tags(band + 1, wavelength=NM[band], wavelength_units="Nanometers")
            if scale:
                out.scales = [scale] * bands
            out.write(cube.transpose(2, 0, 1))
    return folder / name


def geotiff_with_header(folder):
    envi(folder, COUNTS, file_type="TIFF", reflectance_scale_factor=10_000)
    (folder / "x.img").unlink()
    return geotiff(folder, COUNTS, tags=False, transform=None)


def enmap(folder):
    order = np.r_[0:9, 10, 9, 11:BANDS]  # the two detectors overlap
    bands = "".join(
        f'<bandID number="{number}"><wavelengthCenterOfBand>{NM[band]}</wavelengthCenterOfBand>'
        "<FWHMOfBand>8</FWHMOfBand><GainOfBand>0.0001</GainOfBand>"
        "<OffsetOfBand>0</OffsetOfBand></bandID>"
        for number, band in enumerate(order, 1)
    )
    xml = f"<specific><bandCharacterisation>{bands}</bandCharacterisation></specific>"
    xml = f"<level_X>{xml}</level_X>"
    (folder / "ENMAP01-L2A-METADATA.XML").write_text(xml)
    return geotiff(
        folder, COUNTS[..., order], "ENMAP01-L2A-SPECTRAL_IMAGE.TIF", False, nodata=-32768
    )


def lookup_table():
    """From 1, with 0 for empty: the swath turned on its side, inside a border."""
    rows, columns = np.mgrid[1 : ROWS + 1, 1 : COLUMNS + 1]
    return tuple(np.pad(np.rot90(index), 2).astype(np.int32) for index in (rows, columns))


def emit(folder, cube=CUBE, good=None):
    with h5py.File(folder / "x.nc", "w") as file:
        file.attrs["geotransform"] = [10, 0.001, 0, 50, 0, -0.001]
        file.attrs["spatial_ref"] = np.bytes_(CRS.from_epsg(4326).to_wkt())
        file["reflectance"] = cube.astype("f4")
        file["reflectance"].attrs["_FillValue"] = np.float32([-9999])
        file["sensor_band_parameters/wavelengths"] = NM
        file["sensor_band_parameters/good_wavelengths"] = np.ones(BANDS) if good is None else good
        file["location/glt_y"], file["location/glt_x"] = lookup_table()
    return folder / "x.nc"


def prisma(folder, span=1):
    """`span`: 1 if the corners are pixel centres, 0 if they are edges."""
    inset = 15 * span
    with h5py.File(folder / "x.he5", "w") as file:
        group = file.create_group("HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields")
        for half, bands, times in (("Vnir", np.r_[0:9, 10], 2), ("Swir", np.r_[9, 11:BANDS], 4)):
            stored = np.pad(times * COUNTS[..., bands[::-1]].astype("u2"), ((0, 0), (0, 0), (2, 1)))
            group[f"{half.upper()}_Cube"] = stored.transpose(0, 2, 1)
            file.attrs[f"List_Cw_{half}"] = np.pad(NM[bands[::-1]], (2, 1))
            file.attrs[f"L2Scale{half}Min"], file.attrs[f"L2Scale{half}Max"] = 0, 6.5535 / times
        file.attrs["Epsg_Code"] = 32611
        file.attrs["Product_ULcorner_easting"] = 500_000 + inset
        file.attrs["Product_ULcorner_northing"] = 4_000_000 - inset
        file.attrs["Product_LRcorner_easting"] = 500_000 + 30 * COLUMNS - inset
        file.attrs["Product_LRcorner_northing"] = 4_000_000 - 30 * ROWS + inset
    return folder / "x.he5"


def neon(folder, window=(1340, 1445)):
    with h5py.File(folder / "x.h5", "w") as file:
        group = file.create_group("SITE/Reflectance")
        data = group.create_dataset(
            "Reflectance_Data", data=COUNTS, chunks=(4, 5, 6), compression="gzip"
        )
        data.attrs.update(Scale_Factor=10_000.0, Data_Ignore_Value=-9999.0)
        group.attrs["Band_Window_1_Nanometers"] = window
        group["Metadata/Spectral_Data/Wavelength"] = NM
        group["Metadata/Coordinate_System/EPSG Code"] = "32611"
        group["Metadata/Coordinate_System/Map_Info"] = f"{MAP_INFO}, 0"
    return folder / "x.h5"


def netcdf_bands_first(folder):
    with h5py.File(folder / "x.nc", "w") as file:
        file["reflectance/reflectance"] = COUNTS.transpose(2, 0, 1)
        data = file["reflectance/reflectance"]
        data.attrs.update(scale_factor=1e-4, grid_mapping="transverse_mercator")
        file["transverse_mercator"] = 0
        file["transverse_mercator"].attrs["crs_wkt"] = CRS.from_epsg(32611).to_wkt()
        north, east = 3_999_985 - 30 * np.arange(ROWS), 500_015 + 30 * np.arange(COLUMNS)
        for axis, (name, values) in enumerate(
            {"reflectance/wavelength": NM, "northing": north, "easting": east}.items()
        ):
            file[name] = values
            file[name].make_scale()
            data.dims[axis].attach_scale(file[name])
    return folder / "x.nc"


def netcdf_3(folder):
    with scipy.io.netcdf_file(folder / "x.nc", "w") as file:
        for name, size in zip(("band", "y", "x"), (BANDS, ROWS, COLUMNS), strict=True):
            file.createDimension(name, size)
        file.createVariable("cube", "d", ("band", "y", "x"))[:] = CUBE.transpose(2, 0, 1)
    return folder / "x.nc"


def hdf5(folder, matlab=False, **arrays):
    path = folder / ("x.mat" if matlab else "x.h5")
    with h5py.File(path, "w", userblock_size=512 if matlab else 0) as file:
        for name, values in arrays.items():
            file[name] = np.atleast_2d(values).T if matlab else values
    if matlab:
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")
    return path


def mat(folder, **arrays):
    scipy.io.savemat(folder / "x.mat", arrays, do_compression=True)
    return folder / "x.mat"


def npy(folder, cube=CUBE, name="x.npy"):
    np.save(folder / name, cube)
    return folder / name


def npz(folder, **arrays):
    np.savez_compressed(folder / "x.npz", **arrays)
    return folder / "x.npz"


BY_COLUMN, BY_ROW = CUBE.swapaxes(0, 1).reshape(-1, BANDS).T, CUBE.reshape(-1, BANDS).T
SIZES = {"nRow": np.uint8(ROWS), "nCol": np.uint8(COLUMNS), "nBand": 224}

PLACED = {
    **{
        f"envi {name}": lambda f, name=name: envi(f, interleave=name)
        for name in ("bsq", "bil", "bip")
    },
    "envi big-endian": lambda f: envi(f, COUNTS.astype(">i2"), "bip", reflectance_scale_factor=1e4),
    "envi gains": lambda f: envi(
        f,
        COUNTS.astype("u4") + 5,
        data_gain_values=listed([1e-4] * BANDS),
        data_offset_values=listed([-5e-4] * BANDS),
    ),
    "envi upper case": lambda f: envi(
        f,
        edit=lambda t: (
            t.replace("samples", "SAMPLES").replace("bil", "BIL").replace("data type", "Data  Type")
        ),
    ),
    "envi lines and comments": lambda f: envi(
        f,
        edit=lambda t: t.replace(", ", ",\n; a = b {\n ").replace("= {", "=\n{"),
        description="{a = b}",
    ),
    "envi blanks": lambda f: envi(f, sensor_type="", bbl="{ }", data_ignore_value="", fwhm="{}"),
    "envi no order or offset": lambda f: envi(f, byte_order=None, header_offset=None),
    "envi micrometres": lambda f: envi(
        f, wavelength_units="Micrometers", wavelength=listed(NM / 1000)
    ),
    "envi unknown units": lambda f: envi(
        f, wavelength_units="Unknown", wavelength=listed(NM / 1000)
    ),
    "envi no units": lambda f: envi(f, wavelength_units=None),
    "envi windows": lambda f: envi(f, edit=lambda t: "\ufeff" + t.replace("\n", "\r\n")),
    "envi latin-1": lambda f: envi(
        f, edit=lambda t: t.encode("latin-1"), wavelength_units="µm", wavelength=listed(NM / 1000)
    ),
    "envi x.img.hdr": lambda f: envi(f, names=("x.img", "x.img.hdr")).with_suffix(""),
    "envi no extension": lambda f: envi(f, names=("x", "x.hdr")),
    "envi odd extension": lambda f: envi(f, names=("x.cube", "x.HDR")).with_name("x.cube"),
    "envi gzip": lambda f: envi(
        f, interleave="bsq", names=("x.img.gz", "x.hdr"), pack=gzip.compress
    ),
    "envi surplus and offset": lambda f: envi(
        f, pack=lambda b: b"abc" + b + b"tail", header_offset=3
    ),
    "geotiff": geotiff,
    "geotiff tiled and scaled": lambda f: geotiff(
        f, COUNTS, scale=1e-4, tiled=True, blockxsize=16, blockysize=16, compress="lzw"
    ),
    "geotiff with a header": geotiff_with_header,
    "the header of a geotiff": lambda f: geotiff_with_header(f).with_suffix(".hdr"),
    "enmap": enmap,
    "prisma": prisma,
    "prisma with edges": lambda f: prisma(f, 0),
    "neon": neon,
    "netcdf bands first": netcdf_bands_first,
}
UNPLACED = {
    "emit": emit,
    "netcdf 3": netcdf_3,
    "hdf5": lambda f: hdf5(f, cube=CUBE.transpose(0, 2, 1), wavelengths=NM),
    "mat by column": lambda f: mat(f, Y=BY_COLUMN, **SIZES),
    "mat lines and cols": lambda f: mat(f, data=BY_COLUMN.T, lines=ROWS, cols=COLUMNS),
    "mat by row": lambda f: mat(f, Y=BY_ROW, A=BY_ROW[:9], H=ROWS, W=COLUMNS),
    "mat cube": lambda f: mat(f, image=CUBE),
    "mat 7.3 matrix": lambda f: hdf5(f, True, V=BY_COLUMN, **SIZES),
    "mat 7.3 cube": lambda f: hdf5(f, True, image=CUBE),
    "npy": npy,
    "npy fortran": lambda f: npy(f, np.asfortranarray(CUBE)),
    "npz": lambda f: npz(f, cube=CUBE.transpose(2, 0, 1), wavelengths=NM),
}
