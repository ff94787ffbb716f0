"""GeoJSON files (RFC 7946), and the older ones that name a coordinate system."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz._version import __version__
from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.io import atomic
from napari_hsviz.places.coordinates import DEGREES, PIXELS, UNSTATED, Placed
from napari_hsviz.places.features import Feature
from napari_hsviz.places.tables import NAME_TITLES

FORMAT_VERSION = 1
_COLOR = "marker-color"  # as in the simplestyle convention
_KINDS = ("Point", "LineString", "Polygon")


def parse(text: str) -> Placed:
    try:
        return read(json.loads(text))
    except json.JSONDecodeError as error:
        raise InputError(f"it is not valid JSON: {error}") from None


def read(document: Any) -> Placed:
    """A collection, a list of features as QuPath writes it, one feature, or a bare geometry."""
    if isinstance(document, list):
        document = {"features": document}
    if not isinstance(document, Mapping) or not {"type", "features"} & document.keys():
        raise InputError("it is not GeoJSON: it has no features")
    records = document.get("features", [document])
    if not (isinstance(records, list | tuple) and all(isinstance(r, Mapping) for r in records)):
        raise InputError("it is not GeoJSON: its features are not a list of objects")
    features = [_feature(record, number) for number, record in enumerate(records, 1)]
    return Placed(features, _system(document))


def write(path: Path, placed: Placed) -> None:
    records = [
        (geometry_of(one), {"name": one.name} | ({_COLOR: one.color} if one.color else {}))
        for one in placed.features
    ]
    write_records(path, records, placed.system)


def write_records(
    path: Path, records: Sequence[tuple[dict[str, Any], dict[str, Any]]], system: str
) -> None:
    """Each record is a geometry and its properties. `system` is `DEGREES` or `PIXELS`."""
    collection = {
        "type": "FeatureCollection",
        "hsviz": {"format": FORMAT_VERSION, "version": __version__, "coordinates": system},
        "features": [
            {"type": "Feature", "geometry": geometry, "properties": properties}
            for geometry, properties in records
        ],
    }
    with atomic.replacing(path) as temporary:
        temporary.write_text(json.dumps(collection, allow_nan=False), "utf-8")


def geometry_of(feature: Feature) -> dict[str, Any]:
    polygons = [
        [_closed(ring, is_hole=index > 0) for index, ring in enumerate(polygon)]
        for polygon in feature.polygons
    ]
    parts = feature.points.tolist(), [path.tolist() for path in feature.paths], polygons
    found = [
        {"type": kind, "coordinates": own[0]}
        if len(own) == 1
        else {"type": f"Multi{kind}", "coordinates": own}
        for kind, own in zip(_KINDS, parts, strict=True)
        if own
    ]
    return found[0] if len(found) == 1 else {"type": "GeometryCollection", "geometries": found}


def _closed(ring: Array, is_hole: bool) -> Any:
    """GeoJSON repeats the first corner, and runs counterclockwise around an outer ring."""
    x, y = (ring - ring[0]).T
    is_clockwise = x @ np.roll(y, -1) < y @ np.roll(x, -1)
    ring = ring if is_clockwise == is_hole else ring[::-1]
    return [*ring.tolist(), ring[0].tolist()]


def _system(document: Mapping[str, Any]) -> str:
    own = document.get("hsviz")
    if isinstance(own, Mapping) and own.get("coordinates") in (DEGREES, PIXELS):
        if not (isinstance(own.get("format"), int) and own["format"] <= FORMAT_VERSION):
            raise InputError("a newer version of napari-hsviz wrote it; update to read it")
        return str(own["coordinates"])
    if not document.get("crs"):
        return UNSTATED
    stated = json.dumps(document["crs"])
    if "CRS84" in stated.upper():
        return DEGREES
    if code := re.search(r'(?i)EPSG(?:[:/][\d.]*[:/]|:|".*?"code": "?)(\d+)', stated):
        return f"EPSG:{code[1]}"
    raise InputError(f"its coordinate system has no EPSG code: {stated:.100}")


def _feature(record: Mapping[str, Any], number: int) -> Feature:
    stated = record.get("properties")
    properties = {str(k).lower(): v for k, v in stated.items()} if isinstance(stated, dict) else {}
    kind = properties.get("classification")  # QuPath's
    names = [*map(properties.get, NAME_TITLES), isinstance(kind, dict) and kind.get("name")]
    usable = (one for one in (*names, record.get("id")) if type(one) in (str, int, float))
    name = next(filter(str.strip, map(str, usable)), f"place {number}")
    color = str(properties.get(_COLOR))
    try:
        parts = list(_parts(record.get("geometry", record)))
        points, paths, polygons = ([own for k, own in parts if k == kind] for kind in _KINDS)
        return Feature(
            name,
            _corners(points) if points else np.empty((0, 2)),
            [_corners(path) for path in paths],
            [[_opened(_corners(ring)) for ring in polygon] for polygon in polygons],
            color if re.fullmatch("#[0-9a-fA-F]{6}", color) else "",
        )
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{name!r:.60} is not a valid GeoJSON point, line or polygon") from None


def _parts(geometry: Any) -> Iterator[tuple[str, Any]]:
    """The kind and coordinates of each single point, line and polygon. A null has none."""
    if geometry is None:
        return
    if geometry["type"] == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _parts(member)
        return
    kind, coordinates = geometry["type"].removeprefix("Multi"), geometry["coordinates"]
    if kind not in _KINDS:
        raise ValueError(kind)
    members = [coordinates] if kind == geometry["type"] else coordinates
    yield from ((kind, member) for member in members if len(member))


def _corners(positions: Any) -> Array:
    """Without their heights."""
    corners = np.array([position[:2] for position in positions], float)
    if corners.shape[1:] != (2,) or not np.isfinite(corners).all():
        raise ValueError("a position is not two numbers")
    return corners


def _opened(ring: Array) -> Array:
    return ring[:-1] if len(ring) > 1 and (ring[0] == ring[-1]).all() else ring
