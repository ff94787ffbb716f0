"""ESRI BIL, BIP and BSQ: raw values under a header of ``KEY value`` lines."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_hsviz.cube import Cube, storage_of
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import gdal, metadata
from napari_hsviz.io.common.raw import RawSource
from napari_hsviz.io.common.text import decode, first_bytes, number, read_text
from napari_hsviz.io.common.world_files import projection_beside, with_world_file
from napari_hsviz.io.formats.envi_header import Header, whole_number

_ENTRY = re.compile(r"^[ \t]*+([a-z_]++)[ \t=:]*+(.*+(?:\n[ \t]*+[-+.\d].*+)*+)", re.I | re.M)
_SIZE_KEYS = ("XDIM", "YDIM", "CELLSIZE")
_POSITION_KEYS = (
    "ULXMAP",
    "ULYMAP",
    "XLLCORNER",
    "YLLCORNER",
    "XLLCENTER",
    "YLLCENTER",
    *_SIZE_KEYS,
)


def is_esri(path: Path) -> bool:
    start = decode(first_bytes(path, 4096))
    return bool(re.search(r"^[ \t]*+n(rows|cols|bands)[ \t]", start, re.I | re.M))


def read(header_path: Path, data: Path) -> Cube:
    entries = _ENTRY.findall(read_text(header_path))
    header = {key.upper(): re.split(r"[ \t][;#]", value)[0].strip() for key, value in entries}
    cube = metadata.new_cube(_layout(header, data).checked(), header_path, data)
    stated = header.get("WAVELENGTHS") or header.get("WAVELENGTH")
    cube = metadata.with_stated_wavelengths(cube, stated, header.get("WAVELENGTH_UNITS"))
    cube = metadata.with_fill(cube, header.get("NODATA") or header.get("NODATA_VALUE"))
    if "BYTEORDER" not in header and storage_of(cube).window.dtype.itemsize > 1:
        cube = metadata.noted(cube, "The header gives no byte order; little-endian was assumed.")
    return _placed(cube, header, data)


def _placed(cube: Cube, header: Header, data: Path) -> Cube:
    """GDAL knows how corners, centers and cell sizes combine. It is shown them as plain numbers."""
    stated = {key: number(value) for key, value in header.items() if key in _POSITION_KEYS}
    axes = {key.removeprefix("UL")[0] for key in stated if key not in _SIZE_KEYS}
    if not axes:
        return with_world_file(cube, data)
    if None in stated.values() or len(axes) < 2:
        return metadata.unplaced(cube, "The header's position is incomplete")
    lines = [f"NROWS {cube.shape[1]}", "NCOLS 1", *(f"{k} {v!r}" for k, v in stated.items())]
    with gdal.shown("EHdr", b"\0\0", {".hdr": "\n".join(lines)}) as dataset:
        transform = dataset.transform
    if transform.is_identity:
        return with_world_file(cube, data)
    cube, crs = projection_beside(cube, data)
    return metadata.with_georeferencing(cube, crs, transform[:6])


def _layout(header: Header, data: Path) -> RawSource:
    rows, cols = (whole_number(header, key, least=1) for key in ("NROWS", "NCOLS"))
    bands = whole_number(header, "NBANDS", 1, least=1)
    offset = whole_number(header, "SKIPBYTES", 0)
    # Cameras give the sensor's depth, such as 12, for values that are stored in 16 bits.
    bits = whole_number(header, "NBITS", 8)
    bits = 16 if 8 < bits < 16 else bits
    kind = {"S": "i", "F": "f"}.get(header.get("PIXELTYPE", "")[:1].upper(), "u")
    if "PIXELTYPE" not in header and (number(header.get("NODATA")) or 0) < 0:
        kind = "f" if bits > 16 and (number(header["NODATA"]) or 0) < -(2**31) else "i"
    if bits not in (8, 16, 32, 64) or (kind, bits) == ("f", 8):
        raise InputError(f"NBITS must be 8, 16, 32 or 64 and suit PIXELTYPE, not {bits}")
    order = ">" if header.get("BYTEORDER", "I")[:1].upper() in ("M", "B") else "<"
    dtype = np.dtype(f"{order}{kind}{bits // 8}")
    interleave = (header.get("LAYOUT") or header.get("INTERLEAVING", "bil")).lower()
    raw = RawSource.interleaved(data, offset, (bands, rows, cols), dtype, interleave)

    band, row, col = raw.strides
    if interleave == "bsq":
        band += whole_number(header, "BANDGAPBYTES", 0)
    else:
        if interleave == "bil":
            band = max(band, whole_number(header, "BANDROWBYTES", 0))
            row = band * bands
        row = max(row, whole_number(header, "TOTALROWBYTES", 0))
    return replace(raw, strides=(band, row, col))
