"""Converting the coordinates in a file to a cube's pixels, and back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import gdal
from napari_hsviz.io.writers.place import Place
from napari_hsviz.places.features import Feature

# Coordinate systems other than those that are named by a code such as EPSG:32633.
PIXELS = "pixels from the top left corner"
DEGREES = "longitude and latitude"
OWN = "the cube's own system"
UNSTATED = "unstated"  # GeoJSON that names no system: degrees by its rules, but not in practice
X_AND_Y = "x and y"  # a table's columns of these names
# Programs that draw on images write at most so many decimals. A GPS position has more.
_PIXEL_DECIMALS = 3


@dataclass(frozen=True, eq=False)
class Placed:
    """Features, with what was assumed about them. As read, their corners are (x, y) in `system`."""

    features: Sequence[Feature]
    system: str = PIXELS
    notes: list[str] = field(default_factory=list)


def in_image(read: Placed, cube: Cube) -> Placed:
    """The features with corners as (row, col). Those outside the cube stay outside."""
    place = Place.of(cube)
    system, note = _system_meant(read, place, cube)
    features = read.features
    if system == PIXELS:
        features = [one.converted(lambda xy: xy[:, ::-1] - 0.5) for one in features]
    elif place.transform is None or (system != OWN and place.crs is None):
        lacking = f"only {place.locator}" if place.locator else "no map position"
        raise InputError(
            f"the places are given on a map, but {cube.name} has {lacking}; give them as rows "
            "and columns, or open a georeferenced cube"
        )
    else:
        features = _from_map(features, system, place, cube)
    return Placed(features, PIXELS, [*read.notes, *filter(None, [note])])


def for_export(features: Sequence[Feature], cube: Cube) -> Placed:
    """Features of the image in longitude and latitude, or else as (x, y) in pixels.

    A cube that a lookup table places gets pixels, since its outlines have no exact map position.
    """
    flat = [one.converted(lambda corners: corners[:, ::-1] + 0.5) for one in features]
    if cube.transform is None or cube.crs is None:
        return Placed(flat)
    try:
        to_map = _transformer("EPSG:4326", cube.crs)
    except InputError:
        return Placed(flat)
    matrix = np.reshape(cube.transform, (2, 3))

    def in_degrees(xy: Array) -> Array:
        x, y = matrix[:, :2] @ xy.T + matrix[:, 2:]
        longitude, latitude = np.array(to_map.transform(list(x), list(y), direction="INVERSE"))
        return np.column_stack([_within_half_a_turn(longitude, 0), latitude])

    found = [one.converted(in_degrees) for one in flat]
    is_sound = all(np.isfinite(one.corners).all() for one in found)
    return Placed(found, DEGREES) if is_sound else Placed(flat)


def _system_meant(read: Placed, place: Place, cube: Cube) -> tuple[str, str]:
    """The system of coordinates that do not name theirs, and a note if that is an assumption."""
    if read.system not in (UNSTATED, X_AND_Y):
        return read.system, ""
    corners = np.concatenate([one.corners for one in read.features])
    may_be_degrees = bool((np.abs(corners) <= (360, 90)).all())
    if place.transform is None:
        is_precise = not np.allclose(corners, corners.round(_PIXEL_DECIMALS), 0, 1e-9)
        is_like_gps = may_be_degrees and is_precise and np.ptp(corners, axis=0).max() < 1
        if read.system == UNSTATED and (is_like_gps or (may_be_degrees and place.locator)):
            return DEGREES, ""
        return PIXELS, f"{cube.name} has no map grid, so x and y were taken as {PIXELS}."
    if place.crs is None or not may_be_degrees:
        note = "The coordinates were taken to be in the cube's own system."
        return OWN, note if read.system == UNSTATED else ""
    if read.system == UNSTATED:
        return DEGREES, ""
    as_own = _from_map([Feature("", corners)], OWN, place, cube)[0]
    if len(as_own.pixels(cube.shape[1:])):
        return OWN, ""
    return DEGREES, "The columns x and y were taken as longitude and latitude."


def _from_map(features: Sequence[Feature], system: str, place: Place, cube: Cube) -> list[Feature]:
    assert place.transform is not None
    matrix = np.reshape(place.transform, (2, 3))
    to_map = None if system == OWN or place.crs is None else _transformer(system, place.crs)
    shape = cube.shape[1:] if place.table is None else place.table.rows.shape
    middle = matrix @ (shape[1] / 2, shape[0] / 2, 1)

    def on_grid(xy: Array) -> Array:
        with np.errstate(invalid="ignore"):  # a projection gives infinity for what it cannot show
            if to_map is not None:
                xy = np.array(to_map.transform(*xy.T.tolist())).T
                if to_map.target_crs.is_geographic:  # some grids count from 0 to 360
                    xy[:, 0] = _within_half_a_turn(xy[:, 0], middle[0])
            cols_and_rows = (xy - matrix[:, 2]) @ np.linalg.inv(matrix[:, :2]).T
        # Rounding keeps a point that lies on a pixel's edge from falling to either side by chance.
        return np.asarray(cols_and_rows[:, ::-1].round(6) - 0.5)

    found = [one.converted(on_grid) for one in features]
    if (table := place.table) is None:
        return found
    sensed = []
    for one in found:
        cells = tuple(one.pixels(shape).T)
        pixels = np.c_[table.rows[cells], table.cols[cells]]
        sensed.append(Feature(one.name, pixels[(pixels >= 0).all(axis=1)], color=one.color))
    return sensed


def _within_half_a_turn(longitude: Array, middle: float) -> Array:
    return np.asarray(longitude - 360 * np.round((longitude - middle) / 360))


def _transformer(system: str, crs: str) -> Any:
    """From a file's system to a cube's, with x or the longitude first in both."""
    import pyproj

    target = pyproj.CRS(gdal.parse_crs(crs).to_wkt())
    source = pyproj.CRS(gdal.parse_crs("EPSG:4326" if system == DEGREES else system).to_wkt())
    # On another planet, longitude and latitude are that planet's.
    for candidate in (source, target.geodetic_crs if system == DEGREES else None):
        try:
            if candidate is not None:
                return pyproj.Transformer.from_crs(candidate, target, always_xy=True)
        except pyproj.exceptions.ProjError:
            continue
    raise InputError(f"{system} cannot be converted to the cube's system, {target.name!r:.60}")
