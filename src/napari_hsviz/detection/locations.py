"""Where the centers of pixels lie on the map, and GeoJSON files of them."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import gdal
from napari_hsviz.io.common.locators import LookupTable
from napari_hsviz.io.writers.place import Place
from napari_hsviz.places import geojson
from napari_hsviz.places.coordinates import DEGREES, PIXELS
from napari_hsviz.places.features import Feature


def map_columns(cube: Cube, rows: Array, cols: Array) -> dict[str, Array]:
    """Columns "x" and "y" in the cube's own system, and "longitude" and "latitude", if known."""
    place = Place.of(cube)
    if place.transform is None:
        return {}
    if place.table is not None:
        rows, cols = _cells_of(place.table, rows, cols, cube.shape[1:])
    a, b, c, d, e, f = place.transform
    x, y = a * (cols + 0.5) + b * (rows + 0.5) + c, d * (cols + 0.5) + e * (rows + 0.5) + f
    return {"x": x, "y": y} | _degrees(place.crs, x, y)


def _cells_of(
    table: LookupTable, rows: Array, cols: Array, shape: tuple[int, int]
) -> tuple[Array, Array]:
    """The cell of the map that shows each pixel or, where the map skips it, the nearest pixel."""
    from scipy.ndimage import distance_transform_edt

    cells, seen = np.full(shape, -1), table.rows >= 0
    cells[table.rows[seen], table.cols[seen]] = np.flatnonzero(seen)
    nearest = distance_transform_edt(cells < 0, return_distances=False, return_indices=True)
    return np.divmod(cells[tuple(nearest[:, rows, cols])], table.rows.shape[1])


def _degrees(crs: str | None, x: Array, y: Array) -> dict[str, Array]:
    """Longitude and latitude in WGS 84; empty if the system is unknown, local or not on Earth."""
    import pyproj

    if crs is None:
        return {}
    try:
        to_degrees = pyproj.Transformer.from_crs(gdal.parse_crs(crs).to_wkt(), 4326, always_xy=True)
    except (InputError, pyproj.exceptions.ProjError):
        return {}
    degrees = np.array(to_degrees.transform(x.tolist(), y.tolist()))
    return {"longitude": degrees[0], "latitude": degrees[1]} if np.isfinite(degrees).all() else {}


def write_points(
    path: Path, features: Sequence[tuple[dict[str, Any], Array]], in_degrees: bool
) -> None:
    """Each feature has its properties, and its points as rows of x and y."""
    records = [(geojson.geometry_of(Feature("", points)), own) for own, points in features]
    geojson.write_records(path, records, DEGREES if in_degrees else PIXELS)
