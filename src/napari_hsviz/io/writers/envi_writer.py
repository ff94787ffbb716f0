"""ENVI pictures: band-sequential values, and a header that holds the record."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.io.common import gdal
from napari_hsviz.io.formats.envi_header import read_header
from napari_hsviz.io.formats.map_info import map_info

_RECORD_KEY = "hsviz record"


@contextmanager
def writer(path: Path, shape: tuple[int, ...]) -> Iterator[Callable[[Array], None]]:
    """Takes strips from the top down."""
    top = 0

    def write(strip: Array) -> None:
        nonlocal top
        for index, band in enumerate(np.atleast_3d(strip).transpose(2, 0, 1)):
            file.seek((index * shape[0] + top) * shape[1] * strip.itemsize)
            file.write(np.ascontiguousarray(band, strip.dtype.newbyteorder("<")).data)
        top += len(strip)

    with path.open("wb") as file:
        yield write


def header_text(shape: tuple[int, ...], record: str, cube: Cube | None) -> str:
    entries: dict[str, object] = {
        "description": "{Written by napari-hsviz}",
        "samples": shape[1],
        "lines": shape[0],
        "bands": 4 if len(shape) == 3 else 1,
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": 1 if len(shape) == 3 else 4,
        "interleave": "bsq",
        "byte order": 0,
    }
    if len(shape) == 3:
        entries |= {"band names": "{Red, Green, Blue, Alpha}", "default bands": "{1, 2, 3}"}
    else:
        entries["data ignore value"] = "nan"
    if cube is not None and cube.transform is not None:
        crs = cube.crs and gdal.parse_crs(cube.crs)
        entries["map info"] = f"{{{map_info(cube.transform, crs.to_epsg(100) if crs else None)}}}"
        if crs:
            wkt = crs.to_wkt(version="WKT1_ESRI").translate(str.maketrans("{}\n", "() "))
            entries["coordinate system string"] = f"{{{wkt}}}"
    # Escaped, so that no brace, equals sign or line end in a user's text acts as syntax.
    escaped = textwrap.wrap(quote(record, safe='":,[]/'), 100, break_on_hyphens=False)
    entries[_RECORD_KEY] = "{\n" + "\n".join(escaped) + "}"
    return "ENVI\n" + "".join(f"{key} = {value}\n" for key, value in entries.items())


def read_record(header: Path) -> str | None:
    return unquote("".join(read_header(header).get(_RECORD_KEY, "").split())) or None
