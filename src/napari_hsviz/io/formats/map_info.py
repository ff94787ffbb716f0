"""ENVI's ``map info``, to and from an affine transform, by the conventions that GDAL uses."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import gdal, metadata
from napari_hsviz.io.common.text import numbers
from napari_hsviz.io.formats.envi_header import Header

# The geographic code, the code of UTM zone 0 north, and the last zone that follows on from it.
_DATUMS = {
    "wgs84": (4326, 32600, 60),
    "northamerica1983": (4269, 26900, 23),
    "northamerica1927": (4267, 26700, 22),
}


def with_map_info(cube: Cube, header: Header) -> Cube:
    if "map info" not in header:
        return cube
    fields = [field.strip().lower() for field in header["map info"].split(",")]
    named = {k.strip(): v.strip() for k, _, v in (f.partition("=") for f in fields if "=" in f)}
    values = numbers([*fields[1:7], named.get("rotation", "0")]).tolist()
    if len(values) != 7 or not all(map(math.isfinite, values)):
        return metadata.noted(cube, "The map info was not understood and was ignored.")
    crs: str | None = header.get("coordinate system string", "").replace("\n", "")
    if not crs or not metadata.is_crs(crs):
        crs = _common_crs([field for field in fields if "=" not in field], named.get("units"))
    if crs is None and fields[0] not in ("arbitrary", "pixel based"):
        crs = gdal.crs_of_map_info(header["map info"], header.get("projection info"))
        if crs is None:
            cube = metadata.noted(cube, f"The projection {fields[0]!r:.40} is not known.")
    return metadata.with_georeferencing(cube, crs, _transform(*values))


def map_info(transform: Sequence[float], epsg: int | None) -> str:
    """The text between the braces of ``map info``."""
    a, b, x, d, e, y = map(float, transform)
    angle = math.atan2(b, a) if b else 0.0
    sin, cos = math.sin(angle), math.cos(angle)
    values = (1, 1, x, y, a * cos + b * sin, d * sin - e * cos)
    written = _transform(*values, math.degrees(angle))
    if math.dist(written[:2] + written[3:5], (a, b, d, e)) > 1e-6 * math.hypot(a, b):
        raise InputError("an ENVI header cannot hold this sheared pixel grid; write a GeoTIFF")
    name, details = "Arbitrary", []
    if epsg == 4326:
        name, details = "Geographic Lat/Lon", ["WGS-84"]
    elif epsg and epsg // 100 in (326, 327) and 1 <= epsg % 100 <= 60:
        name, details = "UTM", [str(epsg % 100), "North" if epsg < 32700 else "South", "WGS-84"]
    rotation = [f"rotation={math.degrees(angle)!r}"] if angle else []
    return ", ".join([name, *map(repr, values), *details, *rotation])


def _transform(
    col: float, row: float, x: float, y: float, width: float, height: float, degrees: float
) -> tuple[float, ...]:
    left, top = x - (col - 1) * width, y + (row - 1) * height
    if abs(degrees) == 180:  # how ENVI marks an image whose rows run north
        return width, 0, left, 0, height, top
    sin, cos = math.sin(math.radians(degrees)), math.cos(math.radians(degrees))
    return cos * width, sin * width, left, sin * height, -cos * height, top


def _common_crs(fields: list[str], units: str | None) -> str | None:
    """UTM and latitude and longitude, without the cost of loading GDAL."""
    is_utm = fields[0] == "utm" and len(fields) > 8 and units in (None, "meters")
    if not is_utm and not fields[0].startswith("geographic"):
        return None
    datum = "".join(fields[9:10] if is_utm else fields[7:8]) or "wgs84"
    if (codes := _DATUMS.get(re.sub(r"[\W_]", "", datum))) is None:
        return None
    geographic, north, last_zone = codes
    if not is_utm:
        return f"EPSG:{geographic}"
    zone = int(fields[7]) if re.fullmatch(r"\d\d?", fields[7]) else 0
    is_south = fields[8].startswith("s")
    if not 1 <= zone <= last_zone or (is_south and geographic != 4326):
        return None
    return f"EPSG:{north + 100 * is_south + zone}"
