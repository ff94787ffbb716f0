"""Positions in ENVI headers, and ``map info`` from a transform, by GDAL's conventions."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import gdal, metadata
from napari_hsviz.io.common.locators import ControlPoints, Rpcs
from napari_hsviz.io.common.text import numbers
from napari_hsviz.io.common.units import meters_per
from napari_hsviz.io.formats.envi_header import Header

# The geographic code, the code of UTM zone 0 north, and the last zone that follows on from it.
_DATUMS = {
    "wgs84": (4326, 32600, 60),
    "northamerica1983": (4269, 26900, 23),
    "northamerica1927": (4267, 26700, 22),
}


def with_position(cube: Cube, header: Header) -> Cube:
    """Attach the position in ``map info``, ``geo points`` or ``rpc info``, and a ``pixel size``."""
    cube = with_map_info(cube, header)
    if metadata.is_placed(cube):
        return cube
    *steps, unit = header.get("pixel size", "").split(",")
    if len(steps) == 2:
        meters = meters_per(unit.rpartition("=")[2])
        cube = metadata.with_pixel_size(cube, steps[1], steps[0], meters)
    points, rpcs = numbers(header.get("geo points")), numbers(header.get("rpc info"))
    if points.size >= 12 and not points.size % 4 and np.isfinite(points).all():
        col, row, latitude, longitude = points.reshape(-1, 4).T
        if np.abs(latitude).max() <= 90 and np.abs(longitude).max() <= 360:
            table = np.c_[row - 1, col - 1, longitude, latitude, 0 * row]
            return metadata.with_locator(cube, ControlPoints(table, "EPSG:4326"))
    # Numbers after the ninetieth say that the image is a part of the one that they describe.
    if rpcs.size >= 90 and np.isfinite(rpcs).all() and not rpcs[90:92].any():
        return metadata.with_locator(cube, Rpcs(rpcs[:90]))
    if stated := [key for key in ("geo points", "rpc info") if key in header]:
        return metadata.unplaced(cube, f"The header's {stated[0]!r} cannot be used")
    return cube


def with_map_info(cube: Cube, header: Header) -> Cube:
    if "map info" not in header:
        return cube
    fields = [field.strip().lower() for field in header["map info"].split(",")]
    named = {k.strip(): v.strip() for k, _, v in (f.partition("=") for f in fields if "=" in f)}
    values = numbers([*fields[1:7], named.get("rotation", "0")]).tolist()
    if len(values) != 7 or not all(map(math.isfinite, values)):
        return metadata.unplaced(cube, "The map info was not understood and was ignored")
    crs: str | None = header.get("coordinate system string", "").replace("\n", "")
    crs, transform = crs if crs and metadata.is_crs(crs) else None, _transform(*values)
    unit, fields = named.get("units", "meters"), [field for field in fields if "=" not in field]
    if fields[0] in ("arbitrary", "pixel based") and not crs:
        return metadata.with_georeferencing(cube, None, transform)
    datum_at = {"utm": 9, "geographic lat/lon": 7}.get(fields[0])
    if not crs and datum_at and not "".join(fields[datum_at:]) and len(fields) >= datum_at:
        fields = [*fields[:datum_at], "wgs-84"]
        cube = metadata.noted(cube, "The map info names no datum; WGS 84 was assumed.")
        extras = (f"{key}={value}" for key, value in named.items())
        header = header | {"map info": ", ".join([*fields[:datum_at], "WGS-84", *extras])}
    is_usual_unit = unit in ("meters", "degrees")
    if not is_usual_unit or not (crs := crs or _common_crs(fields)):
        crs, transform = _as_gdal_reads(header, crs) or (None, transform)
        if crs is None:
            cube = metadata.unplaced(cube, f"The projection {fields[0]!r:.40} is not known")
    return metadata.with_georeferencing(cube, crs, transform)


def _as_gdal_reads(header: Header, crs: str | None) -> tuple[str | None, tuple[float, ...]] | None:
    """Let GDAL read the rarer projections and units, from a header that we write for it."""
    entries = {key: header.get(key, "") for key in ("map info", "projection info")}
    entries["map info"] = re.sub(r"(?i)units *= *", "units=", entries["map info"])
    entries["coordinate system string"] = crs if crs and "[" in crs else ""
    lines = ["ENVI", "samples = 2", "lines = 1", "bands = 1", "data type = 1"]
    lines += [f"{k} = {{{re.sub(r'[^ -z]', ' ', v[:8000])}}}" for k, v in entries.items() if v]
    try:
        with gdal.shown("ENVI", b"\0\0", {".hdr": "\n".join(lines)}) as dataset:
            found = dataset.crs
            is_known = found and (found.is_projected or found.is_geographic)
            return (gdal.crs_text(found), dataset.transform[:6]) if is_known else None
    except (OSError, ValueError):
        return None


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


def _common_crs(fields: list[str]) -> str | None:
    """UTM and latitude and longitude, without the cost of loading GDAL."""
    is_utm = fields[0] == "utm" and len(fields) > 8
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
