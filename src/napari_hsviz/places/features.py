"""A named place in an image, and the pixels that belong to it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.places.outlines import bounds_within, filled, pixels_under, traced

_SMALL_SIDE = 2  # pixels; a polygon that holds no pixel's center is a spot up to this size


@dataclass(frozen=True, eq=False)
class Feature:
    """Points, paths and polygons under one name. A polygon is a list of rings.

    Each part is an array with a row for each corner. In an image, a corner is (row, col), with
    whole numbers at the centers of pixels.
    """

    name: str
    points: Array = field(default_factory=lambda: np.empty((0, 2)))
    paths: Sequence[Array] = ()
    polygons: Sequence[Sequence[Array]] = ()
    color: str = ""

    @property
    def corners(self) -> Array:
        rings = [ring for polygon in self.polygons for ring in polygon]
        return np.concatenate([self.points, *self.paths, *rings])

    def converted(self, convert: Callable[[Array], Array]) -> Feature:
        """The same feature, with every corner converted to other coordinates."""
        return replace(
            self,
            points=convert(self.points) if len(self.points) else self.points,
            paths=[convert(path) for path in self.paths],
            polygons=[[convert(ring) for ring in polygon] for polygon in self.polygons],
        )

    def pixels(self, shape: Sequence[int]) -> Array:
        """The (row, col) of its pixels within an image, each once, row by row."""
        if not np.isfinite(self.corners).all():  # a map projection cannot show this place
            return np.empty((0, 2), int)
        parts = [pixels_under(self.points, shape)]
        parts += [_on_path(path, shape) for path in self.paths]
        for polygon in self.polygons:
            inside = _in_polygon(polygon, shape)
            parts.append(inside if len(inside) else _under_thin_polygon(polygon[0], shape))
        parts = [part for part in parts if len(part)] or parts[:1]
        is_unique = len(parts) == 1 and len(self.points) <= 1
        return parts[0] if is_unique else np.unique(np.concatenate(parts), axis=0)

    def reaches_outside(self, shape: Sequence[int]) -> bool:
        corners = self.corners + 0.5
        return bool((corners < 0).any() or (corners > shape).any())

    def is_thinner_than_a_pixel(self, shape: Sequence[int]) -> bool:
        """Whether it has polygons, and none of them holds the center of a pixel."""
        return bool(self.polygons) and not any(len(_in_polygon(p, shape)) for p in self.polygons)


def _on_path(path: Array, shape: Sequence[int]) -> Array:
    low, high = bounds_within(path, shape)
    return np.asarray(np.argwhere(traced(path - low, high - low)) + low)


def _in_polygon(rings: Sequence[Array], shape: Sequence[int]) -> Array:
    low, high = bounds_within(np.concatenate(rings), shape)
    pixels = np.argwhere(filled([ring - low for ring in rings], high - low))
    pixels += low
    return pixels


def _under_thin_polygon(ring: Array, shape: Sequence[int]) -> Array:
    """A field plot is often smaller than a satellite's pixel, and then misses all centers."""
    middle = pixels_under((ring.min(axis=0) + ring.max(axis=0))[None] / 2, shape)
    if not len(middle) or np.ptp(ring, axis=0).max() <= _SMALL_SIDE:
        return middle
    return _on_path(np.concatenate([ring, ring[:1]]), shape)
