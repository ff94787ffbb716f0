"""The position of a named array, from its coordinates and its CF grid mapping."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import gdal, metadata
from napari_hsviz.io.common.text import as_text, numbers
from napari_hsviz.io.common.units import meters_per
from napari_hsviz.io.formats.layout import roles
from napari_hsviz.io.formats.variables import Variable, coordinates, nearest

_CRS_KEYS = ("crs_wkt", "spatial_ref", "crs", "esri_pe_string", "epsg_code", "epsg")
_MAPPING_NAMES = "spatial_ref|crs"
_DEGREES = r"lat(itude)?|lon(gitude)?|degrees?_?[ne].*"


def on_grid(
    cube: Cube, chosen: Variable, variables: Sequence[Variable], axes: Sequence[int]
) -> Cube:
    """`axes` are those of the cube's rows and columns."""
    if metadata.is_placed(cube):
        return cube
    # The long form is "crs: x y other_crs: lat lon".
    name = re.escape(re.split(r"[:\s]", chosen.text("grid_mapping").lower())[0].rpartition("/")[2])
    mapping = next(iter(nearest(variables, chosen, name or _MAPPING_NAMES)), None)
    own = {**chosen.attrs, **(mapping.attrs if mapping else {})}
    crs = _stated_crs(own) or _crs_of_parameters(own) or _stated_crs(chosen.inherited)
    kinds = [roles(chosen, variables)[axis] for axis in axes]
    vectors = [coordinates(variables, chosen)[axis] for axis in axes]
    measured = [v for v in vectors if v and v.is_numeric and v.size > 1 and not _only_counts(v)]

    if len(measured) == 2:
        if all(_is_in_degrees(vector) for vector in measured):
            crs = _geographic(crs)
        if crs and sorted(kinds) == ["column", "row"]:
            return _on_coordinates(cube, crs, measured, own, is_turned=kinds[0] == "column")
        steps = [
            _edge_and_step(v.unpacked() * (meters_per(v.text("units")) or 0)) for v in measured
        ]
        cube = metadata.with_pixel_size(cube, *(step and step[1] for step in steps))
    elif (
        (stated := numbers(own.get("geotransform"))).size == 6
        and kinds != ["column", "row"]
        # Counts that do not start at the first pixel are those of a part, cut out later.
        and all(v is None or (v.is_numeric and 0 <= v.unpacked()[0] <= 1) for v in vectors)
    ):
        return metadata.with_georeferencing(cube, crs, stated[[1, 2, 0, 4, 5, 3]].tolist())
    if any("no map position" in note for note in cube.notes):
        return cube
    if mapping and not crs:
        return metadata.unplaced(cube, f"The grid mapping {mapping.name!r} was not understood")
    if any(v.size > 1 for v in nearest(variables, chosen, "lat(itude)?")) or crs:
        return metadata.unplaced(cube, "The pixels lie on no regular map grid")
    return cube


def _on_coordinates(
    cube: Cube, crs: str, vectors: list[Variable], attrs: Mapping[str, Any], *, is_turned: bool
) -> Cube:
    try:
        system = gdal.parse_crs(crs)
    except InputError:
        return metadata.unplaced(cube, "The coordinate system is not known")
    if not gdal.fits_in_geotiff(system):
        return metadata.unplaced(cube, "A GeoTIFF cannot hold the coordinate system")
    lines = []
    for vector in vectors[::-1] if is_turned else vectors:
        unit, centers = vector.text("units").lower(), vector.unpacked()
        size: float | None = 1.0
        if system.is_geographic:
            centers, size = np.unwrap(centers, period=360), None if meters_per(unit) else 1.0
        elif unit.startswith("rad"):  # a geostationary satellite's angles
            size = next(iter(numbers(attrs.get("perspective_point_height"))), None)
        elif unit and system.is_projected:
            size = (meters := meters_per(unit)) and meters / system.linear_units_factor[1]
        if size is None:
            return metadata.unplaced(cube, f"The unit {unit!r:.40} does not suit the map")
        lines.append(_edge_and_step(centers * size))
    if not lines[0] or not lines[1]:
        return metadata.unplaced(cube, "The coordinates are not evenly spaced")
    (top, down), (left, across) = lines[0], lines[1]
    if system.is_geographic:
        if np.abs(vectors[is_turned].unpacked()).max() > 90 or abs(left) > 720:
            return metadata.unplaced(cube, "The coordinates cannot be degrees")
        left -= 360 * (left >= 180)
    transform = (0, across, left, down, 0, top) if is_turned else (across, 0, left, 0, down, top)
    return metadata.with_georeferencing(cube, crs, transform)


def _only_counts(vector: Variable) -> bool:
    """Whether these are the numbers of pixels, or their centers, in the place of coordinates."""
    unit, values = vector.text("units").lower(), vector.unpacked()
    if unit and not re.fullmatch(r"1|pixels?|px|index|none", unit):
        return False
    is_stepwise = (np.abs(np.diff(values)) == 1).all() and not _is_in_degrees(vector)
    return bool(unit or (is_stepwise and 0 <= values.min() < 10_000) or _is_from_zero(values))


def _is_from_zero(values: Array) -> bool:
    return bool((values == np.arange(values.size)).all())


def _is_in_degrees(vector: Variable) -> bool:
    names = (vector.leaf, vector.text("standard_name"), vector.text("units"))
    return any(re.fullmatch(_DEGREES, name[:100].lower()) for name in names)


def _edge_and_step(centers: Array) -> tuple[float, float] | None:
    if not np.isfinite(centers).all():
        return None
    step = (centers[-1] - centers[0]) / (centers.size - 1)
    is_even = np.abs(centers - centers[0] - step * np.arange(centers.size)).max() < abs(step) / 4
    return (centers[0] - step / 2, step) if is_even else None


def _geographic(crs: str | None) -> str:
    """Latitudes and longitudes are not in a projection, though the file may name one."""
    try:
        return crs if crs and gdal.parse_crs(crs).is_geographic else "EPSG:4326"
    except InputError:
        return "EPSG:4326"


def _stated_crs(attrs: Mapping[str, Any]) -> str | None:
    for key in _CRS_KEYS:
        text = as_text(attrs.get(key)).strip()
        code = re.fullmatch(r"(?:(?:\+init=)?epsg:)?(\d{4,6})", text, re.IGNORECASE)
        if code or metadata.is_crs(text):
            return f"EPSG:{code[1]}" if code else text
    return None


def _crs_of_parameters(attrs: Mapping[str, Any]) -> str | None:
    if not (name := as_text(attrs.get("grid_mapping_name")).strip()):
        return None
    import pyproj

    # Numbers and a few plain words: PROJ would take other text for a path or an address.
    parameters: dict[str, Any] = {"grid_mapping_name": name}
    for key, value in attrs.items():
        values = numbers(value).tolist()
        if values and all(map(math.isfinite, values)) and key not in _CRS_KEYS:
            parameters[key] = values if values[1:] else values[0]
        elif key.endswith(("_name", "_axis")) and re.fullmatch(r"[\w ().-]+", as_text(value)):
            parameters[key] = as_text(value)
    try:
        return str(pyproj.CRS.from_cf(parameters).to_wkt())
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError):
        return None
