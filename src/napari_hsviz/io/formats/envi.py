"""ENVI: a text header beside raw values."""

from __future__ import annotations

import gzip
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.limits import check_expansion
from napari_hsviz.io.common.raw import RawSource
from napari_hsviz.io.common.text import number
from napari_hsviz.io.common.units import nanometers_per, other_quantity
from napari_hsviz.io.formats.envi_header import (
    Header,
    find_header,
    is_envi,
    read_header,
    whole_number,
)
from napari_hsviz.io.formats.map_info import with_position

DATA_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_AGILENT_OFFSET = "1020"  # its infrared images list wavenumbers, and do not say so


def read(header_path: Path, data: Path) -> Cube:
    header = read_header(header_path)
    raw = layout(header, data)
    if whole_number(header, "file compression", 0):
        return described(metadata.new_cube(_unzipped(raw), header_path, data), header)
    cube = metadata.new_cube(raw.checked(), header_path, data)
    if extra := data.stat().st_size - raw.end:
        cube = metadata.noted(cube, f"{data.name} has {extra:,} bytes more than its header says.")
    if "byte order" not in header and raw.dtype.itemsize > 1:
        cube = metadata.noted(cube, "The header gives no byte order; little-endian was assumed.")
    return described(cube, header)


def layout(header: Header, data: Path) -> RawSource:
    """Where the header says that the values are."""
    if "spectral library" in header.get("file type", "").lower():
        raise InputError("it is a spectral library, not an image cube")
    shape = [whole_number(header, key, least=1) for key in ("bands", "lines", "samples")]
    for key in ("major frame offsets", "minor frame offsets"):
        if header.get(key, "").strip("0,. \n\t"):
            raise InputError(f"{key!r} other than 0 are not supported")
    if "interleave" not in header:
        raise InputError("the header has no 'interleave'")
    offset = whole_number(header, "header offset", 0)
    return RawSource.interleaved(data, offset, shape, _dtype(header), header["interleave"].lower())


def described(cube: Cube, header: Header) -> Cube:
    """The cube with all that a header says about its bands, values and place."""
    unit = header.get("wavelength units") or header.get("wavelength unit", "")
    axis_title = header.get("z plot titles", "").split(",")[0]
    if nanometers_per(unit) is None and other_quantity(axis_title):
        unit = axis_title
    if not unit and header.get("header offset") == _AGILENT_OFFSET:
        unit = "wavenumbers (Agilent FTIR)"
    stated = header.get("wavelength") or header.get("wavelengths")
    cube = metadata.with_stated_wavelengths(cube, stated, unit)
    cube = metadata.with_named_wavelengths(cube, header.get("band names", "").split(","), unit)
    cube = metadata.with_widths(cube, header.get("fwhm"), stated)
    cube = metadata.with_good_bands(cube, header.get("bbl"))
    cube = metadata.with_fill(cube, header.get("data ignore value"))
    if cube.gain is None:
        keys = ("data gain values", "data offset values", "reflectance scale factor")
        cube = metadata.with_scaling(cube, *map(header.get, keys))
    cube = metadata.with_quantity(cube, header.get("z plot titles", "").partition(",")[2])
    # Some programs write a factor of 1 for any quantity.
    if (number(header.get("reflectance scale factor")) or 1) > 1:
        cube = metadata.with_quantity(cube, "reflectance")
    return with_position(cube, header)


def with_header_of(cube: Cube, data: Path) -> Cube:
    """A cube of another format, with what an ENVI header beside its data file adds."""
    if (path := find_header(data)) is None or not is_envi(path):
        return cube
    cube = metadata.with_files(cube, path)
    try:
        header = read_header(path)
    except InputError as error:
        return metadata.noted(cube, f"{path.name} was ignored: {error}.")
    if not has_size_of(header, cube):
        return metadata.noted(cube, f"{path.name} describes another image and was ignored.")
    return described(cube, header)


def has_size_of(header: Header, cube: Cube) -> bool:
    sizes = zip(("bands", "lines", "samples"), cube.shape, strict=True)
    return all(number(header.get(key, size)) == size for key, size in sizes)


def _dtype(header: Header) -> np.dtype[Any]:
    code, order = whole_number(header, "data type"), whole_number(header, "byte order", 0)
    if code in (6, 9):
        raise InputError(f"'data type' {code} is complex, and a cube must hold real numbers")
    if code not in DATA_TYPES:
        raise InputError(f"'data type' must be one of {list(DATA_TYPES)}, not {code}")
    if order > 1:
        raise InputError(f"'byte order' must be 0 or 1, not {order}")
    return np.dtype("<>"[order] + DATA_TYPES[code])


def _unzipped(raw: RawSource) -> Array:
    check_expansion([raw.end], 1, raw.path.name)
    with gzip.open(raw.path) as file:
        data = file.read(raw.end)
    if len(data) < raw.end:
        raise InputError(f"{raw.path.name} is truncated: {len(data):,} of {raw.end:,} bytes")
    return np.ndarray(raw.shape, raw.dtype, data, raw.offset, raw.strides)
