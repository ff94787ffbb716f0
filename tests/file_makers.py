"""Small files in each format, written without the code under test."""

import struct

import h5py
import numpy as np
import rasterio
import scipy.io
import tifffile
import xarray as xr
import zarr
from PIL import Image

from napari_hsviz.cube import storage_of

ENVI_TYPES = {"u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "u2": 12, "u4": 13, "i8": 14, "u8": 15}
STORED_AXES = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}
UTM = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 500_000, 0, -30, 4_000_000)}


def random_cube(shape=(6, 7, 9), dtype="u2", seed=0):
    """Values as (bands, rows, cols)."""
    return np.random.default_rng(seed).uniform(1, 250, shape).astype(dtype)


def stored(cube):
    return storage_of(cube).window[:, :, :]


def has_data(cube):
    """The pixels that neither a mask nor a fill leaves out."""
    values = stored(cube)
    valid = ~(np.isnan(values) | (values == cube.nodata)).all(axis=0)
    return valid if storage_of(cube).mask is None else valid & storage_of(cube).mask


def braced(values):
    return "{" + ", ".join(map(str, values)) + "}"


def write_envi(path, values, interleave="bil", *, order=0, offset=0, ending=".img", **entries):
    """The header's path. Underscores in `entries` stand for spaces, and None leaves a key out."""
    bands, lines, samples = values.shape
    entries = {
        "samples": samples,
        "lines": lines,
        "bands": bands,
        "header_offset": offset,
        "data_type": ENVI_TYPES[values.dtype.str[1:]],
        "interleave": interleave,
        "byte_order": order,
        **entries,
    }
    text = "".join(f"{k.replace('_', ' ')} = {v}\n" for k, v in entries.items() if v is not None)
    path.parent.mkdir(parents=True, exist_ok=True)
    header = path.with_name(path.name + ".hdr")
    header.write_text("ENVI\n" + text, encoding="utf-8")
    ordered = values.transpose(STORED_AXES[interleave.lower()])
    data = ordered.astype(values.dtype.newbyteorder("<>"[order])).tobytes()
    path.with_name(path.name + ending).write_bytes(b"\7" * offset + data)
    return header


def write_esri(path, values, extra=""):
    bands, rows, cols = values.shape
    kind = {"u": "UNSIGNEDINT", "i": "SIGNEDINT", "f": "FLOAT"}[values.dtype.kind]
    path.with_suffix(".bil").write_bytes(values.transpose(1, 0, 2).tobytes())
    path.with_suffix(".hdr").write_text(
        f"BYTEORDER I\nLAYOUT BIL\nNROWS {rows}\nNCOLS {cols}\nNBANDS {bands}\n"
        f"NBITS {8 * values.itemsize}\nPIXELTYPE {kind}\n{extra}"
    )
    return path.with_suffix(".hdr")


def write_lan(path, values, order="<", magic=b"HEAD74"):
    bands, rows, cols = values.shape
    sizes = "2i" if magic == b"HEAD74" else "2f"
    header = magic + struct.pack(f"{order}2h6x{sizes}", 2, bands, cols, rows)
    data = values.transpose(1, 0, 2).astype(f"{order}i2").tobytes()
    path.with_suffix(".lan").write_bytes(header.ljust(128, b"\0") + data)
    return path.with_suffix(".lan")


def write_geotiff(path, values, edit=None, **profile):
    """`edit` is given the open dataset."""
    count, height, width = values.shape
    size = {"count": count, "height": height, "width": width, "dtype": values.dtype}
    with rasterio.open(path.with_suffix(".tif"), "w", "GTiff", **size, **UTM | profile) as dataset:
        dataset.write(values)
        if edit:
            edit(dataset)
    return path.with_suffix(".tif")


def write_stack(path, values, **options):
    tifffile.imwrite(path.with_suffix(".tif"), values, photometric="minisblack", **options)
    return path.with_suffix(".tif")


def write_hdf5(path, arrays, attributes=None, **options):
    """`attributes` are by the name of a dataset or group."""
    with h5py.File(path.with_suffix(".h5"), "w") as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values, **options if np.ndim(values) > 1 else {})
        for name, attrs in (attributes or {}).items():
            file[name].attrs.update(attrs)
    return path.with_suffix(".h5")


def write_mat(path, arrays, **options):
    scipy.io.savemat(path.with_suffix(".mat"), arrays, **options)
    return path.with_suffix(".mat")


def write_mat73(path, arrays, **options):
    with h5py.File(path.with_suffix(".mat"), "w", userblock_size=512) as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=np.atleast_2d(values).T, **options)
    with path.with_suffix(".mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path.with_suffix(".mat")


def write_netcdf3(path, values, *, unlimited=False, version=1):
    with scipy.io.netcdf_file(path.with_suffix(".nc"), "w", version=version) as file:
        for name, size in zip(("band", "y", "x"), values.shape, strict=True):
            file.createDimension(name, None if unlimited and name == "band" else size)
        file.createVariable("cube", values.dtype, ("band", "y", "x"))[:] = values
        file.createVariable("wavelength", "f4", ("band",))[:] = 400 + 5 * np.arange(len(values))
    return path.with_suffix(".nc")


def write_netcdf4(path, variables, **global_attributes):
    """From {name: ("its dimensions", values, attributes)}."""
    with h5py.File(path.with_suffix(".nc"), "w") as file:
        file.attrs.update(global_attributes)
        for name, (dims, values, attributes) in variables.items():
            file.create_dataset(name, data=values).attrs.update(attributes)
            if dims == name:
                file[name].make_scale(name)
        for name, (dims, values, _) in variables.items():
            for axis, dim in enumerate(dims.split() if dims != name else ()):
                if dim not in file:
                    bare = file.create_dataset(dim, np.shape(values)[axis : axis + 1], "f4")
                    bare.make_scale("This is a netCDF dimension but not a netCDF variable.")
                file[name].dims[axis].attach_scale(file[dim])
    return path.with_suffix(".nc")


def write_npy(path, values, order="C"):
    np.save(path.with_suffix(".npy"), np.asarray(values, order=order))
    return path.with_suffix(".npy")


def write_npz(path, arrays, save=np.savez):
    save(path.with_suffix(".npz"), **arrays)
    return path.with_suffix(".npz")


def write_zarr(path, values, version=3):
    store = path.with_suffix(".zarr")
    zarr.create_array(store, data=values, chunks=(4, 5, 3), zarr_format=version)
    return store


def write_xarray_zarr(path, values, version):
    dataset = xr.Dataset({"cube": (("band", "y", "x"), values)})
    dataset.to_zarr(path.with_suffix(".zarr"), zarr_format=version, consolidated=False)
    return path.with_suffix(".zarr")


def write_folder(path, values, name="band{}.png", numbers=None):
    path.mkdir(exist_ok=True)
    for number, band in zip(numbers or range(1, len(values) + 1), values, strict=True):
        Image.fromarray(band).save(path / name.format(number))
    return path


def bands_last(values):
    return values.transpose(1, 2, 0)


_TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16}
_ANY, _SIGNED = ("u1", "i2", "u2", "i4", "f4", "f8"), ("i2", "i4", "f4", "f8")

# By name: a function of a path without ending and of (bands, rows, cols), and the types it holds.
WRITERS = {
    "envi-bsq": (lambda p, v: write_envi(p, v, "bsq", offset=13), tuple(ENVI_TYPES)),
    "envi-bil": (lambda p, v: write_envi(p, v, "bil", order=1), tuple(ENVI_TYPES)),
    "envi-bip": (lambda p, v: write_envi(p, v, "BIP", ending=""), tuple(ENVI_TYPES)),
    "esri": (write_esri, _ANY),
    "lan": (write_lan, ("i2",)),
    "lan-old-swapped": (lambda p, v: write_lan(p, v, ">", b"HEADER"), ("i2",)),
    "npy": (lambda p, v: write_npy(p, bands_last(v)), (*_ANY, "f2")),
    "npy-fortran": (lambda p, v: write_npy(p, bands_last(v), "F"), _ANY),
    "npz": (lambda p, v: write_npz(p, {"a": [1], "b": bands_last(v)}), _ANY),
    "npz-compressed": (lambda p, v: write_npz(p, {"b": bands_last(v)}, np.savez_compressed), _ANY),
    "mat": (lambda p, v: write_mat(p, {"note": "hi", "scene": bands_last(v)}), _ANY),
    "mat-compressed": (lambda p, v: write_mat(p, {"x": bands_last(v)}, do_compression=True), _ANY),
    "mat73": (lambda p, v: write_mat73(p, {"x": bands_last(v)}), _ANY),
    "mat73-compressed": (lambda p, v: write_mat73(p, {"x": bands_last(v)}, compression=1), _ANY),
    "hdf5": (lambda p, v: write_hdf5(p, {"a/b": bands_last(v)}), _ANY),
    "hdf5-compressed": (lambda p, v: write_hdf5(p, {"b": bands_last(v)}, compression=1), _ANY),
    "netcdf3": (write_netcdf3, _SIGNED),
    "netcdf3-records": (lambda p, v: write_netcdf3(p, v, unlimited=True, version=2), _SIGNED),
    "geotiff": (write_geotiff, _ANY),
    "geotiff-planar": (lambda p, v: write_geotiff(p, v, interleave="band", endianness="big"), _ANY),
    "geotiff-lzw": (lambda p, v: write_geotiff(p, v, compress="lzw", blockysize=3), _ANY),
    "geotiff-tiles": (lambda p, v: write_geotiff(p, v, compress="deflate", **_TILES), _ANY),
    "geotiff-planar-tiles": (lambda p, v: write_geotiff(p, v, interleave="band", **_TILES), _ANY),
    "stack": (write_stack, _ANY),
    "stack-lzw": (lambda p, v: write_stack(p, v, compression="lzw", rowsperstrip=4), _ANY),
    "ome": (lambda p, v: write_stack(p, v, ome=True, metadata={"axes": "CYX"}), _ANY),
    "imagej-truncated": (lambda p, v: write_stack(p, v, imagej=True, truncate=True), ("u2", "f4")),
    "zarr2": (lambda p, v: write_zarr(p, bands_last(v), 2), _ANY),
    "zarr3": (lambda p, v: write_zarr(p, bands_last(v)), _ANY),
    "xarray-zarr2": (lambda p, v: write_xarray_zarr(p, v, 2), _ANY),
    "xarray-zarr3": (lambda p, v: write_xarray_zarr(p, v, 3), _ANY),
    "png-folder": (write_folder, ("u1", "u2")),
    "tiff-folder": (lambda p, v: write_folder(p, v, "{}.tif"), ("u1", "u2", "f4")),
}
