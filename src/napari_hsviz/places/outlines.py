"""From outlines to pixels and back. Corners are (row, col), with whole numbers at pixel centers."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from napari_hsviz.arrays import Array

Box = tuple[slice, ...]
_ELLIPSE_ANGLES = np.linspace(0, 2 * np.pi, 96, endpoint=False)[:, None]
_MOST_STEPS = 1e6  # along one straight piece of a path


def ellipse_in(corners: Array) -> Array:
    """A polygon that follows the ellipse within the four corners of a rectangle."""
    first, second = (corners[1] - corners[0]) / 2, (corners[3] - corners[0]) / 2
    around: Array = np.cos(_ELLIPSE_ANGLES) * first + np.sin(_ELLIPSE_ANGLES) * second
    return np.asarray(corners.mean(axis=0) + around)


def bounds_within(corners: Array, shape: Sequence[int]) -> tuple[Array, Array]:
    """The first pixel, and the one after the last, of a box around the corners, cut to an image."""
    low = np.clip(np.floor(corners.min(axis=0)), 0, shape).astype(int)
    return low, np.clip(np.ceil(corners.max(axis=0)) + 1, 0, shape).astype(int)


def bounding_box(mask: Array) -> Box:
    spans = [np.flatnonzero(mask.any(axis=axis)) for axis in (1, 0)]
    return tuple(slice(int(span[0]), int(span[-1]) + 1) for span in spans)


def filled(rings: Sequence[Array], shape: Array) -> Array:
    """The pixels whose centers lie inside an odd number of rings, so an inner ring is a hole."""
    crossings = np.zeros((shape[0], shape[1] + 1), bool)
    for ring in rings:
        for (y0, x0), (y1, x1) in zip(ring, np.roll(ring, 1, axis=0), strict=True):
            rows = np.arange(*np.clip(np.ceil(sorted((y0, y1))), 0, shape[0]).astype(int))
            cols = np.ceil(x0 + (rows - y0) * (x1 - x0) / ((y1 - y0) or 1))
            crossings[rows, np.clip(cols, 0, shape[1]).astype(int)] ^= True
    return np.logical_xor.accumulate(crossings, axis=1)[:, :-1]


def traced(corners: Array, shape: Array) -> Array:
    """The pixels that a path runs through."""
    on_path = np.zeros(shape, bool)
    for start, end in pairwise(corners):
        count = int(min(2 * np.abs(end - start).max(), _MOST_STEPS)) + 2
        on_path[tuple(pixels_under(np.linspace(start, end, count), shape).T)] = True
    return on_path


def pixels_under(points: Array, shape: Sequence[int] | Array) -> Array:
    """The (row, col) of each point that lies in the image. A pixel has its top and left edge."""
    pixels = np.floor(points + 0.5)
    return np.asarray(pixels[((pixels >= 0) & (pixels < shape)).all(axis=1)], int)


def edges_around(mask: Array) -> Array:
    """The pixel edges between the mask and the rest, as (edges, start and direction, 2)."""
    padded, found = np.pad(mask, 1), []
    for differs, direction in (
        (padded[1:, 1:-1] != padded[:-1, 1:-1], (0, 1)),
        (padded[1:-1, 1:] != padded[1:-1, :-1], (1, 0)),
    ):
        starts = np.argwhere(differs) - 0.5
        found.append(np.stack([starts, np.broadcast_to(direction, starts.shape)], axis=1))
    return np.concatenate(found)


def polygons_around(mask: Array) -> list[list[Array]]:
    """Polygons along the pixels' edges that hold just the mask. Each has its outer ring first."""
    from rasterio.features import shapes

    found = shapes(mask.astype(np.uint8), mask)
    return [[np.array(ring)[:-1, ::-1] - 0.5 for ring in one["coordinates"]] for one, _ in found]
