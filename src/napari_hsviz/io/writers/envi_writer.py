"""ENVI pictures and maps: band-sequential values, and a header that holds the record."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.io.common import gdal
from napari_hsviz.io.common.locators import ControlPoints, Rpcs
from napari_hsviz.io.formats.envi_header import read_header
from napari_hsviz.io.formats.map_info import map_info
from napari_hsviz.io.writers.place import Place

_RECORD_KEY = "hsviz record"
# A comma ends a name, and a line that starts with a semicolon is a comment.
_NOT_SYNTAX = str.maketrans(",;{}=", "  ():")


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


def header_text(
    shape: tuple[int, ...], record: str, place: Place, bands: Sequence[str] = ()
) -> str:
    """The header of a picture, of one band of floats, or of several whose names are `bands`."""
    is_picture = len(shape) == 3 and not bands
    entries: dict[str, object] = {
        "description": "{Written by napari-hsviz}",
        "samples": shape[1],
        "lines": shape[0],
        "bands": 4 if is_picture else len(bands) or 1,
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": 1 if is_picture else 4,
        "interleave": "bsq",
        "byte order": 0,
    }
    if is_picture:
        entries |= {"band names": "{Red, Green, Blue, Alpha}", "default bands": "{1, 2, 3}"}
    else:
        entries["data ignore value"] = "nan"
    if bands:  # the record has the names as they were given
        names = ",\n".join(" ".join(name.translate(_NOT_SYNTAX).split()) for name in bands)
        entries["band names"] = f"{{{names}}}"
    entries |= {key: f"{{{value}}}" for key, value in _position(place).items()}
    # Escaped, so that no brace, equals sign or line end in a user's text acts as syntax.
    escaped = textwrap.wrap(quote(record, safe='":,[]/'), 100, break_on_hyphens=False)
    entries[_RECORD_KEY] = "{\n" + "\n".join(escaped) + "}"
    return "ENVI\n" + "".join(f"{key} = {value}\n" for key, value in entries.items())


def _position(place: Place) -> dict[str, str]:
    entries, locator = {}, place.locator
    if place.transform is not None:
        crs = place.crs and gdal.parse_crs(place.crs)
        entries["map info"] = map_info(place.transform, crs.to_epsg(100) if crs else None)
        if crs:
            wkt = crs.to_wkt(version="WKT1_ESRI")
            entries["coordinate system string"] = wkt.translate(str.maketrans("{}\n", "() "))
    elif isinstance(locator, ControlPoints) and locator.crs:
        from rasterio.warp import transform

        rows, cols, x, y, _ = locator.points.T
        longitudes, latitudes = transform(gdal.parse_crs(locator.crs), "EPSG:4326", x, y)
        points = np.c_[cols + 1, rows + 1, latitudes, longitudes].tolist()
        entries["geo points"] = ",\n".join(", ".join(map(repr, point)) for point in points)
    elif isinstance(locator, Rpcs):
        entries["rpc info"] = ",\n".join(map(repr, [*locator.values.tolist(), 0, 0, 1]))
    if place.pixel_size is not None:
        entries["pixel size"] = "{1!r}, {0!r}, units=Meters".format(*place.pixel_size)
    return entries


def read_record(header: Path) -> str | None:
    return unquote("".join(read_header(header).get(_RECORD_KEY, "").split())) or None
