"""ERDAS LAN: 128 bytes of header, then BIL values."""

from __future__ import annotations

import math
import struct
from pathlib import Path

from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.raw import RawSource
from napari_hsviz.io.common.siblings import beside
from napari_hsviz.io.common.text import first_bytes
from napari_hsviz.io.common.world_files import with_world_file
from napari_hsviz.io.wavelengths import read_table

_HEADER_BYTES = 128


def read(path: Path) -> Cube:
    header = first_bytes(path, _HEADER_BYTES)
    if len(header) < _HEADER_BYTES:
        raise InputError("its LAN header is truncated")
    # The byte order is not stored: the right one gives sizes that fit the file.
    readings = {order: raw for order in "<>" if (raw := _layout(path, header, order))}
    if not readings:
        raise InputError("its LAN header has impossible sizes, or 4-bit values")
    size = path.stat().st_size
    order = min(readings, key=lambda o: (readings[o].end > size, abs(readings[o].end - size)))
    cube = with_world_file(metadata.new_cube(readings[order].checked(), path), path)
    x, y, width, height = struct.unpack_from(f"{order}4f", header, 112)
    if width and height:
        transform = (width, 0, x - width / 2, 0, -height, y + height / 2)
        cube = metadata.with_georeferencing(cube, None, transform)
    if table := beside(path, f"{path.stem}.spc"):
        try:
            cube = metadata.with_stated_wavelengths(cube, read_table(table).values)
        except InputError:
            return metadata.noted(cube, f"{table.name} is not a table of wavelengths.")
        cube = metadata.with_files(cube, table)
    return cube


def _layout(path: Path, header: bytes, order: str) -> RawSource | None:
    sizes = "2i" if header.startswith(b"HEAD74") else "2f"
    packing, bands, cols, rows = struct.unpack_from(f"{order}6x2h6x{sizes}", header)
    shape = (bands, rows, cols)
    if packing not in (0, 2) or not all(math.isfinite(n) and n >= 1 and n % 1 == 0 for n in shape):
        return None
    return RawSource.interleaved(
        path, _HEADER_BYTES, shape, order + "i2" if packing else "u1", "bil"
    )
